run: full
reduced: false
ensemble_size: 50
device: cpu
refined: true
systems:
  fitzhugh_nagumo: {stop: 50.0, step: 0.1, reference_step: 0.02, test_size: 2000,
    field_name: null}
  lorenz: {stop: 25.0, step: 0.001, reference_step: 0.0025, test_size: 25000, field_name: null}
  heat: {stop: 2.5, step: 0.00227, reference_step: 0.00227, test_size: 2000, field_name: u}
  enzyme: {stop: 20.0, step: 0.01, reference_step: 0.01, test_size: 2000, field_name: null}
discovery:
  fitzhugh_nagumo:
    noise: [0.0, 0.1, 0.2]
    ensemble_noise: [0.0, 0.1, 0.2]
    schemes: [rk45, bdf2]
    network: {depth: 4, width: 64, skip: false}
    precision: float32
    input_scale: 1.0
    slopes: finite_difference
    slope_window: 11
    training: {adam_rate: 0.001, adam_epochs: 1000, lbfgs_rate: 1.0, lbfgs_iterations: 50000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.01, absolute_tolerance: 1.0e-05}
    noiseless: null
    weight_sweep:
      weights: [0.0, 0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0]
      scheme: rk45
      noise: 0.0
  lorenz:
    noise: [0.0, 0.1, 0.2]
    ensemble_noise: []
    schemes: [rk45, bdf2]
    network: {depth: 1, width: 32, skip: true}
    precision: float32
    input_scale: standardize
    slopes: finite_difference
    slope_window: 11
    training: {adam_rate: 0.001, adam_epochs: 200, lbfgs_rate: 1.0, lbfgs_iterations: 50000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.0003, absolute_tolerance: 0.0}
    noiseless:
      network: {depth: 4, width: 64, skip: true}
      training: {adam_rate: 0.001, adam_epochs: 200, lbfgs_rate: 1.0, lbfgs_iterations: 50000,
        lbfgs_history: 50, window: 200, relative_tolerance: 0.05, absolute_tolerance: 1.0}
    weight_sweep: null
  heat:
    noise: [0.1, 0.2]
    ensemble_noise: []
    schemes: [rk45, bdf2]
    network: {depth: 2, width: 64, skip: false}
    precision: float32
    input_scale: 100.0
    slopes: finite_difference
    slope_window: 11
    training: {adam_rate: 0.001, adam_epochs: 500, lbfgs_rate: 1.0, lbfgs_iterations: 50000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.001, absolute_tolerance: 0.0}
    noiseless: null
    weight_sweep: null
estimation:
  fitzhugh_nagumo:
    noise: [0.0, 0.2]
    ensemble_noise: [0.0, 0.1, 0.2]
    schemes: [rk45, ab2]
    network: {depth: 4, width: 64, skip: false}
    precision: float32
    ablation_noise: [0.2]
    draw: null
    time_scale: 5.0
    ic_weight: 1000.0
    pretraining: {adam_rate: 0.001, adam_epochs: 500, lbfgs_rate: 1.0, lbfgs_iterations: 20000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.01, absolute_tolerance: 1.0e-05}
    finetuning: {adam_rate: 0.0001, adam_epochs: 500, lbfgs_rate: 1.0, lbfgs_iterations: 5000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.001, absolute_tolerance: 1.0e-06}
  enzyme:
    noise: [0.2]
    ensemble_noise: []
    schemes: [ab2, am2, bdf2]
    network: {depth: 4, width: 64, skip: false}
    precision: float64
    ablation_noise: []
    draw: [0.0, 1.0]
    time_scale: 5.0
    ic_weight: 1000.0
    pretraining: {adam_rate: 0.001, adam_epochs: 500, lbfgs_rate: 1.0, lbfgs_iterations: 20000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.01, absolute_tolerance: 1.0e-05}
    finetuning: {adam_rate: 0.0001, adam_epochs: 500, lbfgs_rate: 1.0, lbfgs_iterations: 5000,
      lbfgs_history: 50, window: 100, relative_tolerance: 0.001, absolute_tolerance: 1.0e-06}
