# Two controllers share a valve, and the lower demand wins. The pressure controller takes over while the
# flow set point would push the pressure past its limit. Each is told what was applied, so the idle one
# does not wind up.
name: Override control with a low selector
blocks:
  r: {type: table, times: [0, 40, 100], values: [0.5, 1, 0.6], interpolation: hold}
  pressure_limit: {type: constant, value: 1.6}
  flow_demand: {type: pid, kc: 1, tau_i: 3, anti_windup: external_reset, input: r - flow, applied: valve}
  pressure_demand:
    type: pid
    kc: 1.5
    tau_i: 8
    anti_windup: external_reset
    input: pressure_limit - pressure
    applied: valve
  valve: {type: selector, select: min, inputs: [flow_demand, pressure_demand]}
  flow: {type: plant, tf: exp(-0.5*s)/(3*s + 1), input: valve}
  pressure: {type: plant, tf: 2*exp(-s)/(8*s + 1), input: valve}
simulate:
  until: 140
