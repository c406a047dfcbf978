# A tablet taken again and again. The assay's error grows with the concentration, and it reads
# nothing below 0.25 mg/L.
define:
  V: V70*weight/70
equations:
  gut: -ka*gut
  central: ka*gut - CL/V*central
parameters:
  ka: [0.3, 10]
  CL: [0.1, 100]
  V70: [10, 500]
conditions: [weight]
initial: {gut: 0, central: 0}
t0: 0
doses:
  - {into: gut, amount: dose}
observables:
  concentration: central/V
noise:
  concentration: {kind: proportional, limit: 0.25}
values: {ka: 1.1, CL: 4.5, V70: 35}  # what the data were simulated with
