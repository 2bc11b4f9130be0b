# Shamsuzzoha, Lee and Lee (2005), example 2: tuned on a second-order model. The disturbance passes through
# the plant itself, so it enters as a load. `weight` 1 turns the set-point filter off.
name: Two-degree-of-freedom PID for an unstable third-order plant
parameters:
  tau: 5
  theta: 0.939
  lam: 0.88
  weight: 0.3
  model: exp(-theta*s)/((tau*s - 1)*(2.07*s + 1))
  process: exp(-0.5*s)/((5*s - 1)*(2*s + 1)*(0.5*s + 1))
  beta: tau*(sqrt((1 + lam/tau)^4*exp(theta/tau)) - 1)
blocks:
  r: {type: step}
  filtered: {type: tf, tf: ((weight*beta*s + 1)/(beta*s + 1))^2, input: r}
  u: {type: pid, rule: shamsuzzoha, model: model, lam: lam, input: filtered - y}
  loaded: {type: load_disturbance, time: 30, input: u}
  y: {type: plant, tf: process, input: loaded}
simulate:
  until: 60
