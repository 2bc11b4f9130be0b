# Horn et al. (1996), Figure 2: the conventional filter leaves the slow pole in the load response, as a long
# tail.
name: Load rejection with the conventional filter
parameters:
  G: exp(-10*s)/(100*s + 1)
  lam: 20
blocks:
  r: {type: constant, value: 0}
  u: {type: pid, rule: imc-pid-filter, model: G, lam: lam, input: r - y}
  loaded: {type: load_disturbance, input: u}
  y: {type: plant, tf: G, input: loaded}
simulate:
  until: 600
