"""From what a user calls a treebank to its trees. Start with `treebanks.py`."""
