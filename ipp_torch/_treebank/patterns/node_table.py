# ruff: noqa
# fmt: off
# mypy: ignore-errors
from ipp_torch._treebank.patterns.search_index import rows_of as rows_of  # noqa: F401  # MOVED


class NodeTable:  # SHIM: use Pattern.search(trees)
    @classmethod
    def of(cls, trees):
        self = cls(); self.trees = trees; return self
    def nodes(self, pattern):
        found = pattern.search(self.trees)
        return list(zip(found.trees(), found.node_numbers(), found.spans()))
    def tree_of(self, node): return node[0]
    def number(self, node, tree): return node[1]
    def span(self, node): return node[2]
