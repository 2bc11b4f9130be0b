# Tham (2002), the worked example: the inverse and its filter as two blocks, with a filter twice as fast as
# the plant.
name: IMC with a perfect model
parameters:
  G: 2*exp(-5*s)/(20*s + 1)
  lam: 10
blocks:
  r: {type: step}
  filtered: {type: imc_filter, lam: lam, input: r - d_hat}
  u: {type: imc_q, model: G, input: filtered}
  y: {type: plant, tf: G, input: u}
  y_model: {type: internal_model, tf: G, input: u}
  d_hat: {type: sum, input: y - y_model}
simulate:
  until: 100
