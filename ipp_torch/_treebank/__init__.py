"""Treebanks and sentences: finding, reading, normalising and writing them."""
