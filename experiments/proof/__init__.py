"""The parts of `gpu.py`. `steps.py` lists what it does."""
