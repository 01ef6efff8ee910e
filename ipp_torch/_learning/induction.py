"""Induce a grammar by gradient through the inside pass, from raw or partly bracketed text."""

import math
import random
from collections.abc import Callable, Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._models.model_file import under
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._parsing.constraints import Constraint
from ipp_torch._parsing.engine import check_sentences
from ipp_torch._support import distributed
from ipp_torch._support.devices import seeded
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath
from .gradient_descent import (
    Checkpoint,
    GradientDescent,
    NamedTensors,
    digest_of,
    run_epoch,
    share_of_rate,
)

Constraints = Sequence[Sequence[Constraint]]
Loss = Callable[[nn.Module, Sequence[Words], Constraints], Float[Tensor, "sentences"]]

# As in Kim, Dyer and Rush (2019).
_BETAS = 0.75, 0.999
_MOST_GRADIENT_NORM = 3.0
_EVALUATED_AT_ONCE = 16


def induce(
    model: nn.Module,
    sentences: Sequence[Words],
    dev: Sequence[Words] = (),
    *,
    constraints: Constraints | None = None,
    loss: Loss | None = None,
    epochs: int = 10,
    batch_size: int = 4,
    learning_rate: float = 1e-3,
    seed: int = 0,
    checkpoint: StrPath | None = None,
    decay: bool = False,
) -> list[float]:
    """Train a model in place with Adam, and return its perplexity for each word after every epoch.

    Under `torchrun` the processes share each batch, and all end with the same model.

    Args:
        model: `model(sentences, constraints)` gives a `Forest`, as a `NeuralPCFG` does.
        sentences: Lists of at least two words.
        dev: With these sentences, the perplexities are theirs, and the model ends as it was after
            its best epoch.
        constraints: A list for each sentence, such as the brackets that are known.
        loss: `loss(model, sentences, constraints)` gives each sentence's loss. The default is the
            forest's negative log partition.
        epochs: How many times to go through the sentences.
        batch_size: The sentences in one step.
        learning_rate: That of Adam.
        seed: Decides the batches, and any chance in the model.
        checkpoint: A file that is written after every epoch, and from which training resumes.
        decay: The learning rate falls nearly to zero over the second half of the epochs.
    """
    given = [()] * len(sentences) if constraints is None else constraints
    if not sentences or len(given) != len(sentences):
        raise InputError("training needs sentences, and one list of constraints for each if any")
    if min(epochs, batch_size) < 1:
        raise InputError("epochs and batch_size must each be at least 1")
    for noun, text in ("sentence", sentences), ("development sentence", dev):
        check_sentences(text)
        if 1 in (lengths := list(map(len, text))):
            raise InputError(f"{noun} {lengths.index(1)} has one word, and so no derivation")
    trained = [each for each in model.parameters() if each.requires_grad]
    optimiser = torch.optim.Adam(trained, betas=_BETAS, fused=True)
    descent = GradientDescent(model, optimiser, _MOST_GRADIENT_NORM)
    perplexities: list[float] = []
    best: NamedTensors = {}

    def loss_of(places: Sequence[int]) -> Float[Tensor, ""]:
        some = [sentences[at] for at in places]
        losses = (loss or _surprise)(model, some, [given[at] for at in places])
        for place, value in zip(places, losses.tolist(), strict=True):
            if not math.isfinite(value):
                raise InputError(
                    f"sentence {place} has a loss of {value}: no tree meets its constraints, such "
                    "as a phrase of one word, or training has diverged"
                )
        return losses.sum()

    with distributed.sharing(descent.device), seeded(seed, descent.device):
        model.load_state_dict(distributed.from_first(_copy_of(model)))
        run = [digest_of(model), batch_size, learning_rate, seed, sentences, dev, given]
        stored = Checkpoint(checkpoint, [*run, epochs] if decay else run)
        if state := stored.load():
            descent.restore(state)
            best = under("best.", state)
            perplexities += state["perplexities"].tolist()
            logger.info("resuming after epoch %d", len(perplexities))
        for epoch in range(len(perplexities) + 1, epochs + 1):
            model.train()
            chance = random.Random(f"{seed} {epoch}")
            batches = _batches(sentences, batch_size, chance)
            total = 0.0
            for batch, done in run_epoch("training", batches, chance, descent.device):
                share = share_of_rate((epoch - 1 + done) / epochs) if decay else 1
                total += descent.step(batch, loss_of, len(batch), [learning_rate * share])
            found = perplexity(model, dev, loss) if dev else _for_each_word(total, sentences)
            if dev and found < min(perplexities, default=math.inf):
                best = _copy_of(model)
            perplexities.append(found)
            state = descent.state() | {f"best.{name}": each for name, each in best.items()}
            stored.save(state | {"perplexities": torch.tensor(perplexities, dtype=torch.float64)})
            logger.info("epoch %d of %d: perplexity %.1f", epoch, epochs, found)
    if best:
        model.load_state_dict(best)
    model.eval()
    return perplexities


@torch.no_grad()
def perplexity(model: nn.Module, sentences: Sequence[Words], loss: Loss | None = None) -> float:
    model.eval()
    batches = _batches(sentences, _EVALUATED_AT_ONCE, random.Random(0))
    total = 0.0
    for places in batches[distributed.rank() :: distributed.processes()]:
        some = [sentences[at] for at in places]
        total += float((loss or _surprise)(model, some, [()] * len(some)).sum())
    return _for_each_word(total, sentences)


def _surprise(
    model: nn.Module, sentences: Sequence[Words], constraints: Constraints
) -> Float[Tensor, "sentences"]:
    log_partition: Tensor = model(sentences, constraints).log_partition
    return -log_partition


def _for_each_word(own_loss: float, sentences: Sequence[Words]) -> float:
    """The perplexity, from this process's part of the total loss."""
    return math.exp(sum(distributed.gathered(own_loss)) / sum(map(len, sentences)))


def _copy_of(model: nn.Module) -> NamedTensors:
    return {name: each.to("cpu", copy=True) for name, each in model.state_dict().items()}


def _batches(sentences: Sequence[Words], size: int, chance: random.Random) -> list[list[int]]:
    """Group the places of sentences of similar length, since a chart is as wide as its longest."""
    order = sorted(range(len(sentences)), key=lambda at: (len(sentences[at]), chance.random()))
    batches = [order[first : first + size] for first in range(0, len(order), size)]
    chance.shuffle(batches)
    return batches
