# An epidemic in a closed town. Time is in days, and only the infected are counted.
equations:
  susceptible: -beta*susceptible*infected/N
  infected: beta*susceptible*infected/N - gamma*infected
parameters:
  beta: [0.01, 10]
  gamma: [0.01, 10]
  N: 5000
initial:
  susceptible: N
  infected: [0.1, 200]
values: {beta: 0.6, gamma: 0.2, infected: 10}  # what the data were simulated with; no fit sees them
