"""Learn what bare trees leave out: from a treebank, or from finished trees as they come."""

import pickle
import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import nll_loss

from ipp_torch._evaluation.decorations import edits, scores
from ipp_torch._models.decorations import storage
from ipp_torch._models.decorations.classifiers import UNKNOWN, VectorClassifiers, WordVectors
from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._models.grammar.counts import fingerprint
from ipp_torch._support.devices import seeded
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.whole import WholeTree, plain_tree
from .gradient_descent import GradientDescent

_TREES_READ = 20_000  # over all the epochs, of which there are 2 to 20
_TREES_AT_ONCE = 200  # Only their vectors are in memory.
_QUESTIONS_A_STEP = 192
_RATE = 2e-3
_ONLINE_RATE = 1e-3
_ONLINE_RATE_FOR_TRAINED_ONES = 2e-4
_OLD_TREES_A_ROUND = 12
_MOST_ROUNDS = 1000
_FEWEST_FOR_VECTORS = 20  # trees


def train_enricher(trees: Sequence[WholeTree], start: Enricher | None) -> Enricher:
    """Train the feature classifiers, going on from those of `start`."""
    if not any(tree.is_decorated for tree in trees):
        raise InputError(
            "these trees have no function tags or empty elements to learn from; "
            "whole trees come from a treebank's own files, which `convert` makes bare"
        )
    enricher = start.fork() if start else Enricher()
    enricher.learn(trees)
    # Storing rounds the weights, and the model must not change by being saved.
    rounded = storage.from_arrays(storage.to_arrays(enricher))
    return replace(rounded, classifiers=enricher.classifiers)


