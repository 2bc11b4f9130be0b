# The methanol-water column of Wood and Berry (1973), in deviation variables and minutes.
# Reflux controls the top composition, and steam the bottom composition.
name: The Wood-Berry column under two PI loops
blocks:
  r_top: {type: step}
  r_bottom: {type: step, time: 80, size: 0.5}
  reflux: {type: pid, kc: 0.375, tau_i: 8.29, min: -0.3, max: 0.3, input: r_top - top}
  steam: {type: pid, kc: -0.075, tau_i: 23.6, input: r_bottom - bottom}
  g11: {type: plant, tf: 12.8*exp(-s)/(16.7*s + 1), input: reflux}
  g12: {type: plant, tf: -18.9*exp(-3*s)/(21*s + 1), input: steam}
  g21: {type: plant, tf: 6.6*exp(-7*s)/(10.9*s + 1), input: reflux}
  g22: {type: plant, tf: -19.4*exp(-3*s)/(14.4*s + 1), input: steam}
  top: {type: sum, input: g11 + g12}
  bottom: {type: sum, input: g21 + g22}
simulate:
  until: 200
