# Rivera (1999), example 1: a first-order model gives a PI controller. The paper gives no numbers, so these
# are ours.
name: IMC-PI for a lag
parameters:
  G: 2/(10*s + 1)
  lam: 3
blocks:
  r: {type: step}
  u: {type: pid, rule: imc, model: G, lam: lam, input: r - y}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 30
