"""A pretrained encoder as a source of word vectors."""

import math
import re
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import groupby
from typing import Any, Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._support.devices import upload
from ipp_torch._support.errors import InputError
from ipp_torch._support.ragged import offsets, owners, ranges
from ipp_torch._support.torch_modes import evaluating, without_autocast
from ipp_torch._treebank.spelling import BRACKETS
from . import hugging_face
from .encoder import Sentences
from .hugging_face import Files

_LONGEST_WINDOW = 512
_PIECES_OF_A_WORD = 16  # A longer word loses its middle.
_MASKED_PIECES = 0.06  # in training
_MOST_CACHED_WORDS = 200_000
_SENTENCES_AT_ONCE = 16
_PADDED_TO = 8  # pieces; a smaller step would leave too few windows of each length
# How treebanks spell what the encoder knows from ordinary text.
_UNESCAPED = {"``": '"', "''": '"', "\\/": "/", "\\*": "*", "_": " "} | BRACKETS
# In ordinary text these follow a word with no space, and the encoder knows them best that way.
_ATTACHED = re.compile(r"[,.;:?!%]|''|-R[RSC]B-|n't|'(s|re|ve|ll|d|m)?")
_ESCAPES = re.compile("|".join(map(re.escape, _UNESCAPED)))


class PretrainedEncoder(nn.Module):
    """Gives each word a vector from a Hugging Face model, which is trained with the network.

    A few dimensions of such a model are huge, so each of `scaled_layers` is standardised.
    Networks of model format 2 have no such layer, and put a space before every word.
    """

    share_of_depth = 1.0  # that is loaded

    def __init__(self, model: Any, tokenizer: Any, files: Files, scaled_layers: int = 1) -> None:
        super().__init__()
        self.model = model.get_encoder() if model.config.is_encoder_decoder else model
        self.tokenizer = tokenizer
        self.files = files
        self.size = model.config.hidden_size
        # Most pieces are not in the treebank, and the others should stay comparable with them.
        for module in self.model.modules():
            if isinstance(module, nn.Embedding):
                module.requires_grad_(False)
        bare, marked = (tokenizer.encode("a", add_special_tokens=each) for each in (False, True))
        before = marked.index(bare[0])
        self._opening = marked[:before]
        self._closing = marked[before + len(bare) :]
        # Some models keep two positions for padding, and some have no limit.
        positions = max(getattr(model.config, "max_position_embeddings", None) or 0, 0)
        limit = min(_LONGEST_WINDOW, tokenizer.model_max_length, (positions or math.inf) - 2)
        self.window = int(limit) - len(self._opening) - len(self._closing)
        self._padding = tokenizer.pad_token_id or 0
        self.pieces: dict[str, list[int]] = {}
        self._is_space: dict[int, bool] = {}
        self.moments: Tensor | None  # each dimension's mean and standard deviation
        zeros = torch.zeros(scaled_layers, self.size)
        unit = torch.stack([zeros, zeros + 1])
        self.register_buffer("moments", unit if scaled_layers else None)

    @classmethod
    def from_name(cls, name: str) -> Self:
        """Load an encoder from a folder, or from the Hugging Face Hub or its cache."""
        source = hugging_face.checked_name(name)
        try:
            encoder = cls(*hugging_face.fetched(source, cls.share_of_depth)).eval()
            encoder([["a", "trial"]])
        except InputError:
            raise
        except Exception as error:  # The library has no common kind of error.
            raise InputError(
                f"{name}: cannot use this encoder: {_first_line(error)}\nIt needs a tokenizer, "
                "weights in safetensors format, and an architecture that transformers knows."
            ) from None
        return encoder

    @classmethod
    def from_files(cls, files: Files, *more: Any) -> Self:
        """Build an encoder with no weights yet, for those of a model file to fill in."""
        try:
            return cls(*hugging_face.rebuilt(files), *more)
        except InputError:
            raise
        except Exception as error:
            raise ValueError(f"its encoder cannot be built: {_first_line(error)}") from None

    def forward(self, sentences: Sentences) -> Float[Tensor, "sentences length+2 size"]:
        """Return a vector for each word, and zeros at either end of each sentence."""
        vectors = self.combined(self.standardised(sentences))
        lengths = np.fromiter(map(len, sentences), np.int64)
        padded = vectors.new_zeros(len(sentences), lengths.max() + 2, self.size)
        places = upload(np.stack([owners(lengths), ranges(1, lengths)]), vectors.device)
        return padded.index_put(tuple(places), vectors)

    def standardised(self, sentences: Sentences) -> Float[Tensor, "words layers size"]:
        vectors = self.by_layer(sentences)
        return vectors if self.moments is None else (vectors - self.moments[0]) / self.moments[1]

    def by_layer(self, sentences: Sentences) -> Float[Tensor, "words layers size"]:
        return self.states(sentences, None)

    def combined(self, vectors: Float[Tensor, "words layers size"]) -> Float[Tensor, "words size"]:
        return vectors[:, 0]

    @torch.no_grad()
    def vectors_of(self, sentences: Sentences) -> Float[Tensor, "words size"]:
        """Return a vector for each word on the CPU, for models other than the network."""
        with evaluating(self.model):
            groups = [self.standardised(x).mean(1).float().cpu() for x in _in_groups(sentences)]
        return torch.cat(groups)

    @torch.no_grad()
    def measure(self, sentences: Sentences) -> None:
        """Set `moments` from a sample of the text. With few words, dimensions count alike."""
        vectors = torch.cat(list(map(self.by_layer, _in_groups(sentences))))
        variance, mean = torch.var_mean(vectors, 0, correction=0)
        usual = vectors.square().mean(0).median(-1, keepdim=True).values + 1e-8
        self.moments = torch.stack([mean, variance.lerp(usual, 5 / (5 + len(vectors))).sqrt()])

    def states(
        self, sentences: Sentences, layers: Sequence[int] | None
    ) -> Float[Tensor, "words layers size"]:
        """Return the mean of each word's first and last piece, in `layers` or else the last one."""
        windows: list[list[int]] = []
        bounds = offsets(map(len, sentences))
        # For each word's two pieces: the window, and the place in it.
        window, place = np.zeros((2, 2, bounds[-1]), np.int64)
        for at, words in enumerate(sentences):
            by_word = [self._split(word) for word in words]
            pieces = [piece for own in by_word for piece in own]
            stops = np.cumsum([len(own) for own in by_word])
            wanted = np.stack([stops - list(map(self._without_space, by_word)), stops - 1])
            # Windows overlap by half, and a piece is read in the one that is most centred on it.
            last = max(len(pieces) - self.window, 0)
            starts = np.append(np.arange(0, last, max(self.window // 2, 1)), last)
            nearest = abs(wanted[..., None] - starts - (self.window - 1) / 2).argmin(-1)
            own = slice(bounds[at], bounds[at + 1])
            window[:, own] = len(windows) + nearest
            place[:, own] = wanted - starts[nearest] + len(self._opening)
            windows += [pieces[start : start + self.window] for start in starts]

        lengths = self._padded_lengths(windows)
        order = lengths.argsort(kind="stable")
        first_row = np.empty_like(order)
        first_row[order] = offsets(lengths[order])[:-1]
        groups = [
            self._encode([windows[at] for at in group], length, layers)
            for length, group in groupby(order.tolist(), lengths.tolist().__getitem__)
        ]
        states = torch.cat(groups)
        return states[upload(first_row[window] + place, states.device)].mean(0)

    def count_pieces(self, words: Sequence[str]) -> int:
        return sum(len(self._split(word)) for word in words)

    def _padded_lengths(self, windows: list[list[int]]) -> Int[np.ndarray, "windows"]:
        """Return each window's length. Outside training, no other window affects its padding."""
        sizes = np.fromiter(map(len, windows), np.int64)
        marks = len(self._opening) + len(self._closing)
        if self.model.training:
            return np.full_like(sizes, sizes.max() + marks)
        padding = -(sizes + marks) % _PADDED_TO
        return np.minimum(sizes + padding, self.window) + marks

    def _encode(
        self, windows: list[list[int]], length: int, layers: Sequence[int] | None
    ) -> Float[Tensor, "windows*length layers size"]:
        ids = np.full((len(windows), length), self._padding)
        is_piece = np.zeros_like(ids)
        for at, pieces in enumerate(windows):
            if self.model.training and (mask := self.tokenizer.mask_token_id) is not None:
                is_masked = torch.rand(len(pieces), device="cpu").numpy() < _MASKED_PIECES
                pieces = np.where(is_masked, mask, pieces).tolist()
            marked = self._opening + pieces + self._closing
            ids[at, : len(marked)] = marked
            is_piece[at, : len(marked)] = 1
        device = next(self.model.parameters()).device
        inputs = {"input_ids": upload(ids, device), "attention_mask": upload(is_piece, device)}
        # The first DeBERTa masks its attention with a number that half precision cannot hold.
        with without_autocast() if self.model.config.model_type == "deberta" else nullcontext():
            output = self.model(**inputs, output_hidden_states=layers is not None)
        states = [output[0]] if layers is None else [output.hidden_states[at] for at in layers]
        return torch.stack([each[:, :length] for each in states], 2).flatten(0, 1)

    def _without_space(self, pieces: list[int]) -> int:
        """Count a word's pieces, leaving out one that is only the space before it."""
        first = pieces[0]
        if first not in self._is_space:
            self._is_space[first] = not self.tokenizer.decode([first]).strip()
        return max(len(pieces) - 1, 1) if self._is_space[first] else len(pieces)

    def _split(self, word: str) -> list[int]:
        if (pieces := self.pieces.get(word)) is None:
            text = _ESCAPES.sub(lambda match: _UNESCAPED[match[0]], word).strip() or word
            # Some tokenizers tell the start of a word by the space before it.
            if self.moments is None or not _ATTACHED.fullmatch(word):
                text = f" {text}"
            pieces = self.tokenizer.encode(text, add_special_tokens=False, verbose=False)
            if len(pieces) > _PIECES_OF_A_WORD:
                pieces = pieces[: _PIECES_OF_A_WORD // 2] + pieces[-_PIECES_OF_A_WORD // 2 :]
            if len(self.pieces) > _MOST_CACHED_WORDS:
                self.pieces = {}
            pieces = self.pieces[word] = pieces or [self.tokenizer.unk_token_id or self._padding]
        return pieces


def _in_groups(sentences: Sentences) -> list[Sentences]:
    starts = range(0, len(sentences), _SENTENCES_AT_ONCE)
    return [sentences[at : at + _SENTENCES_AT_ONCE] for at in starts]


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0]
