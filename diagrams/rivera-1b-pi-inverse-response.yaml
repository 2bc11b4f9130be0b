# Rivera (1999), example 1b: a right-half-plane zero only lowers the PI's gain. The paper gives no numbers,
# so these are ours.
name: IMC-PI for a lag with an inverse response
parameters:
  G: 2*(1 - s)/(10*s + 1)
  lam: 3
blocks:
  r: {type: step}
  u: {type: pid, rule: imc, model: G, lam: lam, input: r - y}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 30
