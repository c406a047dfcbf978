# Every setting of the reproduction. "Paper" marks a value that Ho and Arnold print; the rest are
# ours, chosen on seeds that the report does not use. docs/configuration.md lists each key.

run: full # results go to results/<run>/
reduced: false # true marks every page of the report as not the real reproduction
ensemble_size: 50 # paper
device: cpu # torch's device for the paper's method; only the CPU is tested
refined: true # also run our method, on the same data

# Equations, ranges and true values are in src/dedl/models/builtin/<system>.yaml.
# Samples lie `step` (paper) apart on [0, stop], and `test_size` random times score a fit.
# `reference_step` caps the step of the eighth-order solver that gives the exact solution.
systems:
  fitzhugh_nagumo: {stop: 50, step: 0.1, reference_step: 0.02, test_size: 2000}
  lorenz: {stop: 25, step: 0.001, reference_step: 0.0025, test_size: 25000}
  # `field_name` pools the states, which are one field's values at the grid's nodes.
  heat: {stop: 2.5, step: 0.00227, reference_step: 0.00227, test_size: 2000, field_name: u}
  enzyme: {stop: 20, step: 0.01, reference_step: 0.01, test_size: 2000}

# Algorithm 1. Noise levels, schemes, networks, rates and caps are the paper's.
# L-BFGS stops once `window` (default 100) iterations lower the loss by less than
# absolute_tolerance + relative_tolerance * loss.
discovery:
  fitzhugh_nagumo:
    noise: [0, 0.1, 0.2] # one training each, with seed 0
    ensemble_noise: [0, 0.1, 0.2] # `ensemble_size` trainings each
    schemes: [rk45, bdf2]
    network: {depth: 4, width: 64}
    input_scale: 1 # the network's inputs are divided by this, or `standardize`
    slopes: finite_difference # paper; or savitzky_golay, over `slope_window` samples
    training:
      adam_rate: 1.0e-3
      adam_epochs: 1000
      lbfgs_iterations: 50000
      relative_tolerance: 1.0e-2
      absolute_tolerance: 1.0e-5
    weight_sweep: # the weight W of the dynamics term
      weights: [0, 0.001, 0.01, 0.1, 1, 10, 100, 1000]
      scheme: rk45
      noise: 0
  lorenz:
    noise: [0, 0.1, 0.2]
    schemes: [rk45, bdf2]
    network: {depth: 1, width: 32, skip: true}
    input_scale: standardize
    training:
      adam_rate: 1.0e-3
      adam_epochs: 200
      lbfgs_iterations: 50000
      relative_tolerance: 3.0e-4 # small, since noise in the slopes is 99% of this loss
      absolute_tolerance: 0
    noiseless: # the paper gives clean data a larger network
      network: {depth: 4, width: 64, skip: true}
      training:
        adam_rate: 1.0e-3
        adam_epochs: 200
        lbfgs_iterations: 50000
        window: 200
        relative_tolerance: 5.0e-2
        absolute_tolerance: 1
  heat:
    noise: [0.1, 0.2]
    schemes: [rk45, bdf2]
    network: {depth: 2, width: 64}
    input_scale: 100 # on raw inputs the loss has no plateau: the network learns the noise at once
    training:
      adam_rate: 1.0e-3
      adam_epochs: 500
      lbfgs_iterations: 50000
      relative_tolerance: 1.0e-3
      absolute_tolerance: 0

# Algorithms 2 and 3. Noise levels, schemes, networks, rates and caps are the paper's.
estimation:
  fitzhugh_nagumo:
    noise: [0, 0.2]
    ensemble_noise: [0, 0.1, 0.2]
    ablation_noise: [0.2] # without pre-training, and without fine-tuning
    schemes: [rk45, ab2]
    network: {depth: 4, width: 64}
    time_scale: 5 # the network sees time mapped to [-5, 5]
    ic_weight: 1000 # paper: the initial condition's weight in fine-tuning
    pretraining:
      adam_rate: 1.0e-3
      adam_epochs: 500
      lbfgs_iterations: 20000
      relative_tolerance: 1.0e-2
      absolute_tolerance: 1.0e-5
    finetuning:
      adam_rate: 1.0e-4
      adam_epochs: 500
      lbfgs_iterations: 5000
      relative_tolerance: 1.0e-3
      absolute_tolerance: 1.0e-6
  enzyme:
    noise: [0.2]
    schemes: [ab2, am2, bdf2]
    network: {depth: 4, width: 64}
    draw: [0, 1] # initial parameters; left out, they are drawn from the model's ranges
    precision: float64 # in float32, the default, rounding ends L-BFGS well short of convergence
    pretraining:
      adam_rate: 1.0e-3
      adam_epochs: 500
      lbfgs_iterations: 20000
      relative_tolerance: 1.0e-2
      absolute_tolerance: 1.0e-5
    finetuning:
      adam_rate: 1.0e-4
      adam_epochs: 500
      lbfgs_iterations: 5000
      relative_tolerance: 1.0e-3
      absolute_tolerance: 1.0e-6

# Your own data, through the same cached rules to a report of its own; see docs/studies.md.
# With any study here, the default target builds the studies, and `all` builds the paper.
#   studies:
#     outbreak: {model: examples/outbreak/model.yaml, data: examples/outbreak/data.csv, ensemble: 5}
studies: {}
