"""Train a network on a treebank, in epochs that each vary its trees by swapping phrases."""

import math
from collections import defaultdict
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import torch

from ipp_torch._models.grammar.counts import fingerprints
from ipp_torch._models.grammar.grammar import settings_of
from ipp_torch._models.network.scorer import Mix, NeuralScorer
from ipp_torch._models.scorer.calibration import Calibration
from ipp_torch._support.errors import logger
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.trees.constituents import Bracket
from ipp_torch._treebank.trees.corpus import Corpus
from .gradient_descent import Checkpoint, digest_of, run_epoch
from .network_descent import NetworkDescent, NetworkSettings
from .tuning import Validation

_EARLY_SHARE = 0.5  # of the epochs, which do without the held-out trees


def train_scorer(
    start: NeuralScorer,
    trees: Corpus,
    held_out: Corpus,
    validation: Validation | None,
    settings: NetworkSettings,
    path: StrPath | None,
) -> NeuralScorer:
    """Train the network of `start` on the trees, and on `held_out` too once the mix is chosen.

    A checkpoint is written to `path` after every epoch, and taken up if it is there already.
    """
    descent = NetworkDescent(start.network, settings)
    mix = start.mix
    calibration = start.calibration or Calibration()
    early = PhraseSwapper(trees)
    late = PhraseSwapper(Corpus.joined([trees, held_out])) if held_out else early
    epochs = settings.epochs_for(late.trees)
    early_epochs = math.ceil(epochs * _EARLY_SHARE) if held_out else epochs

    run = [settings, mix, digest_of(start.network), fingerprints(trees), fingerprints(held_out)]
    if validation:
        run += settings_of(validation.grammar), validation.grammar, fingerprints(validation.trees)
    checkpoint = Checkpoint(path, run)
    done = 0
    if state := checkpoint.load():
        descent.restore(state)
        *weights, spans_help_decode = state["mix"].tolist()
        mix = Mix._make([*weights, bool(spans_help_decode)])
        calibration = Calibration(*map(tuple, state["calibration"].tolist()))
        done = int(state["epochs"])
        logger.info("resuming after epoch %d", done)

    for epoch in range(done + 1, epochs + 1):
        loss = _train_epoch(descent, early if epoch <= early_epochs else late, epoch, epochs)
        news = f"epoch {epoch} of {epochs}: loss {loss:.3f}"
        if validation and epoch == early_epochs:
            mix = validation.best_mix(descent.average, mix)
            calibration = validation.calibration(descent.average, mix)
        if validation and epoch in (*range(0, early_epochs, settings.check_every), early_epochs):
            count = validation.corrections(descent.average, mix)
            news += f", {count:,} corrections on development trees"
        chosen = {"mix": mix, "calibration": calibration, "epochs": [epoch]}
        exact = {name: torch.tensor(each, dtype=torch.float64) for name, each in chosen.items()}
        checkpoint.save(descent.state() | exact)
        logger.info(news)
    return NeuralScorer(descent.average, mix, calibration).eval()


def _train_epoch(
    descent: NetworkDescent, swapper: "PhraseSwapper", epoch: int, epochs: int
) -> float:
    """Return the loss for each word. Epochs count from 1."""

    def step(places: Sequence[int], share_of_epoch: float) -> float:
        return descent.learn(trees.take(places), (epoch - 1 + share_of_epoch) / epochs)

    chance = Random(f"{descent.settings.seed} {epoch - 1}")
    trees = swapper.varied(descent.settings.swapping, chance)
    batches = descent.in_batches(trees, chance)
    loss = run_epoch(f"epoch {epoch}", batches, step, chance, descent.device)
    return loss / sum(map(len, trees.sentences))


class _Phrase(NamedTuple):
    """A phrase in its tree. Phrases are of a `kind` if they and their parents have equal labels."""

    words: Sequence[str]
    tree: Sequence[Bracket]
    first: int  # its place in preorder
    stop: int
    kind: tuple[str, str]


class PhraseSwapper:
    """Makes more trees: a phrase gives way to one that stood in a place like it."""

    def __init__(self, trees: Corpus) -> None:
        self.trees = trees
        self._brackets = list(map(list, trees.brackets()))
        self._donors: dict[tuple[str, str], list[_Phrase]] = defaultdict(list)
        for words, tree in zip(trees.sentences, self._brackets, strict=True):
            for phrase in _phrases(words, tree):
                self._donors[phrase.kind].append(phrase)

    def varied(self, share: float, chance: Random) -> Corpus:
        """The trees, each with another swap for as long as a coin with this bias says so."""
        sentences, trees = [], []
        for words, tree in zip(self.trees.sentences, self._brackets, strict=True):
            while chance.random() < share and (phrases := _phrases(words, tree)):
                replaced = chance.choice(phrases)
                donors = self._donors.get(replaced.kind, [replaced])
                words, tree = _swap(replaced, chance.choice(donors))
            sentences.append(words)
            trees.append(tree)
        return Corpus.of(self.trees.roots, sentences, trees)


def _phrases(words: Sequence[str], tree: Sequence[Bracket]) -> list[_Phrase]:
    """All the phrases below the top ones."""
    found = []
    above: list[int] = []
    past_the_end = "", len(words), 0, True
    for at, (_, start, _, is_tag) in enumerate([*tree, past_the_end]):
        while above and tree[above[-1]][2] <= start:
            first = above.pop()
            if above:
                kind = tree[first][0], tree[above[-1]][0]
                found.append(_Phrase(words, tree, first, at, kind))
        if not is_tag:
            above.append(at)
    return found


def _swap(old: _Phrase, new: _Phrase) -> tuple[list[str], list[Bracket]]:
    """The words and the tree of `old`, with `new` in its place."""
    _, start, end, _ = old.tree[old.first]
    _, new_start, new_end, _ = new.tree[new.first]
    growth = (new_end - new_start) - (end - start)
    shift = start - new_start
    tree = [(x, a, b + growth if b >= end else b, tag) for x, a, b, tag in old.tree[: old.first]]
    tree += [(x, a + shift, b + shift, tag) for x, a, b, tag in new.tree[new.first : new.stop]]
    tree += [(x, a + growth, b + growth, tag) for x, a, b, tag in old.tree[old.stop :]]
    return [*old.words[:start], *new.words[new_start:new_end], *old.words[end:]], tree
