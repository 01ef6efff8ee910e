"""How far two annotations of the same sentences agree."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ipp_torch._evaluation import decorations
from ipp_torch._evaluation.report import compare, total
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.matching import differences as stretches
from ipp_torch._treebank.trees.matching import pair_by
from ipp_torch._treebank.trees.whole import WholeTree
from .differences import differences, slot_of

TreePairs = Sequence[tuple[WholeTree, WholeTree]]


class Confusion(NamedTuple):
    kind: str  # phrase, tag or function
    a: str
    b: str


def pair_sentences(first: Sequence[WholeTree], second: Sequence[WholeTree]) -> dict[int, int]:
    """Pair the places of sentences with the same words. Neighbours tell repeated ones apart."""
    ours, theirs = ([tuple(tree.words) for tree in side] for side in (first, second))
    pairs = {
        a: b
        for stretch in stretches(ours, theirs)
        for a, b in zip(*stretch, strict=False)
        if ours[a] == theirs[b]
    }
    taken = set(pairs.values())
    pairs |= pair_by(
        ((at, words) for at, words in enumerate(theirs) if at not in taken),
        ((at, words) for at, words in enumerate(ours) if at not in pairs),
    )
    return dict(sorted(pairs.items()))


def with_shared_lemmas(a: WholeTree, b: WholeTree) -> tuple[WholeTree, WholeTree]:
    """Give a side that has no place for lemmas those of the other, so that the two agree."""
    if a.dialect.has_lemmas == b.dialect.has_lemmas:
        return a, b
    rich, poor = (a, b) if a.dialect.has_lemmas else (b, a)
    texts = (node.text for node in rich.nodes if node.kind == "tag")
    nodes = tuple(x._replace(text=next(texts)) if x.kind == "tag" else x for x in poor.nodes)
    poor = replace(poor, nodes=nodes, dialect_name=rich.dialect_name)
    return (a, poor) if rich is a else (poor, b)


def agreement(pairs: TreePairs) -> dict[str, float]:
    bare = [(a.constituents, b.constituents) for a, b in pairs]
    tags = [x == y for a, b in bare for x, y in zip(_tags(a), _tags(b), strict=True)]
    return {
        "f1": total(compare(b, a) for a, b in bare).f1,
        "unlabelled_f1": total(compare(_unlabelled(b), _unlabelled(a)) for a, b in bare).f1,
        "tags": sum(tags) / len(tags),
        **decorations.scores(pairs),
        "exact_match": sum(a == b for a, b in bare) / len(pairs),
        "exact_match_whole": sum(not differences(*pair) for pair in pairs) / len(pairs),
    }


def confusions(pairs: TreePairs) -> Counter[Confusion]:
    """Count the pairs of labels for the same words, and of function tags for the same phrase."""
    found = Counter[Confusion]()
    for a, b in pairs:
        only_a = list((Counter(a.constituents) - Counter(b.constituents)).elements())
        only_b = list((Counter(b.constituents) - Counter(a.constituents)).elements())
        for x, y in pair_by(enumerate(_unlabelled(only_b)), enumerate(_unlabelled(only_a))).items():
            kind = "tag" if only_a[x].is_tag else "phrase"
            found[Confusion(kind, only_a[x].label, only_b[y].label)] += 1
        for x, y in pair_by(enumerate(b.constituents), enumerate(a.constituents)).items():
            labels = a.marked_label(a.bare_nodes[x]), b.marked_label(b.bare_nodes[y])
            if set(labels[0].functions) != set(labels[1].functions):
                names = ("-".join([each.name, *each.functions]) for each in labels)
                found[Confusion("function", *names)] += 1
    return found


def _tags(constituents: Sequence[Constituent]) -> list[str]:
    return [each.label for each in constituents if each.is_tag]


def _unlabelled(constituents: Sequence[Constituent]) -> list[Constituent]:
    return list(map(slot_of, constituents))
