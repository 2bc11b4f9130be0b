# A measured disturbance is met before it shows in the output. The compensator -Gd/G can be built because
# the disturbance has the longer dead time. `--set share=0` leaves feedback alone; 1 cancels exactly.
name: Feedforward of a measured disturbance
parameters:
  G: 2*exp(-3*s)/(15*s + 1)
  Gd: 1.2*exp(-6*s)/(10*s + 1)
  share: 0.8
blocks:
  r: {type: step}
  d: {type: step, time: 70, size: 0.5}
  feedback: {type: pid, kc: 1, tau_i: 15, input: r - y, applied: u - forward}
  forward: {type: tf, tf: -share*Gd/G, input: d}
  u: {type: saturation, min: 0, max: 1, input: feedback + forward}
  process: {type: plant, tf: G, input: u}
  y: {type: output_disturbance, tf: Gd, input: process, waveform: d}
simulate:
  until: 150
