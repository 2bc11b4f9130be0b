# Rivera (1999), Figure 2, the end: the inner loop of c and the model is closed, which gives q = c/(1 +
# model c).
name: From c to q, step 3, the inner loop closed to give q
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  u: {type: imc_q, model: model, lam: lam, input: r - d_hat}
  y: {type: plant, tf: process, input: u}
  y_model: {type: internal_model, tf: model, input: u}
  d_hat: {type: sum, input: y - y_model}
simulate:
  until: 100
