"""The fused CPU back end, compiled by Numba."""
