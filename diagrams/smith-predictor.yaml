# The PI controller is designed for the model without its dead time. The predictor is told the applied input.
name: A Smith predictor with a wrong model
parameters:
  K: 5.6
  tau: 40
  theta: 94
  lam: 25
blocks:
  r: {type: step}
  v:
    type: smith_predictor
    model: K*exp(-theta*s)/(tau*s + 1)
    controller: (tau*s + 1)/(K*lam*s)
    input: r - y
    applied: u
  u: {type: saturation, min: 0, max: 0.23, input: v}
  y: {type: plant, tf: 5*exp(-88*s)/(38*s + 1), input: u}
simulate:
  until: 800
