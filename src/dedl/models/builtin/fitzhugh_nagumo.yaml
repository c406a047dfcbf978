# A spiking neuron: membrane voltage v and recovery w (FitzHugh 1961; Nagumo and others 1962).
equations:
  v: v - v^3/3 - w + z
  w: (v + a - b*w)/c
parameters:
  a: [0, 1]
  b: [0, 1]
  c: [10, 15]
  z: [0.5, 1.5]
initial: {v: -2.8, w: -1.8}
t0: 0
values: {a: 0.7, b: 0.8, c: 12.5, z: 1}
