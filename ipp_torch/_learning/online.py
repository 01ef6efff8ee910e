"""What the annotator learns from each accepted tree, for a simulated user to be measured with."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from nltk import Tree

from ipp_torch._models.grammar.incremental import RunningCounts
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import trainable_copy
from ipp_torch._models.network.scorer import NeuralScorer, encoder_in
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support.errors import InputError
from ipp_torch._support.progress import progress_bar
from ipp_torch._support.seeds import seeded
from ipp_torch._treebank.trees.bare import flatten
from .online_network import OnlineNetwork


def network_for(
    given: Model | NoModel, encoder: FrozenEncoder, text: Sequence[Sequence[str]]
) -> OnlineNetwork:
    """It goes on from the given model's network, if that has one."""
    start = given.scorer if isinstance(given, Model) else None
    if start is None:
        encoder.to(given.options.device).use_cache()
        return OnlineNetwork(encoder, None, text)
    start = trainable_copy(start) if isinstance(start, NeuralScorer) else None
    own = encoder_in(start)
    if not (isinstance(own, FrozenEncoder) and own.digest() == encoder.digest()):
        raise InputError(
            "the model has a network of its own, and it is not on this frozen encoder; "
            "train the model with --encoder and --frozen, or with neither"
        )
    own.use_cache()
    return OnlineNetwork(own, start, text)


def with_network(model: Model | None, scorer: NeuralScorer | None) -> Model | None:
    return replace(model, scorer=scorer, decoder="posterior") if model and scorer else model


class OnlineLearner:
    """It has no spare time, like a project whose annotator never pauses."""

    def __init__(
        self, given: Model | NoModel, encoder: str | None, text: Sequence[Sequence[str]]
    ) -> None:
        self.given, self._counts, self._network = given, RunningCounts(given.grammar), None
        self.model = given if isinstance(given, Model) else None
        self._counts.check_can_learn()
        if encoder is not None:
            text = [words for words in text if not given.excess(words)]
            self._network = network_for(given, FrozenEncoder.from_name(encoder), text)
            with progress_bar("reading", len(text)) as bar:
                self._network.encoder.read_ahead(text, bar.update)

    def learn(self, tree: Tree) -> None:
        network = self._network
        if network and not self.given.excess(tree.leaves()):
            network.add([flatten(tree)], judge=self.model)
            with seeded(len(network.examples), network.encoder.mixture.device), torch.enable_grad():
                network.learn_next()
        if self._counts.is_new(tree):
            self._counts.revise([tree], [])
            self.model = self.given.with_grammar(self._counts.grammar())
        self.model = with_network(self.model, network.scorer if network else None)
