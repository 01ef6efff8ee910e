"""Measurements that look inside the kernels. The tests use them, and the benchmark runs them."""
