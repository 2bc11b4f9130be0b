# Cirtoaje and Baiesu, plant B, Figures 12 to 19. The overshoot raises the model's gain from 2 to 4.4.
name: Practical IMC for a plant that overshoots
parameters:
  algorithm: 2
  K: 1
  T_F: 0
  transient_time: 4
blocks:
  r: {type: step}
  u:
    type: practical_imc
    algorithm: algorithm
    gain: 2
    delay: 5
    overshoot: 0.36
    transient_time: transient_time
    tuning_gain: K
    reference_filter: T_F
    input: r - y
    setpoint: r
  y: {type: plant, tf: 2*(15*s + 1)*exp(-5*s)/((4*s + 1)^2*(5*s + 1)), input: u}
simulate:
  until: 120
