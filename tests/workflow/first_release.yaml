# The default config of the first release, which must go on running.

run: full
reduced: false
ensemble_size: 50
device: cpu
refined: true

systems:
  fitzhugh_nagumo: {stop: 50, step: 0.1, reference_step: 0.02, test_size: 2000}
  lorenz: {stop: 25, step: 0.001, reference_step: 0.0025, test_size: 25000}
  heat: {stop: 2.5, step: 0.00227, reference_step: 0.00227, test_size: 2000, field_name: u}
  enzyme: {stop: 20, step: 0.01, reference_step: 0.01, test_size: 2000}

discovery:
  fitzhugh_nagumo:
    noise: [0, 0.1, 0.2]
    ensemble_noise: [0, 0.1, 0.2]
    schemes: [rk45, bdf2]
    network: {depth: 4, width: 64}
    input_scale: 1
    slopes: finite_difference
    training:
      adam_rate: 1.0e-3
      adam_epochs: 1000
      lbfgs_iterations: 50000
      relative_tolerance: 1.0e-2
      absolute_tolerance: 1.0e-5
    weight_sweep:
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
      relative_tolerance: 3.0e-4
      absolute_tolerance: 0
    noiseless:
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
    input_scale: 100
    training:
      adam_rate: 1.0e-3
      adam_epochs: 500
      lbfgs_iterations: 50000
      relative_tolerance: 1.0e-3
      absolute_tolerance: 0

estimation:
  fitzhugh_nagumo:
    noise: [0, 0.2]
    ensemble_noise: [0, 0.1, 0.2]
    ablation_noise: [0.2]
    schemes: [rk45, ab2]
    network: {depth: 4, width: 64}
    time_scale: 5
    ic_weight: 1000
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
    draw: [0, 1]
    precision: float64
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

studies: {}
