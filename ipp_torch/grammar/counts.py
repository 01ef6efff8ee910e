"""What a grammar remembers of its training trees."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from nltk import Tree

from ipp_torch.grammar.symbols import Kind, Label, Symbol

Production = tuple[Symbol, tuple[Label, ...]]  # a phrase or the root, and all its children


@dataclass
class Counts:
    """Counts of unbinarised productions, each parent with up to `vertical` ancestors."""

    vertical: int
    root: str = ""  # the first tree names the root
    productions: Counter[Production] = field(default_factory=Counter)
    tagged_words: Counter[tuple[str, str]] = field(default_factory=Counter)
    longest_unary_chain: int = 0

    def add(self, trees: Iterable[Tree]) -> None:
        for tree in trees:
            self.root = self.root or tree.label()
            self._add_node(tree, Symbol(Kind.ROOT, self.root), chain=0)

    def _add_node(self, node: Tree, symbol: Symbol, chain: int) -> None:
        chain = chain + 1 if len(node) == 1 else 0
        self.longest_unary_chain = max(self.longest_unary_chain, chain)
        ancestors = (symbol.name, *symbol.ancestors)[: self.vertical]
        children = tuple(Label(child.label(), isinstance(child[0], str)) for child in node)
        self.productions[symbol, children] += 1
        for child, (name, is_tag) in zip(node, children, strict=True):
            if is_tag:
                self.tagged_words[child[0], name] += 1
            else:
                self._add_node(child, Symbol(Kind.PHRASE, name, ancestors), chain)
