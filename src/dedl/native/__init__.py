"""Machine code: kernels that Numba compiles once, and the memory that they work on."""
