"""The CYK chart. It knows symbols and labels by number, and nothing of words or files.

`tables` lays a grammar and its constraints out, `fill` computes the chart, and `walk` reads trees
off it. `backends` joins a way of filling and a way of walking into the `Chart` of `base.py`.
Start with `fill/inside.py` and `walk/plain.py`: the compiled kernels compute the same.
"""
