"""The notations of treebank files: a file for each, and the tables of all in `by_name.py`."""
