"""The CYK chart. It knows symbols and labels by number, and nothing of words or files.

`tables` lays a grammar and its constraints out, and `inputs.py` adds their weights. `fill` computes
the cells, and `walk` reads trees off them. A `Chart` does both, with the functions that the table
in `backends/choice.py` has for its kind of rules and its device.
Start with `fill/inside.py` and `walk/plain.py`: the compiled kernels compute the same.
"""
