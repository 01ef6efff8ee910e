"""Induce a grammar by gradient through the inside pass, from raw or partly bracketed text."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._parsing.batch import Words
from ipp_torch._parsing.constraints import Constraint
from ipp_torch._parsing.engine import check_sentences
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath
from ipp_torch._support.progress import progress_bar
from ipp_torch._support.seeds import seeded
from .checkpoint import Checkpoint, digest_of, moments_of, restore_moments, under

Constraints = Sequence[Sequence[Constraint]]
Loss = Callable[[nn.Module, Sequence[Words], Constraints], Float[Tensor, "sentences"]]


# As in Kim, Dyer and Rush (2019).
_BETAS, _MAX_GRADIENT_NORM = (0.75, 0.999), 3.0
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
    """Train a model in place, and return its perplexity for each word after every epoch.

    `model(sentences, constraints)` gives a `Forest`, whose negative log partition is the loss of
    each sentence, unless `loss(model, sentences, constraints)` says otherwise. With `dev`, the
    perplexities are on those sentences, and the model ends as it was after its best epoch. With
    `decay`, the learning rate falls nearly to zero over the second half of the epochs.

    Training resumes from the `checkpoint` file, which is written after every epoch. Under
    `torchrun` the processes share each batch, and all end with the same model.
    """
    given = [()] * len(sentences) if constraints is None else constraints
    _check(sentences, dev, given, min(epochs, batch_size))
    device = next(model.parameters()).device
    with distributed.sharing(device):
        model.load_state_dict(distributed.from_first(_copy_of(model)))
        induction = _Induction(model, loss or _surprise)
        run = [digest_of(model), batch_size, learning_rate, seed, sentences, dev, given]
        stored = Checkpoint(checkpoint, run + [epochs] * decay)
        if state := stored.load():
            induction.restore(state)
            logger.info("resuming after epoch %d", len(induction.perplexities))
        for epoch in range(len(induction.perplexities) + 1, epochs + 1):
            # All chance comes from the seed and the epoch, so resuming changes nothing.
            chance = random.Random(f"{seed} {epoch}")
            batches = _batches(sentences, batch_size, chance)
            done = (epoch - 1 + np.arange(len(batches)) / len(batches)) / epochs * decay
            rates = (learning_rate * np.minimum(1, 2.05 - 2 * done)).tolist()
            with seeded(chance.getrandbits(62) + distributed.rank(), device):
                seen = induction.learn(sentences, given, batches, rates)
                found = perplexity(model, dev, loss) if dev else seen
                induction.record(found, is_held_out=bool(dev))
            stored.save(induction.state())
            logger.info("epoch %d of %d: perplexity %.1f", epoch, epochs, found)
    model.load_state_dict(induction.best or _copy_of(model))
    model.eval()
    return induction.perplexities


@torch.no_grad()
def perplexity(model: nn.Module, sentences: Sequence[Words], loss: Loss | None = None) -> float:
    model.eval()
    batches, total = _batches(sentences, _EVALUATED_AT_ONCE, random.Random(0)), 0.0
    for places in batches[distributed.rank() :: distributed.processes()]:
        some = [sentences[at] for at in places]
        total += float((loss or _surprise)(model, some, [()] * len(some)).sum())
    return _for_each_word(total, sentences)


class _Induction:
    def __init__(self, model: nn.Module, loss: Loss) -> None:
        self.model, self.loss = model, loss
        self.trained = [each for each in model.parameters() if each.requires_grad]
        self.optimiser = torch.optim.Adam(self.trained, betas=_BETAS, fused=True)
        self.perplexities: list[float] = []
        self.best: dict[str, Tensor] = {}

    def learn(
        self,
        sentences: Sequence[Words],
        constraints: Constraints,
        batches: list[list[int]],
        rates: list[float],
    ) -> float:
        """One epoch. Return the perplexity along the way."""
        self.model.train()
        total = 0.0
        with progress_bar(None if distributed.rank() else "training", len(sentences)) as bar:
            for batch, rate in zip(batches, rates, strict=True):
                self.optimiser.param_groups[0]["lr"] = rate
                self.optimiser.zero_grad()
                if own := batch[distributed.rank() :: distributed.processes()]:
                    some = [sentences[at] for at in own], [constraints[at] for at in own]
                    with torch.enable_grad():
                        losses = self.loss(self.model, *some)
                        (losses.sum() / len(batch)).backward()
                    total += _finite_sum(losses, own)
                self._step()
                bar.update(len(batch))
        return _for_each_word(total, sentences)

    def _step(self) -> None:
        for each in self.trained:  # Every process must add up the same gradients.
            each.grad = torch.zeros_like(each) if each.grad is None else each.grad
        distributed.add_up([each.grad for each in self.trained if each.grad is not None])
        torch.nn.utils.clip_grad_norm_(self.trained, _MAX_GRADIENT_NORM, foreach=True)
        self.optimiser.step()

    def record(self, perplexity: float, is_held_out: bool) -> None:
        if is_held_out and perplexity < min(self.perplexities, default=math.inf):
            self.best = _copy_of(self.model)
        self.perplexities.append(perplexity)

    def state(self) -> dict[str, Tensor]:
        state = self.model.state_dict(prefix="model.") | moments_of(self.optimiser)
        state |= {f"best.{name}": each for name, each in self.best.items()}
        return state | {"perplexities": torch.tensor(self.perplexities, dtype=torch.float64)}

    def restore(self, state: dict[str, Tensor]) -> None:
        self.model.load_state_dict(under("model.", state))
        restore_moments(self.optimiser, state)
        self.best, self.perplexities = under("best.", state), state["perplexities"].tolist()


def _surprise(
    model: nn.Module, sentences: Sequence[Words], constraints: Constraints
) -> Float[Tensor, "sentences"]:
    log_partition: Tensor = model(sentences, constraints).log_partition
    return -log_partition


def _check(
    sentences: Sequence[Words], dev: Sequence[Words], constraints: Constraints, least: int
) -> None:
    if not sentences or len(constraints) != len(sentences):
        raise InputError("training needs sentences, and one list of constraints for each if any")
    if least < 1:
        raise InputError("epochs and batch_size must each be at least 1")
    for name, some in ("sentence", sentences), ("development sentence", dev):
        check_sentences(some)
        if short := [at for at, words in enumerate(some) if len(words) < 2]:
            raise InputError(f"{name} {short[0]} has one word, and so no derivation")


def _finite_sum(losses: Float[Tensor, "sentences"], places: list[int]) -> float:
    for place, loss in zip(places, values := losses.tolist(), strict=True):
        if not math.isfinite(loss):
            raise InputError(
                f"sentence {place} has a loss of {loss}: no tree meets its constraints, such as "
                "a phrase of one word, or training has diverged"
            )
    return sum(values)


def _for_each_word(own_loss: float, sentences: Sequence[Words]) -> float:
    return math.exp(sum(distributed.gathered(own_loss)) / sum(map(len, sentences)))


def _copy_of(model: nn.Module) -> dict[str, Tensor]:
    return {name: each.to("cpu", copy=True) for name, each in model.state_dict().items()}


def _batches(sentences: Sequence[Words], size: int, chance: random.Random) -> list[list[int]]:
    """Sentences of similar length go together, since a chart is as wide as its longest."""
    order = sorted(range(len(sentences)), key=lambda at: (len(sentences[at]), chance.random()))
    batches = [order[first : first + size] for first in range(0, len(order), size)]
    chance.shuffle(batches)
    return batches
