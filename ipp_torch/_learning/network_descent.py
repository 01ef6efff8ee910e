"""Gradient descent on a network, a batch at a time, in one process or several."""

import random
from collections.abc import Sequence

import torch
from torch import Tensor

from ipp_torch._models.grammar.symbols import Label
from ipp_torch._models.network.network import Network, trainable_copy
from ipp_torch._models.network.resizing import resized
from ipp_torch._support import distributed
from ipp_torch._support.devices import fast_precision
from ipp_torch._treebank.trees.bare import Example
from .checkpoint import moments_of, restore_moments
from .recipe import Settings

_WARM_UP_STEPS = 50
_AVERAGED_STEPS = 500


class GradientDescent:
    """`average` follows the weights of `network`, and parses better than any one step's do."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network.train(), settings
        self.average = trainable_copy(network).eval()
        self.device = network.tag_output.weight.device
        # A GPU without bfloat16 takes float16, whose gradients would underflow.
        self.precision = fast_precision(self.device)
        self.scaler = torch.amp.GradScaler(self.device.type, enabled=self.precision == torch.half)
        self.trained = {name: x for name, x in network.named_parameters() if x.requires_grad}
        groups: dict[bool, list[Tensor]] = {False: [], True: []}
        for name, parameter in self.trained.items():
            # Every process must add up the same gradients, whichever parameters its batch used.
            parameter.grad = torch.zeros_like(parameter)
            groups[name.startswith("pretrained.")].append(parameter)
        self.optimiser = torch.optim.AdamW(
            [{"params": group} for group in groups.values()],
            betas=(0.9, 0.98),
            weight_decay=0.05,
            fused=True,
        )
        self.steps = 0

    def step(self, examples: Sequence[Example], progress: float) -> float:
        """Return the loss. The rate falls over the second half of `progress`, from 0 to 1."""
        loss = self._backward(examples[distributed.rank() :: distributed.processes()])
        self._update(progress)
        return loss

    def state(self) -> dict[str, Tensor]:
        """Only what training changes."""
        state = {f"network.{name}": each.detach() for name, each in self.trained.items()}
        state |= {f"average.{name}": each.detach() for name, each in self._averages()}
        return state | moments_of(self.optimiser) | {"steps": torch.tensor([self.steps])}

    @torch.no_grad()
    def restore(self, state: dict[str, Tensor]) -> None:
        for name, average in self._averages():
            self.trained[name].copy_(state[f"network.{name}"])
            average.copy_(state[f"average.{name}"])
        restore_moments(self.optimiser, state)
        (self.steps,) = state["steps"].tolist()

    def resized(self, labels: Sequence[Label]) -> "GradientDescent":
        """For a network with more labels. Only the tables that grow lose their momentum."""
        other = GradientDescent(resized(self.network, labels, {}).to(self.device), self.settings)
        other.average, other.steps = resized(self.average, labels, {}).to(self.device), self.steps
        other.average.eval()
        for name, old in self.trained.items():
            if old.shape == other.trained[name].shape and old in self.optimiser.state:
                other.optimiser.state[other.trained[name]] = self.optimiser.state[old]
        return other

    def _averages(self) -> list[tuple[str, Tensor]]:
        return [(name, x) for name, x in self.average.named_parameters() if name in self.trained]

    def _backward(self, examples: Sequence[Example]) -> float:
        self.optimiser.zero_grad(set_to_none=False)
        if not examples:
            self.scaler.scale(torch.zeros((), device=self.device))  # It starts on first use.
            return 0.0
        sentences, trees = zip(*examples, strict=True)
        with torch.autocast(self.device.type, self.precision, enabled=bool(self.precision)):
            loss = self.network.loss(self.network(sentences), trees)
        self.scaler.scale(loss / self.settings.batch_words).backward()
        return loss.item()

    @torch.no_grad()
    def _update(self, progress: float) -> None:
        parameters, settings = list(self.trained.values()), self.settings
        distributed.add_up([each.grad for each in parameters if each.grad is not None])
        self.scaler.unscale_(self.optimiser)
        torch.nn.utils.clip_grad_norm_(parameters, 1.0)
        self.steps += 1
        rate = min(self.steps / _WARM_UP_STEPS, 1, 2.05 - 2 * progress)
        peaks = settings.learning_rate, settings.pretrained_learning_rate
        for group, peak in zip(self.optimiser.param_groups, peaks, strict=True):
            group["lr"] = peak * rate
        self.optimiser.param_groups[0]["weight_decay"] = settings.weight_decay
        self.scaler.step(self.optimiser)
        self.scaler.update()
        share = max(1 / _AVERAGED_STEPS, 8 / (self.steps + 7))
        for name, average in self._averages():
            average.lerp_(self.trained[name], share)


def in_batches(
    examples: Sequence[Example], descent: GradientDescent, chance: random.Random
) -> list[list[Example]]:
    """Sentences of about the same length go together, since padding costs as much as words."""
    batches: list[list[Example]] = [[]]
    length_of, words = descent.network.length_of, descent.settings.batch_words
    for example in sorted(examples, key=lambda each: length_of(each[0]) + 3 * chance.random()):
        if batches[-1] and (len(batches[-1]) + 1) * len(example[0]) > words:
            batches.append([])
        batches[-1].append(example)
    chance.shuffle(batches)
    return batches
