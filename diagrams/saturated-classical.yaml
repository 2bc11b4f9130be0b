# The classical loop does not know of the limit, and winds up. It is always the same as `saturated-imc-
# demand`.
name: Classical feedback with a limit
parameters:
  G: 2/(100*s + 1)
  lam: 20
  limit: 1
blocks:
  r: {type: step}
  v: {type: classical_c, model: G, lam: lam, input: r - y}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 800
