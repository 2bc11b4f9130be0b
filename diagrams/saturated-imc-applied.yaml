# IMC whose model is fed the applied input cannot wind up (Rivera, 1999, section 1.3), but it can be slow.
name: IMC fed the applied input
parameters:
  G: 2/(100*s + 1)
  lam: 20
  limit: 1
blocks:
  r: {type: step}
  v: {type: imc_q, model: G, lam: lam, input: r - d_hat}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
  y_model: {type: internal_model, tf: G, input: u}
  d_hat: {type: sum, input: y - y_model}
simulate:
  until: 800
