# Tham (2002), Figure 1. The inverse of a perfect model needs no feedback; with a wrong gain, an offset
# remains. Try `--set "process=model"`.
name: Open-loop control by an inverse
parameters:
  model: 2*exp(-5*s)/(20*s + 1)
  process: 2.2*exp(-6*s)/(18*s + 1)
  lam: 8
blocks:
  r: {type: step}
  u: {type: imc_q, model: model, lam: lam, input: r}
  y: {type: plant, tf: process, input: u}
loops:  # no wire compares y with r, so this says that it should follow
  - {output: y, setpoint: r}
simulate:
  until: 100
