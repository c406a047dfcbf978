# Chaotic convection (Lorenz 1963).
equations:
  x: sigma*(y - x)
  y: x*(rho - z) - y
  z: x*y - beta*z
parameters:
  sigma: [1, 100]
  rho: [1, 300]
  beta: [0.1, 30]
initial: {x: -8, y: 7, z: 27}
t0: 0
values: {sigma: 10, rho: 28, beta: 8/3}
