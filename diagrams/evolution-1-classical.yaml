# Rivera (1999), Figure 2, the start: classical feedback. `imcblocks equivalent` shows that no step changes
# y or u.
name: From c to q, step 1, classical feedback
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  u: {type: classical_c, model: model, lam: lam, input: r - y}
  y: {type: plant, tf: process, input: u}
simulate:
  until: 100
