# A diagram to start from. Check it with `imcblocks check FILE`, and run it with
# `imcblocks run FILE --plot loop.png`. `imcblocks list` shows every type of block.
format: 1
name: My IMC loop

# Numbers or transfer functions. They may use each other, and `--set lam=8` overrides one.
parameters:
  model: 2*exp(-5*s)/(20*s + 1)       # what the controller believes
  process: 2.2*exp(-6*s)/(18*s + 1)   # what is really there
  lam: 6                              # the closed-loop time constant: smaller is faster and less robust
  limit: 0.8

# A block's name is also the name of its output signal. Its input is a signed sum of signals.
blocks:
  r: {type: step, size: 1}                                        # set point
  v: {type: imc_q, model: model, lam: lam, input: r - d_hat}      # the controller's demand
  u: {type: saturation, min: -limit, max: limit, input: v}        # what the actuator applies
  loaded: {type: load_disturbance, time: 80, size: 0.2, input: u}
  y: {type: plant, tf: process, input: loaded}
  y_model: {type: internal_model, tf: model, input: u}            # fed u, not v, so it cannot wind up
  d_hat: {type: sum, input: y - y_model}                          # what the model does not explain

# What the figures refer to is read off the wiring. Where that is not enough, say it:
# loops: [{output: y, setpoint: r, controller: v, actuator: u}]

simulate:
  until: 160
