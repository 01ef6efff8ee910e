"""Train a neural PCFG by gradient through the inside pass, on raw or partly bracketed text."""

import math
import random
from collections.abc import Iterator, Sequence

import torch

from ipp_torch._parsing.batch import Words
from ipp_torch._parsing.constraints import Constraint
from ipp_torch._parsing.neural_pcfg import NeuralPCFG
from ipp_torch._support.errors import InputError

# As in Kim, Dyer and Rush (2019).
_BETAS, _MAX_GRADIENT_NORM = (0.75, 0.999), 3.0


def train_epochs(
    model: NeuralPCFG,
    sentences: Sequence[Words],
    constraints: Sequence[Sequence[Constraint]] | None = None,
    *,
    batch_size: int = 4,
    learning_rate: float = 1e-3,
    seed: int = 0,
) -> Iterator[float]:
    """Train for as long as the caller iterates, yielding each epoch's loss in nats a word.

    With constraints, it raises the probability of the trees that meet them (Pereira and Schabes).
    """
    constraints = [()] * len(sentences) if constraints is None else constraints
    if not sentences or len(constraints) != len(sentences):
        raise InputError("training needs sentences, and one list of constraints for each if any")
    optimiser = torch.optim.Adam(model.parameters(), learning_rate, _BETAS, fused=True)
    shuffler = random.Random(seed)
    while True:
        loss = 0.0
        for places in _batches(sentences, batch_size, shuffler):
            forest = model([sentences[at] for at in places], [constraints[at] for at in places])
            log_probs = forest.log_partition.tolist()
            if -math.inf in log_probs:
                raise InputError(
                    f"sentence {places[log_probs.index(-math.inf)]} has no derivation: the "
                    "sentence, and each phrase that it requires, must have two words or more"
                )
            optimiser.zero_grad()
            (-forest.log_partition.mean()).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), _MAX_GRADIENT_NORM)
            optimiser.step()
            loss -= sum(log_probs)
        yield loss / sum(map(len, sentences))


@torch.no_grad()
def perplexity(model: NeuralPCFG, sentences: Sequence[Words]) -> float:
    """For each word, summing over all trees."""
    return math.exp(-model(sentences).log_partition.sum() / sum(map(len, sentences)))


def _batches(sentences: Sequence[Words], size: int, shuffler: random.Random) -> list[list[int]]:
    """Sentences of similar length go together, since a chart is as wide as its longest."""
    order = sorted(range(len(sentences)), key=lambda at: (len(sentences[at]), shuffler.random()))
    batches = [order[first : first + size] for first in range(0, len(order), size)]
    shuffler.shuffle(batches)
    return batches
