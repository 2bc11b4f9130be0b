# The methanol-water column of Wood and Berry (1973), in deviation variables and minutes.
# The inputs are reflux and steam, and the outputs the top and the bottom composition.
# Each composition follows its own set point, after 1 and 3 minutes, and leaves the other alone.
name: The Wood-Berry column under decoupling IMC
parameters:
  G:
    matrix:
      - [12.8*exp(-s)/(16.7*s + 1), -18.9*exp(-3*s)/(21*s + 1)]
      - [6.6*exp(-7*s)/(10.9*s + 1), -19.4*exp(-3*s)/(14.4*s + 1)]
  lam_top: 4
  lam_bottom: 6
blocks:
  r: {type: step, time: [0, 80], size: [1, 0.5]}
  u: {type: imc_q, model: G, lam: [lam_top, lam_bottom], input: r - y + y_model}
  y: {type: plant, tf: G, input: u}
  y_model: {type: internal_model, tf: G, input: u}
simulate:
  until: 200
