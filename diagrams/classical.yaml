# Rivera (1999), Figure 1A, and Horn et al. (1996), Figure 1. With c = q/(1 - model q) it is the same loop
# as `imc`, whatever the process.
name: Classical feedback
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  u: {type: classical_c, model: model, lam: lam, input: r - measured}
  loaded: {type: load_disturbance, time: 80, size: 0.2, input: u}
  undisturbed: {type: plant, tf: process, input: loaded}
  y: {type: output_disturbance, time: 160, size: -0.3, input: undisturbed}
  measured: {type: noise, std: 0.005, hold: 1, seed: 1, input: y}
simulate:
  until: 240
