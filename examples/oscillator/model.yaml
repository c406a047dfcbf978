# Van der Pol's oscillator. It only makes the data: discovery is not told the equations.
equations:
  x: v
  v: mu*(1 - x^2)*v - x
parameters:
  mu: [0.1, 10]
initial: {x: 0.5, v: 0}
values: {mu: 1.5}
