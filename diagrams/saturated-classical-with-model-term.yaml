# IMC fed the applied input, written as the classical loop with one anti-windup term: v = c e + c G (u - v).
name: Classical feedback with IMC's anti-windup term
parameters:
  G: 2/(100*s + 1)
  lam: 20
  limit: 1
blocks:
  r: {type: step}
  v: {type: classical_c, model: G, lam: lam, input: r - y + missed}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
  missed: {type: internal_model, tf: G, input: u - v}
simulate:
  until: 800
