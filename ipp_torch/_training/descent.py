"""Gradient descent on a span network, an epoch at a time, in one process or several."""

import copy
import random
from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from nltk import Tree
from torch import Tensor

from ipp_torch._neural.network import Sizes, SpanNetwork
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.constituents import preorder

_WARM_UP_STEPS = 50
_AVERAGED_STEPS = 500
_DEFAULT_WORDS = 2_500_000  # to read in all: a large treebank needs fewer epochs


@dataclass(frozen=True)
class Settings:
    """How a network is trained. The most `epochs` default to between 10 and 30, by corpus size."""

    seed: int = 0
    epochs: int | None = None
    check_every: int = 3  # epochs between counts of the corrections on development trees
    patience: int = 4  # counts without a new low, after which training stops
    batch_words: int = 600  # over all processes
    learning_rate: float = 4e-3
    sizes: Sizes = field(default_factory=Sizes)

    def __post_init__(self) -> None:
        if self.epochs is not None and self.epochs < 1:
            raise InputError("a network needs at least one epoch of training")


class Descent:
    """`average` follows the weights of `network`, and parses better than any one step's do."""

    def __init__(self, network: SpanNetwork, trees: Sequence[Tree], settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.average = copy.deepcopy(network).eval()
        self.device = network.tag_output.weight.device
        self.sentences = [tree.leaves() for tree in trees]
        self.gold = [preorder(tree) for tree in trees]
        self.words = sum(map(len, self.sentences))
        self.epochs = settings.epochs or min(max(_DEFAULT_WORDS // self.words, 10), 30)
        self.optimiser = torch.optim.AdamW(
            network.parameters(), betas=(0.9, 0.98), weight_decay=0.05, fused=True
        )
        self.epochs_done = self.steps = 0

    def run_epoch(self) -> float:
        """Return the loss for each word."""
        epoch = self.epochs_done
        # All chance comes from the seed and the epoch, so a resumed run repeats an unbroken one.
        chance = random.Random(f"{self.settings.seed} {epoch}")
        batches = self._batches(chance)
        torch.manual_seed(chance.getrandbits(62) + distributed.rank())
        loss, title = 0.0, None if distributed.rank() else f"epoch {epoch + 1}"
        with progress_bar(title, len(self.sentences)) as bar:
            for done, batch in enumerate(batches):
                loss += self._backward(batch[distributed.rank() :: distributed.processes()])
                self._update(progress=(epoch + done / len(batches)) / self.epochs)
                bar.update(len(batch))
        self.epochs_done += 1
        return sum(distributed.gathered(loss)) / self.words

    def state(self) -> dict[str, Tensor]:
        state = self.network.state_dict(prefix="network.")
        state |= self.average.state_dict(prefix="average.")
        for number, moments in self.optimiser.state_dict()["state"].items():
            state |= {f"optimiser.{number}.{name}": value for name, value in moments.items()}
        return state | {"done": torch.tensor([self.epochs_done, self.steps])}

    def restore(self, state: dict[str, Tensor]) -> None:
        self.network.load_state_dict(under("network.", state))
        self.average.load_state_dict(under("average.", state))
        numbers = range(len(list(self.network.parameters())))
        moments = {number: under(f"optimiser.{number}.", state) for number in numbers}
        self.optimiser.load_state_dict(self.optimiser.state_dict() | {"state": moments})
        self.epochs_done, self.steps = state["done"].tolist()

    def _batches(self, chance: random.Random) -> list[list[int]]:
        """Sentences of about the same length go together, since padding costs as much as words."""
        lengths = [len(words) for words in self.sentences]
        batches: list[list[int]] = [[]]
        for place in sorted(range(len(lengths)), key=lambda at: lengths[at] + 3 * chance.random()):
            if batches[-1] and (len(batches[-1]) + 1) * lengths[place] > self.settings.batch_words:
                batches.append([])
            batches[-1].append(place)
        chance.shuffle(batches)
        return batches

    def _backward(self, places: list[int]) -> float:
        self.optimiser.zero_grad()
        if not places:
            for parameter in self.network.parameters():
                parameter.grad = torch.zeros_like(parameter)
            return 0.0
        with torch.autocast(self.device.type, torch.bfloat16, _has_fast_bfloat16(self.device)):
            logits = self.network([self.sentences[place] for place in places])
        loss = self.network.loss(logits, [self.gold[place] for place in places])
        (loss / self.settings.batch_words).backward()
        return loss.item()

    @torch.no_grad()
    def _update(self, progress: float) -> None:
        parameters = list(self.network.parameters())
        distributed.add_up([each.grad for each in parameters if each.grad is not None])
        torch.nn.utils.clip_grad_norm_(parameters, 1.0)
        self.steps += 1
        rate = min(self.steps / _WARM_UP_STEPS, 1, 2.05 - 2 * progress)
        self.optimiser.param_groups[0]["lr"] = self.settings.learning_rate * rate
        self.optimiser.step()
        share = max(1 / _AVERAGED_STEPS, 8 / (self.steps + 7))
        for average, parameter in zip(self.average.parameters(), parameters, strict=True):
            average.lerp_(parameter, share)


def under(prefix: str, state: dict[str, Tensor]) -> dict[str, Tensor]:
    return {key.removeprefix(prefix): each for key, each in state.items() if key.startswith(prefix)}


def _has_fast_bfloat16(device: torch.device) -> bool:
    """Where the hardware lacks it, bfloat16 is emulated, and far slower than float32."""
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()  # new in torch
    return device.type == "cpu" and bool(capabilities.get("avx512_bf16"))
