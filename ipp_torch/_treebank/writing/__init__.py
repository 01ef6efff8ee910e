"""Edited trees, written back over the text that they came from."""
