# A tank that drains through an orifice, filled through a slow valve: metres, cubic metres and minutes.
# The run starts in the steady state that holds the first set point.
name: Level control of a nonlinear tank
parameters:
  area: 2
  orifice: 0.4
subsystems:
  valve:
    parameters: {capacity: 1, stroke_time: 5}
    inputs: [demand]
    outputs: [flow]
    blocks:
      limited: {type: saturation, min: 0, max: capacity, input: demand}
      flow: {type: rate_limit, rate: capacity/stroke_time, input: limited}
outputs: [h]
blocks:
  r: {type: table, times: [0, 10, 70], values: [1, 2.5, 0.5], interpolation: hold}
  v: {type: pid, kc: 1.2, tau_i: 8, input: r - h, applied: inflow}
  inflow: {type: valve, capacity: 0.9, demand: v}
  piped: {type: delay, time: 0.5, input: inflow}
  h: {type: integrator, gain: 1/area, input: piped - outflow}
  outflow: {type: function, expression: orifice*sqrt(h)}
simulate:
  until: 130
  start: steady
