"""The walk as a Numba kernel."""
