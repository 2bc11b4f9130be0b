# Rivera (1999), section 4 and Figure 4: the PID from a Pade approximation, on the true dead time.
name: IMC-PID for a lag with dead time
parameters:
  G: exp(-s)/(2*s + 1)
  lam: 0.8
blocks:
  r: {type: step}
  u: {type: pid, rule: imc-pid, model: G, lam: lam, input: r - y}
  y: {type: plant, tf: G, input: u}
simulate:
  until: 12
