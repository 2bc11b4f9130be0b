# Rivera (1999), Figure 1B; Tham (2002), Figure 2; Cirtoaje and Baiesu, Figure 1. Only what the model does
# not explain is fed back.
name: Internal Model Control
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  u: {type: imc_q, model: model, lam: lam, input: r - d_hat}
  loaded: {type: load_disturbance, time: 80, size: 0.2, input: u}
  undisturbed: {type: plant, tf: process, input: loaded}
  y: {type: output_disturbance, time: 160, size: -0.3, input: undisturbed}
  measured: {type: noise, std: 0.005, hold: 1, seed: 1, input: y}
  y_model: {type: internal_model, tf: model, input: u}
  d_hat: {type: sum, input: measured - y_model}
simulate:
  until: 240
