# Horn et al. (1996), Figure 2: the filter's lead term keeps the slow pole out of the load response.
name: Load rejection with Horn's filter
parameters:
  G: exp(-10*s)/(100*s + 1)
  lam: 40
blocks:
  r: {type: constant, value: 0}
  u: {type: pid, rule: horn, model: G, lam: lam, input: r - y}
  loaded: {type: load_disturbance, input: u}
  y: {type: plant, tf: G, input: loaded}
simulate:
  until: 600
