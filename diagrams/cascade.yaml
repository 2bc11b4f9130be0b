# A temperature loop sets the set point of a fast flow loop, which removes a supply upset before the
# temperature feels much of it. The outer controller tracks the flow that was really reached, so it
# does not wind up while the valve is fully open.
name: Cascade control of temperature through flow
parameters:
  flow_process: exp(-0.2*s)/(2*s + 1)
  heat_process: 1.5*exp(-4*s)/(30*s + 1)
blocks:
  r: {type: step}
  flow_setpoint: {type: pid, kc: 2, tau_i: 30, anti_windup: external_reset, input: r - temperature, applied: flow}
  valve: {type: pid, kc: 3, tau_i: 2, min: 0, max: 1.2, input: flow_setpoint - flow}
  supply: {type: load_disturbance, time: 100, size: -0.4, input: valve}
  flow: {type: plant, tf: flow_process, input: supply}
  temperature: {type: plant, tf: heat_process, input: flow}
simulate:
  until: 160
