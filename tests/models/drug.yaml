define:
  out: k*central
  k: CL/V
  full: central > 900
equations:
  gut: -ka*gut
  central: ka*gut - out
parameters:
  ka: [0.3, 10]
  CL: {range: [0.1, 100], prior: "lognormal(4, 0.5)"}
  V: {range: [1, 500], per: experiment}
  F: 0.8
conditions: [weight]
initial:
  gut: 0
  central: weight*V
doses:
  - {into: gut, amount: F*AMT}
  - {into: central, amount: 100, at: 0, every: 21, count: 4, over: 1/48}
events:
  - {when: full, set: {gut: 0}}
observables:
  DV: central/V
  daily: increase(central, 1)
noise:
  DV: {kind: proportional, limit: 0.2}
  daily: poisson
  gut: {sd: gut_sd}
values: {weight: 70}
