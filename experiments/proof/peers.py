"""Time torch-struct beside ipp-torch, on the same device and the same tensors."""

import warnings
from functools import partial

import torch
from torch import Tensor

import ipp_torch as ipp
from proof.agreement import ROUNDING, require
from proof.record import Figures
from proof.setting import Setting
from proof.speed import rates


def beside_torch_struct(name: str, setting: Setting, figures: Figures) -> None:
    """With 30 phrases and 60 tags, since torch-struct needs the cube even of factored rules."""
    from torch_struct import SentCFG

    sentences = 16 if setting.has_card else 2
    length, phrases = (4, 2) if setting.is_small else (30, 30)
    given = _potentials(name, sentences, length, phrases, setting.tested.device)
    ours = partial(ipp.from_factored if name == "factored" else ipp.from_sentcfg, given)

    def theirs() -> SentCFG:
        terms, *rules, roots = given
        cube = rules[0][:, :, None] + rules[1][:, None] if name == "factored" else rules[0]
        return SentCFG((terms, cube.expand(sentences, -1, -1, -1), roots.expand(sentences, -1)))

    figures["sentences"] = sentences
    with warnings.catch_warnings(action="ignore"):
        difference = (ours().log_partition - theirs().partition).abs().max().item()
        require(figures, "log_partition", difference, ROUNDING.nats)
        for job, (our_work, their_work) in {
            "parse": (lambda: ours().argmax, lambda: theirs().argmax),
            "posteriors": (torch.no_grad()(lambda: ours().marginals), lambda: theirs().marginals),
            "training step": (
                lambda: torch.autograd.grad(ours().log_partition.sum(), given),
                lambda: torch.autograd.grad(theirs().partition.sum(), given),
            ),
        }.items():
            works = {"ours": our_work, "torch-struct": their_work}
            figures[job] = rates(setting, works, sentences)


def _potentials(
    name: str, sentences: int, length: int, phrases: int, device: str
) -> tuple[Tensor, ...]:
    symbols = 3 * phrases
    if name == "factored":
        of_rules = [(phrases, symbols), (phrases, symbols), (phrases,)]
    else:
        grammars = sentences if name == "compound" else 1
        of_rules = [(grammars, phrases, symbols, symbols), (1, phrases)]
    torch.manual_seed(0)
    shapes = (sentences, length, 2 * phrases), *of_rules
    return tuple(torch.randn(each).log_softmax(-1).to(device).requires_grad_() for each in shapes)
