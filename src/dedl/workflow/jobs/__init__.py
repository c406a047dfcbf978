"""One module a rule. Each has `run(spec, inputs, outputs)`, where `spec` is its settings."""
