"""The inside and outside passes. `inside.py` is the definition, and the rest is faster."""
