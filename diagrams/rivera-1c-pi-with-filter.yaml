# Rivera (1999), example 1c: a left-half-plane zero becomes the PI's filter. The paper gives no numbers, so
# these are ours.
name: IMC-PI with a filter for a lead and a lag
parameters:
  G: 2*(2*s + 1)/(10*s + 1)
  lam: 3
blocks:
  r: {type: step}
  u: {type: pid, rule: imc, model: G, lam: lam, input: r - y}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 30
