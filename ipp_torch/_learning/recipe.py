"""What to train, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import torch

from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Sizes
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.trees.bare import Example

WORDS_OF_A_LARGE_TREEBANK = 30_000


@dataclass(frozen=True)
class Settings:
    """How a network is trained."""

    seed: int = 0
    epochs: int | None = None  # by default, enough to read `constituents`, within `epoch_limits`
    constituents: int = 4_400_000
    epoch_limits: tuple[int, int] = 8, 30
    check_every: int = 3  # epochs between counts of the corrections on development trees
    batch_words: int = 500  # over all processes
    learning_rate: float = 4e-3
    pretrained_learning_rate: float = 1.5e-4
    weight_decay: float = 0.05  # but for a pretrained encoder's weights
    swapping: float = 0.5  # the share of trees that get a phrase from another, in each epoch
    sizes: Sizes = field(default_factory=Sizes)

    def __post_init__(self) -> None:
        if self.epochs is not None and self.epochs < 1:
            raise InputError("a network needs at least one epoch of training")

    def epochs_for(self, examples: Sequence[Example]) -> int:
        fewest, most = self.epoch_limits
        usual = self.constituents // sum(len(tree) for _, tree in examples)
        return self.epochs or min(max(usual, fewest), most)

    def for_an_encoder(self, encoder: PretrainedEncoder | None, words: int) -> "Settings":
        """A pretrained one needs less above it, fewer epochs, and text that makes more sense."""
        if encoder is None:
            return self
        if isinstance(encoder, FrozenEncoder):
            return self._for_a_frozen_encoder(words)
        size = sum(each.numel() for each in encoder.parameters() if each.requires_grad)
        return replace(
            self,
            constituents=2_100_000,
            epoch_limits=(4, 20),
            learning_rate=3e-3,
            # The usual rates are 1.5e-4 for MiniLM's 11 million weights, and 5e-5 for BERT's 85.
            pretrained_learning_rate=1.5e-4 * min(11e6 / size, 1) ** 0.5,
            swapping=0.3,
            sizes=self.sizes._replace(layers=1),
        )

    def for_going_on(self) -> "Settings":
        return replace(self, constituents=700_000, epoch_limits=(2, 12), learning_rate=2e-3)

    def _for_a_frozen_encoder(self, words: int) -> "Settings":
        """No phrases are swapped, since the encoder would have to read each new sentence."""
        sizes = self.sizes._replace(word=0, layers=1)
        if words >= WORDS_OF_A_LARGE_TREEBANK:
            sizes = self.sizes._replace(word=128, lstm=256, next=256, dropout=0.33)
        return replace(
            self,
            constituents=2_700_000,
            epoch_limits=(4, 40),
            check_every=6,
            batch_words=min(max(round(2 * words**0.5), 100), self.batch_words),
            learning_rate=3e-3,
            pretrained_learning_rate=0.02,  # for the mixture of its layers
            weight_decay=min(6.4 * words**-0.3, 1),
            swapping=0,
            sizes=sizes,
        )


class Recipe(NamedTuple):
    """`train` explains the fields."""

    preset: str = "default"
    horizontal: int | None = None
    vertical: int | None = None
    neural: bool = False
    encoder: StrPath | None = None
    full: bool = False
    frozen: bool = False
    settings: Settings = Settings()
    checkpoint: StrPath | None = None
    device: torch.device = torch.device("cpu")
    keep_function_tags: bool = False
