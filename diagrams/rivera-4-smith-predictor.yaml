# Rivera (1999), example 4 and section 3.6: for a lag with dead time, IMC is a PI in a Smith predictor, here
# wired out. The paper gives no numbers, so these are ours.
name: Smith predictor with an IMC-PI
parameters:
  G0: 2/(10*s + 1)
  theta: 8
  lam: 3
blocks:
  r: {type: step}
  u: {type: pid, rule: imc, model: G0, lam: lam, input: r - feedback}
  y: {type: plant, tf: G0*exp(-theta*s), input: u}
  undelayed: {type: internal_model, tf: G0, input: u}
  y_model: {type: delay, time: theta, input: undelayed}
  d_hat: {type: sum, input: y - y_model}
  feedback: {type: sum, input: d_hat + undelayed}
simulate:
  until: 40
