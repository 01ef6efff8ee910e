"""A grammar with every rule, at the size of Kim, Dyer and Rush's neural PCFG."""

import warnings
from collections.abc import Callable
from functools import partial

import torch
from compound_pcfg import CompoundPCFG
from printing import table
from torch import Tensor
from torch_struct import SentCFG

import ipp_torch as ipp
from benchmarks.setting import Setting, best_times

_SENTENCES = 4

Inside = Callable[[tuple[Tensor, Tensor, Tensor]], Tensor]


def training_step(setting: Setting) -> str:
    """A training step at 30 nonterminals and 60 tags, on 4 sentences and one thread"""
    text = [word.lower() for tree in setting.train for word in tree.leaves()]
    torch.manual_seed(0)
    shared = ipp.NeuralPCFG.for_sentences([text], dimensions=128)
    models = {"shared": shared, "for each sentence": CompoundPCFG(shared.words, dimensions=128)}
    rows = []
    for name, model in models.items():
        optimiser = torch.optim.Adam(model.parameters(), fused=True)
        for length in 10, 20, 30:
            sentences = [text[at * length : (at + 1) * length] for at in range(_SENTENCES)]
            given = [each.detach().requires_grad_() for each in model.potentials(sentences)]
            steps = (partial(_step, model, optimiser, sentences, x) for x in (_theirs, _ours))
            charts = (lambda x=x, given=given: x(given).sum().backward() for x in (_theirs, _ours))
            with torch.enable_grad(), warnings.catch_warnings(action="ignore"):
                theirs, ours, their_chart, our_chart = best_times(*steps, *charts, rounds=2)
            times = f"{1000 * theirs:,.0f}", f"{1000 * ours:,.0f}"
            ratios = f"{theirs / ours:.1f}", f"{their_chart / our_chart:.1f}"
            rows.append([name, str(length), *times, *ratios])
    header = ["rules", "words", "torch-struct, ms", "ours, ms", "ratio", "of the chart alone"]
    return table(header, rows)


def own_rules(_: Setting) -> str:
    """Rules for each of 16 sentences, 30 nonterminals, 25 words and a bracket: ms a sentence"""
    torch.manual_seed(0)
    rules = torch.randn(16, 30, 90 * 90).log_softmax(2).unflatten(2, (90, 90))
    given = torch.randn(16, 25, 60), rules, torch.randn(16, 30)

    def ask(query: str, size: int, backend: str | None) -> None:
        for some in zip(*(each.split(size) for each in given), strict=True):
            constraints = [[ipp.Require(None, 1, 4)]] * size
            getattr(ipp.from_sentcfg(some, constraints=constraints, backend=backend), query)

    rows = []
    for query in "log_partition", "marginals", "entropy", "argmax":
        works = (partial(ask, query, *each) for each in ((1, None), (16, None), (16, "torch")))
        rows.append([query, *(f"{1000 * x / 16:.1f}" for x in best_times(*works, rounds=3))])
    return table(["query", "a call for each", "one call", "one call, on the plain chart"], rows)


def _step(
    model: ipp.NeuralPCFG | CompoundPCFG,
    optimiser: torch.optim.Optimizer,
    sentences: list[list[str]],
    inside: Inside,
) -> None:
    optimiser.zero_grad()
    (-inside(model.potentials(sentences)).mean()).backward()
    optimiser.step()


def _ours(potentials: tuple[Tensor, Tensor, Tensor]) -> Tensor:
    return ipp.from_sentcfg(potentials).log_partition


def _theirs(potentials: tuple[Tensor, Tensor, Tensor]) -> Tensor:
    terms, rules, roots = potentials
    for_each_sentence = rules.expand(len(terms), -1, -1, -1), roots.expand(len(terms), -1)
    return SentCFG((terms, *for_each_sentence)).partition
