# A rival to model.yaml for `dedl compare`: the same outbreak, with Poisson counts.
define:
  infections: beta*susceptible*infected/N
equations:
  susceptible: -infections
  infected: infections - gamma*infected
  total: infections
parameters:
  beta: [0.01, 5]
  gamma: [0.01, 2]
  seed: [1, 500]
  N: 50000
initial: {susceptible: N - seed, infected: seed, total: 0}
t0: 0
observables:
  cases: increase(total, 1)
noise:
  cases: poisson
