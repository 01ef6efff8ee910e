"""A grammar with every rule, at the size of Kim, Dyer and Rush's neural PCFG."""

import warnings
from functools import partial

import torch
from torch import Tensor
from torch_struct import SentCFG

import ipp_torch as ipp
from benchmarks.setting import Setting, best_times
from ipp_torch._experiment.tables import table

_SENTENCES, _NONTERMINALS, _TAGS = 4, 30, 60


def inside_and_backward(_: Setting) -> str:
    """Inside and backward at 30 nonterminals and 60 tags, 4 sentences, on one thread"""
    rows, symbols = [], _NONTERMINALS + _TAGS
    torch.manual_seed(0)
    for length in 10, 20, 30:
        shapes = (
            (_SENTENCES, length, _TAGS),
            (1, _NONTERMINALS, symbols, symbols),
            (1, _NONTERMINALS),
        )
        potentials = [torch.randn(shape, requires_grad=True) for shape in shapes]
        with torch.enable_grad(), warnings.catch_warnings(action="ignore"):
            contest = partial(_theirs, *potentials), partial(_ours, *potentials)
            theirs, ours = best_times(*contest, rounds=3)
        times = f"{1000 * theirs:,.0f}", f"{1000 * ours:,.0f}"
        rows.append([str(length), *times, f"{theirs / ours:.1f}"])
    return table(["words", "torch-struct, ms", "ours, ms", "ratio"], rows)


def _ours(terms: Tensor, rules: Tensor, roots: Tensor) -> None:
    ipp.from_sentcfg((terms, rules, roots)).log_partition.sum().backward()


def _theirs(terms: Tensor, rules: Tensor, roots: Tensor) -> None:
    for_each_sentence = rules.expand(len(terms), -1, -1, -1), roots.expand(len(terms), -1)
    SentCFG((terms, *for_each_sentence)).partition.sum().backward()
