# The IMC-tuned PI of Rivera (1999), example 1. At tau_t = lam it is `saturated-imc-applied`; with `--set
# tau_t=100`, its tau_i, it is `saturated-modified-imc`.
name: PI with back-calculation
parameters:
  G: 2/(100*s + 1)
  lam: 20
  limit: 1
  tau_t: lam
blocks:
  r: {type: step}
  v: {type: pid, rule: imc, model: G, lam: lam, tau_t: tau_t, input: r - y, applied: u}
  u: {type: saturation, min: -limit, max: limit, input: v}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 800
