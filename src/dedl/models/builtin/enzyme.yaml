# Two Michaelis-Menten reactions in a chain, fed by a pulse that starts at `onset`.
equations:
  x1: A0 + A*max(t - onset, 0)*exp(-max(t - onset, 0)/tau) - V1*x1/(x1 + k1)
  x2: V1*x1/(x1 + k1) - V2*x2/(x2 + k2)
  x3: V2*x2/(x2 + k2) - lambda*(x3 - c0)
parameters:
  V1: [0.5, 1.5]
  V2: [0.25, 0.75]
  k1: [0.05, 0.15]
  k2: [0.25, 0.75]
  lambda: 1.5
  c0: 0.5
  tau: 0.5
  A: exp(1)/0.5
  A0: 0.1
  onset: 1
initial: {x1: 0, x2: 0, x3: 0}
t0: 0
values: {V1: 1, V2: 0.5, k1: 0.1, k2: 0.5}
