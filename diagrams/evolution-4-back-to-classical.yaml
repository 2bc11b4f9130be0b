# Tham (2002), the way back: the model's output is moved to a loop round q. Closing that loop gives c = q/(1
# - model q), which is step 1 again.
name: From q to c, the inner loop of q and the model
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  e: {type: sum, input: r - y}
  u: {type: imc_q, model: model, lam: lam, input: e + y_model}
  y: {type: plant, tf: process, input: u}
  y_model: {type: internal_model, tf: model, input: u}
simulate:
  until: 100
