# Rivera (1999), section 3.7 and Table 1: the Type 2 filter removes the ramp that a load makes of an
# integrator. `--set system_type=1` leaves an offset. The paper gives no numbers, so these are ours.
name: IMC-PID for an integrating plant
parameters:
  G: 0.5*(1 - s)/(s*(4*s + 1))
  lam: 3
  system_type: 2
blocks:
  r: {type: step}
  u: {type: pid, model: G, lam: lam, factorisation: ise, system_type: system_type, input: r - y}
  loaded: {type: load_disturbance, time: 40, size: 0.2, input: u}
  y: {type: plant, tf: G, input: loaded}
simulate:
  until: 80
