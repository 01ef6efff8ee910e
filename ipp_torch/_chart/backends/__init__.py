"""The table of back ends, the two that have kernels, and the batches that suit each."""
