# Rivera (1999), example 2: the IAE-optimal factorisation of a second-order model gives an ideal PID, whose
# first move is an impulse. The paper gives no numbers, so these are ours.
name: Ideal IMC-PID for two lags with an inverse response
parameters:
  G: 2*(1 - s)/((10*s + 1)*(4*s + 1))
  lam: 3
blocks:
  r: {type: step}
  u: {type: pid, rule: imc, model: G, lam: lam, input: r - y}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 30
