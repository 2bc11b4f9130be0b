# The controller does not know of the limit, so its integrator winds up and the output overshoots.
# Adding `applied: u` to the pid turns on back-calculation.
name: A PI controller winds up
parameters:
  G: 2*exp(-5*s)/(20*s + 1)
  kc: 2
  tau_i: 20
  limit: 0.63
blocks:
  r: {type: step}
  e: {type: sum, input: r - y}
  v: {type: pid, kc: kc, tau_i: tau_i, input: e}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 200
