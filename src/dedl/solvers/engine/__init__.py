"""The compiled solver: states and their exact derivatives, through doses, events and switches.

`records` is what the kernels work on, and `plan` fills it from a model and its experiments. The
kernels are `values`, `sparse`, `stepping`, `switching`, `advancing` and `marching`, each built on
the last.
"""
