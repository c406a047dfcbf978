# A culture grows on sugar, at a rate whose form is not known. Only the cells are measured.
learn: [g]
equations:
  sugar: -2*g(sugar)*cells
  cells: g(sugar)*cells - death*cells
parameters:
  death: [0.001, 1]
conditions: [fed]
initial:
  sugar: fed
  cells: 0.1
t0: 0
noise:
  cells: proportional
