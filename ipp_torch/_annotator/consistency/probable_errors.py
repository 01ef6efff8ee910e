"""Probable errors in finished trees, each judged by a grammar that has not seen it.

Annotators are mostly right, so the chart favours the constituents that a tree has. One whose
posterior is low even so has a much likelier rival, given the rest of its tree.
"""

import zlib
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

import numpy as np
import torch
from jaxtyping import Float

from ipp_torch._models.grammar.grammar import without_each
from ipp_torch._parsing.batch import Batch, NumberedTrees
from ipp_torch._parsing.engine import Engine, RunOptions
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._treebank.trees.constituents import Constituent, crosses
from ipp_torch._treebank.trees.whole import WholeTree, corpus_of_whole
from .differences import slot_of
from .findings import Finding, quoted

Chances = dict[Constituent, float]
Judged = tuple[int, list[Finding] | str]  # a tree's place, and its findings or why it has none

_FOLDS = 5
_HORIZONTAL = 2
_VERTICAL = 1
# Log odds, for a phrase that the tree has, one that it lacks, and a tag that it lacks.
_FOR_OWN = 2.0
_AGAINST_PHRASE = 2.0
_AGAINST_TAG = 8.0
_LEAST_DOUBT = 0.1
_LEAST_RIVAL = 0.01
_TREES_FOR_A_THREAD = 400  # between reports of progress


def judge(trees: Sequence[WholeTree], options: RunOptions) -> Iterator[Judged]:
    """Yield the findings of each tree, a fold at a time. Trees with equal words share a fold."""
    folds = defaultdict[int, list[int]](list)
    for at, tree in enumerate(trees):
        folds[zlib.crc32(" ".join(tree.words).encode()) % _FOLDS].append(at)
    if len(folds) < 2:
        yield from ((at, "has too few others to be compared with") for at in range(len(trees)))
        return
    places = [folds[fold] for fold in sorted(folds)]
    bare = [corpus_of_whole([trees[at] for at in own]) for own in places]
    at_once = _TREES_FOR_A_THREAD * (options.threads or torch.get_num_threads())
    for own, grammar in zip(places, without_each(bare, _HORIZONTAL, _VERTICAL), strict=True):
        engine = Model(grammar).run_with(options).engine
        excesses = {at: excess for at in own if (excess := engine.excess(trees[at].words))}
        yield from excesses.items()
        own = sorted(set(own) - excesses.keys(), key=lambda at: len(trees[at].words))
        for first in range(0, len(own), at_once):
            some = own[first : first + at_once]
            yield from zip(some, _judge_some(engine, [trees[at] for at in some]), strict=True)


def _judge_some(engine: Engine, trees: Sequence[WholeTree]) -> list[list[Finding]]:
    def of_batch(batch: Batch, places: list[int]) -> Iterator[list[Finding]]:
        own = [trees[place] for place in places]
        batch.span_scores = batch.tensor(_trust(batch, own)).to(batch.lexical.dtype)
        # Only one gate in a unary chain, its tag's, is large.
        posteriors = Posteriors(batch, short_chains=True).given().cpu().numpy()
        for tree, chances in zip(own, _likely(batch, posteriors), strict=True):
            yield [_noting_new_label(each, known) for each in _findings(tree, chances)]

    known = {name for name, _ in engine.structure.labels}
    return engine.run(of_batch, [tree.words for tree in trees])


def _trust(batch: Batch, trees: Sequence[WholeTree]) -> Float[np.ndarray, "labels cells"]:
    """Return span scores that favour the constituents of each tree."""
    against = np.where(batch.structure.topology.label_is_tag, _AGAINST_TAG, _AGAINST_PHRASE)
    scores = np.repeat(-against[:, None].astype(np.float32), batch.layout.cells, axis=1)
    own = NumberedTrees.of_corpus(corpus_of_whole(trees), batch.structure)
    is_known = own.label >= 0
    cells = batch.layout.cell(*own.spans[:, is_known])
    scores[own.label[is_known], cells] = np.where(own.is_tag[is_known], 0, _FOR_OWN)
    return scores


def _likely(batch: Batch, posteriors: Float[np.ndarray, "labels cells"]) -> list[Chances]:
    found: list[Chances] = [{} for _ in batch.sentences]
    labels, cells = np.nonzero(posteriors > 1e-4)
    places = batch.layout.coordinates[:, cells].tolist()
    chances = posteriors[labels, cells].clip(max=1).tolist()
    for label, sentence, start, end, chance in zip(labels, *places, chances, strict=True):
        name, is_tag = batch.structure.labels[label]
        found[sentence][Constituent(name, start, end, is_tag)] = chance
    return found


def _findings(tree: WholeTree, chances: Chances) -> Iterator[Finding]:
    if not chances:  # The other trees give this one no derivation, and so no opinion.
        return
    own = dict.fromkeys(tree.constituents)
    rivals = {x: p for x, p in chances.items() if x not in own and p >= _LEAST_RIVAL}
    doubts = {each: 1 - chances.get(each, 0) for each in own}
    doubted = [each for each in own if doubts[each] >= _LEAST_DOUBT]
    offered: list[Constituent | None] = []
    for each in sorted(doubted, key=doubts.__getitem__, reverse=True):
        rival = _rival_of(each, rivals, doubts[each])
        # One wrong attachment makes several brackets wrong, and is listed once.
        if rival is None or rival not in offered or slot_of(rival) == slot_of(each):
            yield _finding(tree, each, rival, doubts[each])
        offered.append(rival)
    for rival, chance in rivals.items():
        is_explained = rival.is_tag or any(_contend(rival, each) for each in doubted)
        if chance >= _LEAST_DOUBT and not is_explained:
            yield Finding("missing", *rival[:3], "may be missing", chance, rival)


def _contend(one: Constituent, other: Constituent) -> bool:
    """Say whether one constituent would take the place of the other."""
    if one[1:] == other[1:]:  # Only the labels differ.
        return True
    if one.is_tag or other.is_tag:
        return False
    is_stretched = one.label == other.label and (one.start == other.start or one.end == other.end)
    return crosses(one, other) or is_stretched


def _rival_of(constituent: Constituent, rivals: Chances, doubt: float) -> Constituent | None:
    """Return the likeliest serious rival. Another label for the same words comes first."""
    serious = [
        rival
        for rival, chance in rivals.items()
        if _contend(rival, constituent) and (constituent.is_tag or chance > doubt / 5)
    ]
    relabelled = [rival for rival in serious if slot_of(rival) == slot_of(constituent)]
    return max(relabelled or serious, key=rivals.__getitem__, default=None)


def _finding(tree: WholeTree, own: Constituent, rival: Constituent | None, doubt: float) -> Finding:
    if rival is None:
        reason = "is unlikely" if own.is_tag else "is likelier to be no phrase"
        return Finding("tag" if own.is_tag else "bracket", *own[:3], reason, doubt)
    if slot_of(rival) == slot_of(own):
        reason = f"is likelier to be {rival.label}"
        return Finding("tag" if own.is_tag else "label", *own[:3], reason, doubt, rival)
    reason = f"is less likely than {rival.label} {quoted(tree.words[rival.start : rival.end])}"
    return Finding("bracket", *own[:3], reason, doubt, rival)


def _noting_new_label(finding: Finding, known: Container[str]) -> Finding:
    if finding.label in known:
        return finding
    return finding._replace(reason=f"has a label that is rare here, and {finding.reason}")
