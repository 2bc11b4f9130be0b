# The model is fed what the actuator applies, so the controller cannot wind up.
# The price is a slow approach once the limit lets go.
name: IMC with a limited actuator
parameters:
  G: 2*exp(-5*s)/(20*s + 1)
  lam: 4
  limit: 0.63
blocks:
  r: {type: step}
  v: {type: imc_q, model: G, lam: lam, input: r - d_hat}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
  y_model: {type: internal_model, tf: G, input: u}
  d_hat: {type: sum, input: y - y_model}
simulate:
  until: 100
