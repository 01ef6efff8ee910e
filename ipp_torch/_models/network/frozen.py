"""A pretrained encoder that is not trained. Only the mixture of some of its layers is."""

import hashlib
import threading
import zlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._support.devices import fast_precision
from ipp_torch._support.threads import alongside_others, for_each
from ipp_torch._support.torch_modes import without_autocast
from .encoder import Sentences
from .hugging_face import Files, without_incidentals
from .pretrained import PretrainedEncoder
from .products import EightBitProducts, has_quick_onednn
from .vector_cache import VectorCache, Vectors

# The upper layers serve the encoder's own task, and say less about syntax.
_DEPTHS = 1 / 4, 1 / 2, 2 / 3
_PIECES_FOR_A_CPU = 512  # that are read at once
_PIECES_FOR_A_GPU = 32_768
_TRIAL = "In 1999 , she said that the river had flooded Lima before we could leave ."
_LEAST_COSINE = 0.97
_ONE_TRIAL_AT_A_TIME = threading.Lock()


class _LatestBatch(threading.local):
    """The vectors that the network has just used in this thread. A copy starts empty."""

    def __init__(self) -> None:
        self.vectors: dict[tuple[str, ...], Vectors] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()


class FrozenEncoder(PretrainedEncoder):
    """Mixes some `layers` of a model, which count from 1. The model ends at the last of them."""

    share_of_depth = _DEPTHS[-1]

    def __init__(
        self, model: Any, tokenizer: Any, files: Files, layers: Sequence[int] | None = None
    ) -> None:
        depth = model.config.get_text_config(encoder=True).num_hidden_layers / _DEPTHS[-1]
        self.layers = list(layers or sorted({max(round(each * depth), 1) for each in _DEPTHS}))
        super().__init__(model.eval().requires_grad_(False), tokenizer, files, len(self.layers))
        self.mixture = nn.Parameter(torch.zeros(len(self.layers), 1))
        self.cache: VectorCache | None = None
        self.dropped_words = 0.05  # This and the next are shares, in training.
        self.dropped_values = 0.0
        self._cpu_precision: torch.dtype | None = None
        self._latest = _LatestBatch()

    @property
    def device(self) -> torch.device:
        return self.mixture.device

    def train(self, mode: bool = True) -> Self:
        self.training = mode
        return self

    def use_cache(self, own_digest: str | None = None) -> None:
        """Keep vectors on disk, in a file that is named after all that they depend on."""
        digest = hashlib.sha256((own_digest or self.digest()).encode())
        for name, content in sorted(self.files.items()):
            digest.update(without_incidentals(name, content))
        self.cache = VectorCache(digest.hexdigest(), self._precision())

    def digest(self) -> str:
        """Return a hash of the layers and weights, which no version of `transformers` changes."""
        checksums = [
            zlib.crc32(weights.float().contiguous().numpy(force=True).data)
            for name, weights in self.model.named_parameters()
            if "pooler." not in name  # It is unused, and random where a model comes without one.
        ]
        return hashlib.sha256(repr([self.layers, sorted(checksums)]).encode()).hexdigest()

    def read_ahead(self, sentences: Sentences, report: Callable[[int], object]) -> None:
        """Fill the cache. `report` is told of every few sentences that are done."""
        assert self.cache
        unread = self.cache.lacking(map(tuple, sentences))
        report(len(sentences) - len(unread))
        is_on_cpu = self.device.type == "cpu"
        most_pieces = _PIECES_FOR_A_CPU if is_on_cpu else _PIECES_FOR_A_GPU
        batches: list[list[Sequence[str]]] = []
        for words in sorted(unread, key=self.count_pieces, reverse=True):
            if not batches or (len(batches[-1]) + 1) * self.count_pieces(words) > most_pieces:
                batches.append([])
            batches[-1].append(words)

        def read(batch: Sentences) -> None:
            with alongside_others():
                self._read(batch)
            report(len(batch))

        for_each(read, batches, torch.get_num_threads() if is_on_cpu else 1)

    def combined(self, vectors: Float[Tensor, "words layers size"]) -> Float[Tensor, "words size"]:
        if self.training and self.dropped_values:
            is_kept = torch.rand_like(vectors) >= self.dropped_values
            vectors = vectors * is_kept / (1 - self.dropped_values)
        mixed = (vectors * self.mixture.softmax(0)).sum(1)
        if self.training:
            mixed = mixed * (torch.rand(len(mixed), 1, device=mixed.device) >= self.dropped_words)
        return mixed

    def forward(self, sentences: Sentences) -> Float[Tensor, "sentences length+2 size"]:
        """Keep the batch's vectors too, since decorations are chosen straight after parsing."""
        self._latest.vectors = {}
        keys = map(tuple, sentences)
        self._latest.vectors = dict(zip(keys, self._vectors(sentences), strict=True))
        return super().forward(sentences)

    def by_layer(self, sentences: Sentences) -> Float[Tensor, "words layers size"]:
        with without_autocast():
            return torch.cat(self._vectors(sentences)).to(self.mixture.dtype)

    def _vectors(self, sentences: Sentences) -> list[Vectors]:
        keys = list(map(tuple, sentences))
        latest = self._latest.vectors
        known = {key: latest[key].to(self.device) for key in keys if key in latest}
        if self.cache:
            others = [key for key in keys if key not in known]
            known |= self.cache.get(others, (len(self.layers), self.size), self.device)
        if unread := [key for key in keys if key not in known]:
            known.update(zip(unread, self._read(unread), strict=True))
        return [known[key] for key in keys]

    def _read(self, sentences: Sentences) -> Sequence[Vectors]:
        """Compute vectors, always rounded to half precision so that a cache changes nothing."""
        vectors = self._normalised_states(sentences, self._precision()).half()
        if self.cache:
            self.cache.put(sentences, vectors)
        return vectors.split(list(map(len, sentences)))

    def _normalised_states(
        self, sentences: Sentences, precision: torch.dtype
    ) -> Float[Tensor, "words layers size"]:
        with torch.no_grad(), without_autocast(), _computing_in(precision, self.device):
            states = self.states(sentences, self.layers)
        return nn.functional.layer_norm(states.float(), [self.size])

    def _precision(self) -> torch.dtype:
        """Return the quickest precision on this device that does the vectors no harm."""
        if self.device.type != "cpu":
            return fast_precision(self.device) or torch.float32
        with _ONE_TRIAL_AT_A_TIME:
            if self._cpu_precision is None:
                is_safe = has_quick_onednn() and self._survives_rounding()
                self._cpu_precision = torch.int8 if is_safe else torch.float32
        return self._cpu_precision

    def _survives_rounding(self) -> bool:
        """Return whether 8 bits keep what sets each word of a trial apart from the others."""
        exact = self._normalised_states([_TRIAL.split()], torch.float32)
        rounded = self._normalised_states([_TRIAL.split()], torch.int8)
        spread, mean = torch.std_mean(exact, 0)
        cosines = torch.cosine_similarity((exact - mean) / spread, (rounded - mean) / spread, -1)
        return bool(cosines.mean() >= _LEAST_COSINE)


def _computing_in(precision: torch.dtype, device: torch.device) -> AbstractContextManager[Any]:
    if precision == torch.int8:
        return EightBitProducts()
    return nullcontext() if precision == torch.float32 else torch.autocast(device.type, precision)
