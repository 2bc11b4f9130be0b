# The ill-conditioned plant of Zheng, Kothare and Morari (1994), here with 5% more gain than its model and a
# dead time of 2. Clipping each input turns the input vector, and throws both outputs far off.
# `imcblocks compare directionality` shows what is gained by scaling the whole vector back instead.
name: Two-by-two IMC whose limited inputs change their direction
parameters:
  G:
    matrix:
      - [40/(100s + 1), -50/(100s + 1)]
      - [-30/(100s + 1), 40/(100s + 1)]
  lam: 20
blocks:
  r: {type: step, size: [0.63, 0.79]}
  v: {type: imc_q, model: G, lam: lam, input: r - y + y_model}
  u: {type: saturation, min: -1, max: 1, direction: clip, input: v}
  y: {type: plant, tf: 1.05*exp(-2*s)*G, input: u}
  y_model: {type: internal_model, tf: G, input: u}
simulate:
  until: 400
