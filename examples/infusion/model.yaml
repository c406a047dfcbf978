# A drug infused into the blood, which exchanges it with tissue and clears it at a saturable rate.
equations:
  plasma: (infusion - Vmax*plasma/(Km + plasma))/V - k12*plasma + k21*tissue
  tissue: k12*plasma - k21*tissue
parameters:
  V: [0.5, 100]
  Vmax: [1, 1000]
  Km: [0.1, 100]
  k12: [0.01, 10]
  k21: [0.01, 10]
initial: {plasma: 0, tissue: 0}
t0: 0
inputs: [infusion]
values: {V: 8, Vmax: 30, Km: 3, k12: 0.6, k21: 0.3}  # what the data were simulated with
