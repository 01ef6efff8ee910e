"""The sections of `experiments/benchmark.py`."""
