"""The walk as one Triton kernel."""
