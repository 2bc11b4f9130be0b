# Rivera (1999), example 3: the ISE-optimal factorisation gives a PID with a filter. The paper gives no
# numbers, so these are ours.
name: IMC-PID with a filter for two lags with an inverse response
parameters:
  G: 2*(1 - s)/((10*s + 1)*(4*s + 1))
  lam: 3
blocks:
  r: {type: step}
  u: {type: pid, rule: imc, model: G, lam: lam, factorisation: ise, input: r - y}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 30
