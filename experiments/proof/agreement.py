"""Compare the tested side's results with the reference's."""

from typing import NamedTuple

import torch
from torch import Tensor

from proof.record import Figures
from proof.setting import Setting
from proof.subjects import Subject, gold_for, load, words_of


class Limits(NamedTuple):
    trees: float  # the share that may differ, where a decoder has no ties to show for it
    corrections: float  # a share of their number
    posterior: float
    nats: float
    gradient: float  # a share of its norm


# Single precision adds up differently on each side, which can tip a near tie.
ROUNDING = Limits(trees=0.01, corrections=0.005, posterior=2e-3, nats=2e-3, gradient=2e-3)
# On a card, cuDNN runs a network's LSTM in TF32, which has ten bits of mantissa.
_TF32 = Limits(trees=0.04, corrections=0.02, posterior=0.05, nats=0.25, gradient=0.05)
# A frozen encoder runs in bfloat16 there. On a CPU, that moved a posterior by .04 and a log
# partition by .14.
_BFLOAT16 = Limits(trees=0.08, corrections=0.03, posterior=0.15, nats=0.6, gradient=0.1)


class DisagreementError(Exception):
    """A result is not what it should be."""


def require(figures: Figures, name: str, found: float, most: float) -> None:
    """Note a difference, and raise unless it is within its limit, which NaN never is."""
    figures[name] = found
    if not found <= most:
        raise DisagreementError(f"{name}: {found:.3g}, and at most {most:.3g} is allowed")


@torch.no_grad()
def trees(name: str, setting: Setting, figures: Figures) -> None:
    """Viterbi trees may differ only where they tie, and others in a small share of sentences."""
    tested, reference = _both(setting, name)
    sentences = words_of(setting.compared)
    pairs = zip(tested.parse(sentences), reference.parse(sentences), strict=True)
    differing = [(found, expected) for found, expected in pairs if found != expected]
    figures["sentences"] = len(sentences)
    figures["different trees"] = len(differing)
    if not reference.is_viterbi:
        most = _limits(setting, name).trees * len(sentences)
        require(figures, "different trees", len(differing), most)
    elif differing:
        found, expected = map(list, zip(*differing, strict=True))
        forest = reference.forest(words_of(expected))
        gaps = (forest.log_prob(found) - forest.log_prob(expected)).abs()
        require(figures, "nats between trees", gaps.max().item(), ROUNDING.nats)


@torch.no_grad()
def corrections(name: str, setting: Setting, figures: Figures) -> None:
    tested, reference = _both(setting, name)
    gold = gold_for(reference, setting.compared)
    found, expected = (each.simulate(gold).corrections for each in (tested, reference))
    require_corrections(name, setting, figures, found, expected)


def require_corrections(
    name: str, setting: Setting, figures: Figures, found: int, expected: int
) -> None:
    figures.update(tested=found, reference=expected)
    most = _limits(setting, name).corrections * expected
    require(figures, "difference", abs(found - expected), most)


@torch.no_grad()
def posteriors(name: str, setting: Setting, figures: Figures) -> None:
    sentences = words_of(setting.compared)
    found, expected = (each.forest(sentences) for each in _both(setting, name))
    limits = _limits(setting, name)
    pairs = zip(found.marginals, expected.marginals, strict=True)  # The whole takes gigabytes.
    largest = torch.tensor([_largest_difference(*each) for each in pairs]).max().item()
    require(figures, "posterior", largest, limits.posterior)
    for query in "log_partition", "entropy":
        difference = _largest_difference(getattr(found, query), getattr(expected, query))
        require(figures, query, difference, limits.nats)


def gradients(name: str, setting: Setting, figures: Figures) -> None:
    """Of the log partitions, by all the parameters: the expected counts that training needs."""
    sentences = words_of(setting.compared[:16])
    found, expected = (_gradient(each, sentences) for each in _both(setting, name))
    share = ((found - expected).norm() / expected.norm()).item()
    require(figures, "share", share, _limits(setting, name).gradient)


def _gradient(subject: Subject, sentences: list[list[str]]) -> Tensor:
    total = subject.forest(sentences).log_partition.sum()
    parameters = [each for each in subject.module.parameters() if each.requires_grad]
    found = torch.autograd.grad(total, parameters, materialize_grads=True)
    return torch.cat([each.flatten() for each in found]).cpu()


def _both(setting: Setting, name: str) -> tuple[Subject, Subject]:
    reference = load(setting, name, setting.reference)
    if _limits(setting, name) is _BFLOAT16:
        reference.module.double()  # Or the CPU would round the encoder more than the card does.
    return load(setting, name, setting.tested), reference


def _limits(setting: Setting, name: str) -> Limits:
    if name != "network" or not setting.has_card:
        return ROUNDING
    return _BFLOAT16 if setting.has_encoder else _TF32


def _largest_difference(found: Tensor, expected: Tensor) -> float:
    """Equal infinities do not differ."""
    found = found.cpu()
    return (found - expected).abs().where(found != expected, 0).max().item()
