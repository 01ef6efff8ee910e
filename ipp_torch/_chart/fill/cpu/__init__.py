"""Both passes as Numba kernels, on 16 cells at a time."""
