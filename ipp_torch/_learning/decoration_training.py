"""Learn what bare trees leave out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch.nn.functional import nll_loss

from ipp_torch._models.decorations import storage
from ipp_torch._models.decorations.decisions import Asked
from ipp_torch._models.decorations.enricher import DecorationKind, Enricher
from ipp_torch._models.decorations.node_table import NodeTable
from ipp_torch._models.decorations.vector_classifier import Encoder, VectorClassifiers
from ipp_torch._support.errors import InputError
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.trees.whole import WholeTree

QuestionsByKind = list[tuple[DecorationKind, Asked, NodeTable]]

_TREES_READ, _EPOCH_LIMITS = 20_000, (2, 20)
_TREES_AT_ONCE, _QUESTIONS_A_STEP, _RATE = 200, 192, 2e-3


def train_enricher(trees: Sequence[WholeTree], start: Enricher | None) -> Enricher:
    if not any(tree.is_decorated for tree in trees):
        raise InputError(
            "these trees have no function tags or empty elements to learn from; "
            "whole trees come from a treebank's own files, which `convert` makes bare"
        )
    enricher = start.fork() if start else Enricher()
    enricher.learn(trees)
    # Storing rounds the weights, and the model must not change by being saved.
    return replace(
        storage.from_arrays(storage.to_arrays(enricher)), classifiers=enricher.classifiers
    )


class ClassifierDescent:
    """Gradient descent on classifiers, which go on from the enricher's own if it has any."""

    def __init__(self, enricher: Enricher, encoder: Encoder) -> None:
        start = enricher.classifiers
        self.classifiers = start.copy(encoder) if start else VectorClassifiers(encoder)
        weights = self.classifiers.parameters()
        self._optimiser = torch.optim.AdamW(weights, weight_decay=0.05, fused=True)

    @torch.enable_grad()
    def learn(self, questions: QuestionsByKind, share_of_rate: float) -> None:
        self._optimiser.param_groups[0]["lr"] = _RATE * share_of_rate
        for kind, asked, table in questions:
            vectors = self.classifiers.vectors(table)
            right = asked.actual_options() - asked.questions.options_from[:-1]
            known = np.flatnonzero(right >= 0)
            known = known[torch.randperm(len(known)).numpy()]
            for first in range(0, len(known), _QUESTIONS_A_STEP):
                some = known[first : first + _QUESTIONS_A_STEP]
                self._optimiser.zero_grad()
                found = self.classifiers[kind](asked, vectors, some)
                nll_loss(found, torch.from_numpy(right[some])).backward()
                self._optimiser.step()


def questions_about(enricher: Enricher, trees: Sequence[WholeTree]) -> QuestionsByKind:
    return [(kind, decision.ask(table), table) for kind, decision, table in enricher.tables(trees)]


def train_classifiers(
    enricher: Enricher, trees: Sequence[WholeTree], encoder: Encoder
) -> VectorClassifiers:
    """Only a few trees' vectors are in memory."""
    descent = ClassifierDescent(enricher, encoder)
    epochs = int(np.clip(_TREES_READ // len(trees), *_EPOCH_LIMITS))
    order = torch.cat([torch.randperm(len(trees)) for _ in range(epochs)])
    parts = order.split(_TREES_AT_ONCE)
    with progress_bar("decorations", len(order), "trees") as bar:
        for done, part in enumerate(parts):
            questions = questions_about(enricher, [trees[at] for at in part])
            descent.learn(questions, min(1, 2 - 2 * done / len(parts)))
            bar.update(len(part))
    return descent.classifiers.eval()
