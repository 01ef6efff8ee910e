"""Reading trees off a filled chart. `plain.py` is the definition, and the rest is faster."""
