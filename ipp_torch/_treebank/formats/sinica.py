"""SHIM: use `near_brackets.penn_to_sinica(str(tree))`."""

from importlib import import_module

from .near_brackets import penn_to_sinica


def from_nodes(nodes: object) -> str:  # SHIM
    return penn_to_sinica(import_module("ipp_torch._treebank.trees.whole").format_nodes(nodes))
