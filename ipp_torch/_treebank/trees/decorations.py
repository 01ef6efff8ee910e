"""What a whole tree has beyond its bare tree."""

from collections import Counter

from .labels import MarkedLabel
from .links import indices
from .whole import WholeTree


def differs_from_bare(tree: WholeTree) -> bool:
    return any(
        node.kind != "root" and (node.label, node.text) != (node.bare, node.word)
        for node in tree.nodes
    )


def count_decorations(tree: WholeTree) -> Counter[str]:
    """What the bare tree leaves out."""
    counts = Counter({"index": len(indices(tree))})
    for number, node in enumerate(tree.nodes):
        if node.kind == "note":
            counts["ID or note"] += node.is_leaf
        elif node.kind != "root":
            functions = tree.marked_label(number).functions
            if functions and node.kind == "phrase":
                functions = functions[len(MarkedLabel.of(node.bare).functions) :]
            counts["function tag"] += len(functions)
            counts["empty element"] += node.kind == "empty" and node.is_leaf
            counts["label with features"] += bool(tree.marked_label(number).features)
            counts["lemma"] += bool(tree.lemma(number))
    return +counts
