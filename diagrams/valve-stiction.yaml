# The valve sticks beside the position that the set point needs. The integrator moves the demand until the
# valve slips, past that position, and then back again. With `moving: 3` it no longer slips, and the loop settles.
name: A sticking valve makes a PI loop cycle
parameters:
  G: 2*exp(-2*s)/(10*s + 1)
  kc: 1.25
  tau_i: 10
  static: 3   # in % of the valve's travel
  moving: 1
blocks:
  r: {type: step, size: 20}
  v: {type: pid, kc: kc, tau_i: tau_i, input: r - y}
  u: {type: stiction, static: static, moving: moving, input: v}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 150
