# Shamsuzzoha, Lee and Lee (2005), example 1. The disturbance passes through the plant itself, so it enters
# as a load. `weight` 1 turns the set-point filter off.
name: Two-degree-of-freedom PID for an unstable lag
parameters:
  tau: 1
  theta: 0.4
  lam: 0.39
  weight: 0.3
  model: exp(-theta*s)/(tau*s - 1)
  beta: tau*(sqrt((1 + lam/tau)^3*exp(theta/tau)) - 1)
blocks:
  r: {type: step}
  filtered: {type: tf, tf: ((weight*beta*s + 1)/(beta*s + 1))^2, input: r}
  u: {type: pid, rule: shamsuzzoha, model: model, lam: lam, input: filtered - y}
  loaded: {type: load_disturbance, time: 8, input: u}
  y: {type: plant, tf: model, input: loaded}
simulate:
  until: 16
