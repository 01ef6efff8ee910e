"""The models under test, each on one side, behind the same few methods."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from nltk import Tree
from torch import Tensor

import ipp_torch as ipp
from proof.setting import PLAIN, Setting, Side

PARSERS = "paper", "default", "network"
PCFGS = "dense", "compound", "factored"

Sentences = Sequence[Sequence[str]]


class TrainedParser:
    def __init__(self, setting: Setting, name: str, side: Side) -> None:
        self.module = ipp.Parser.load(setting.parser_file(name)).to(side.device)
        self.module.backend = side.backend
        self.is_viterbi = self.module.decoder == "viterbi"

    def forest(self, sentences: Sentences) -> ipp.Forest:
        return self.module(sentences)

    def parse(self, sentences: Sentences) -> list[Tree]:
        return self.module.parse(sentences)

    def simulate(self, gold: list[Tree]) -> ipp.Report:
        return ipp.simulate(self.module, gold)

    def loss(self, gold: list[Tree]) -> Float[Tensor, ""]:
        """That of a CRF. The grammar derives only the trees that it was trained on for certain."""
        log_probs = self.forest(words_of(gold)).log_prob(gold)
        return -log_probs[log_probs.isfinite()].sum()


class InducedPCFG:
    """A neural PCFG. `compound` is the dense one, with rules that differ by sentence."""

    is_viterbi = True

    def __init__(self, setting: Setting, name: str, side: Side) -> None:
        self._name = name
        self.module = ipp.NeuralPCFG.load(setting.pcfg_file(name == "factored")).to(side.device)
        # With no back end named, sums are matrix products, and a device takes its own kernels for
        # the trees of shared dense rules. The interpreter has to be asked for.
        is_interpreted = side == Side("cpu", "triton") and name == "dense"
        self._backend = side.backend if side == PLAIN or is_interpreted else None

    def forest(self, sentences: Sentences) -> ipp.Forest:
        potentials = self.module.potentials(sentences)
        if self._name == "compound":
            terms, rules, roots = potentials
            sharpness = rules.new_tensor([1 + len(words) / 100 for words in sentences])
            potentials = terms, sharpness.view(-1, 1, 1, 1) * rules, roots
        entry_point = ipp.from_factored if self._name == "factored" else ipp.from_sentcfg
        return entry_point(potentials, words=sentences, backend=self._backend)

    def parse(self, sentences: Sentences) -> list[Tree]:
        return self.forest(sentences).argmax

    def simulate(self, gold: list[Tree]) -> ipp.Report:
        return ipp.simulate(self.forest(words_of(gold)), gold)

    def loss(self, gold: list[Tree]) -> Float[Tensor, ""]:
        return -self.forest(words_of(gold)).log_partition.sum()


Subject = TrainedParser | InducedPCFG


def load(setting: Setting, name: str, side: Side) -> Subject:
    return (TrainedParser if name in PARSERS else InducedPCFG)(setting, name, side)


def gold_for(subject: Subject, trees: list[Tree]) -> list[Tree]:
    """A PCFG knows none of a treebank's labels, so its user wants trees that were drawn from it."""
    if isinstance(subject, TrainedParser):
        return trees
    samples = subject.forest(words_of(trees)).sample(1, torch.Generator().manual_seed(0))
    return [tree for (tree,) in samples]


def words_of(trees: list[Tree]) -> list[list[str]]:
    return [tree.leaves() for tree in trees]