def train_classifiers(
    enricher: Enricher, trees: Sequence[WholeTree], encoder: WordVectors
) -> VectorClassifiers:
    """Train the vector classifiers, going on from the enricher's own if it has any."""
    trainer = _VectorTrainer(enricher, encoder)
    epochs = int(np.clip(_TREES_READ // len(trees), 2, 20))
    order = torch.cat([torch.randperm(len(trees)) for _ in range(epochs)])
    batches = order.split(_TREES_AT_ONCE)
    with progress_bar("decorations", len(order), "trees") as bar:
        for done, batch in enumerate(batches):
            rate = _RATE * min(1, 2 - 2 * done / len(batches))
            trainer.learn(enricher, [trees[at] for at in batch], rate)
            bar.update(len(batch))
    return trainer.classifiers.eval()


class _VectorTrainer:
    def __init__(self, start: Enricher, encoder: WordVectors) -> None:
        given = start.classifiers
        self.classifiers = given.copy(encoder) if given else VectorClassifiers(encoder)
        self._descents = {}
        for kind, classifier in self.classifiers.items():
            optimiser = torch.optim.AdamW(classifier.parameters(), weight_decay=0.05, fused=True)
            # They are on the CPU, where processes that train on GPUs cannot exchange gradients.
            self._descents[kind] = GradientDescent(classifier, optimiser, None, is_shared=False)

    def learn(self, enricher: Enricher, trees: Sequence[WholeTree], rate: float) -> None:
        """Go once through the enricher's questions about some trees, in a random order."""
        for decision, table, questions in enricher.ask(trees):
            descent = self._descents[decision.kind]
            predict = partial(descent.module, questions, self.classifiers.vectors(table))
            options = questions.actual_options()
            right = torch.from_numpy(options - questions.options_from[:-1])
            known = np.flatnonzero(options != UNKNOWN)
            shuffled = known[torch.randperm(len(known)).numpy()].tolist()
            for first in range(0, len(shuffled), _QUESTIONS_A_STEP):
                batch = shuffled[first : first + _QUESTIONS_A_STEP]
                descent.step(batch, partial(_loss, predict, right), len(batch), [rate])


def _loss(
    predict: Callable[[np.ndarray], Tensor], right: Int[Tensor, "questions"], batch: Sequence[int]
) -> Float[Tensor, ""]:
    some = np.array(batch)
    return nll_loss(predict(some), right[some], reduction="sum")


class DecorationLearner:
    """An enricher that learns finished trees as they come. It cannot forget one.

    `update` teaches the feature classifiers at once. `learn_with_vectors` is slower, and may run
    in another thread.
    """

    def __init__(self, given: Enricher) -> None:
        self._given = given
        self._taught = given
        self._classifiers = given.classifiers
        self._trainer: _VectorTrainer | None = None
        self._taken_back = Counter[str]()  # The weights still have these trees.
        self._trees: dict[int, bytes] = {}  # by fingerprint. A pickle takes little memory.
        self._learnt_with_vectors: set[bytes] = set()

    @property
    def enricher(self) -> Enricher:
        """The model so far. Other threads can use it, since learning only moves its weights."""
        return replace(self._taught, classifiers=self._classifiers)

    def update(self, added: Sequence[WholeTree], removed: Sequence[WholeTree]) -> None:
        """Learn the added trees. The removed ones are only left out of later rounds."""
        trees = self._trees.copy()
        for tree in removed:
            self._taken_back[str(tree)] += 1
            trees.pop(fingerprint(tree.words, tree.constituents), None)
        new = []
        for tree in added:
            if not tree.is_decorated:  # It may come from a treebank that has no decorations.
                continue
            trees[fingerprint(tree.words, tree.constituents)] = pickle.dumps(replace(tree))
            if self._taken_back and self._taken_back[str(tree)]:
                self._taken_back[str(tree)] -= 1
            else:
                new.append(tree)
        if new:
            taught = self._taught.fork(shares_weights=self._taught is not self._given)
            taught.learn(new)
            self._taught = taught
        self._trees = trees

    def learn_with_vectors(
        self, encoder: WordVectors | None, is_cancelled: Callable[[], bool] = lambda: False
    ) -> None:
        """Teach the vector classifiers, on `encoder` or else on the one that they came with.

        Each round has old trees besides the new ones, or the classifiers would forget.
        """
        trained = self._given.classifiers
        if trained and encoder is None:
            encoder = trained.encoder
        known = list(self._trees.values())
        new = [tree for tree in known if tree not in self._learnt_with_vectors]
        if encoder is None or not new:
            return
        trainer = self._trainer = self._trainer or _VectorTrainer(self._given, encoder)
        rate = _ONLINE_RATE_FOR_TRAINED_ONES if trained else _ONLINE_RATE
        rounds = min(len(new), _MOST_ROUNDS)
        chance = random.Random(len(known))
        for at in range(rounds):
            if is_cancelled():
                return
            old = chance.sample(known, min(_OLD_TREES_A_ROUND, len(known)))
            trees = [pickle.loads(each) for each in dict.fromkeys(new[at::rounds] + old)]
            trainer.learn(self._taught, trees, rate)
        self._learnt_with_vectors.update(new)
        # New classifiers would only mislead a model that has learnt from many more trees.
        if trained or len(known) >= max(_FEWEST_FOR_VECTORS, self._given.dialects.total()):
            self._classifiers = trainer.classifiers.copy(trainer.classifiers.encoder).eval()


def simulate_decorating(
    given: Enricher,
    gold: Sequence[WholeTree],
    online: bool = False,
    encoder: WordVectors | None = None,
) -> dict[str, float]:
    """Score the proposals for the right bare trees, and count the edits that are left.

    With `online`, each tree is learnt before the next, as in a project that has `encoder`.
    """
    bare = [
        plain_tree(x.root, x.words, x.constituents, x.dialect_name, x.keeps_function_tags)
        for x in gold
    ]
    if online:
        learner = DecorationLearner(given)
        proposed = []
        with seeded(0, torch.device("cpu")):
            for tree, finished in zip(bare, gold, strict=True):
                proposed += learner.enricher.enrich([tree])
                learner.update([finished], [])
                learner.learn_with_vectors(encoder)
    else:
        proposed = given.enrich(bare)
    return scores(zip(gold, proposed, strict=True)) | {
        "decoration_edits": sum(map(edits, gold, proposed)),
        "decoration_edits_by_hand": sum(map(edits, gold, bare)),
    }
