# Zheng, Kothare and Morari split q, so that the controller sees the applied input at once: v = q1 e
# - q2 u.
name: Modified IMC
parameters:
  G: 2/(100*s + 1)
  lam: 20
  limit: 1
blocks:
  r: {type: step}
  v: {type: modified_imc, model: G, lam: lam, input: r - d_hat, applied: u}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
  y_model: {type: internal_model, tf: G, input: u}
  d_hat: {type: sum, input: y - y_model}
simulate:
  until: 800
