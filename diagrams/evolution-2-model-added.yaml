# Rivera (1999), Figure 2: the model's output is taken from the feedback, and added to it again.
name: From c to q, step 2, the model added and taken away
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  e_imc: {type: sum, input: r - d_hat}
  u: {type: classical_c, model: model, lam: lam, input: e_imc - y_again}
  y: {type: plant, tf: process, input: u}
  y_model: {type: internal_model, tf: model, input: u}
  d_hat: {type: sum, input: y - y_model}
  y_again: {type: internal_model, tf: model, input: u}
simulate:
  until: 100
