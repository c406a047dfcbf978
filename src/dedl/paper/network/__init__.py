"""A tanh perceptron on fixed inputs: compiled for the CPU, and on torch for any other device."""
