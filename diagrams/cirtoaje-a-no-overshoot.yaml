# Cirtoaje and Baiesu, plant A, Figures 3 to 10.
name: Practical IMC for a sluggish plant
parameters:
  algorithm: 2
  K: 3
  T_F: 0
  transient_time: 64
blocks:
  r: {type: step}
  u:
    type: practical_imc
    algorithm: algorithm
    gain: 2
    delay: 6
    transient_time: transient_time
    tuning_gain: K
    reference_filter: T_F
    input: r - y
    setpoint: r
  y: {type: plant, tf: 2*(s + 1)*exp(-5*s)/((4*s + 1)*(8*s + 1)*(10*s + 1)), input: u}
simulate:
  until: 120
