"""A Hugging Face encoder as a source of word vectors. No code of the model's own is ever run."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._neural.encoder import Sentences
from ipp_torch._support.devices import upload
from ipp_torch._support.errors import InputError
from ipp_torch._support.extras import require

Files = dict[str, bytes]  # a model's configuration and its tokenizer, by file name

_LONGEST_WINDOW = 512
_PIECES_OF_A_WORD = 16  # A longer word loses its middle.
_MASKED_PIECES = 0.06  # in training
_MOST_CACHED_WORDS = 200_000
# How treebanks spell what the encoder knows from ordinary text.
_UNESCAPED = {"``": '"', "''": '"', "\\/": "/", "\\*": "*", "_": " "} | dict(
    zip(("-LRB-", "-RRB-", "-LSB-", "-RSB-", "-LCB-", "-RCB-"), "()[]{}", strict=True)
)
_ESCAPES = re.compile("|".join(map(re.escape, _UNESCAPED)))
_SAFELY: dict[str, Any] = {"trust_remote_code": False, "attn_implementation": "eager"}


class PretrainedEncoder(nn.Module):
    def __init__(self, model: Any, tokenizer: Any, files: Files) -> None:
        super().__init__()
        self.model = model.get_encoder() if model.config.is_encoder_decoder else model
        self.tokenizer, self.files, self.size = tokenizer, files, model.config.hidden_size
        # Most pieces are not in the treebank, and the others should stay comparable with them.
        for module in self.model.modules():
            if isinstance(module, nn.Embedding):
                module.requires_grad_(False)
        bare, marked = (tokenizer.encode("a", add_special_tokens=each) for each in (False, True))
        before = marked.index(bare[0])
        self._opening, self._closing = marked[:before], marked[before + len(bare) :]
        # Some models keep two positions for padding, and some have no limit.
        positions = max(getattr(model.config, "max_position_embeddings", None) or 0, 0)
        limit = min(_LONGEST_WINDOW, tokenizer.model_max_length, (positions or math.inf) - 2)
        self.window = int(limit) - len(self._opening) - len(self._closing)
        self._padding = tokenizer.pad_token_id or 0
        self._pieces: dict[str, list[int]] = {}

    @classmethod
    def from_name(cls, name: str) -> "PretrainedEncoder":
        """From a folder, or from the Hugging Face Hub or its cache."""
        if name.startswith((".", "/", "~")) and not Path(name).expanduser().is_dir():
            raise InputError(f"{name}: there is no such folder")
        source = str(Path(name).expanduser()) if name.startswith("~") else name
        try:
            with _transformers() as library, TemporaryDirectory() as folder:
                config = library.AutoConfig.from_pretrained(source, trust_remote_code=False)
                model = _auto_model(library, config).from_pretrained(
                    source, use_safetensors=True, dtype=torch.float32, **_SAFELY
                )
                tokenizer = library.AutoTokenizer.from_pretrained(source, trust_remote_code=False)
                if len(tokenizer) <= len(tokenizer.all_special_ids):
                    raise ValueError("it has no tokenizer")
                model.config.save_pretrained(folder)
                tokenizer.save_pretrained(folder)
                paths = sorted(path for path in Path(folder).iterdir() if path.is_file())
                files = {path.name: path.read_bytes() for path in paths}
                encoder = cls(model, _tokenizer(library, folder), files).eval()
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
    def from_files(cls, files: Files) -> "PretrainedEncoder":
        """With random weights, for those of a model file to replace."""
        with _transformers() as library, TemporaryDirectory() as folder:
            for name, content in files.items():
                if not re.fullmatch(r"\w[\w.-]*", name):
                    raise ValueError(f"{name!r} is not the name of an encoder's file")
                Path(folder, name).write_bytes(content)
            try:
                # The library's private settings can name code to download.
                settings = json.loads(files["config.json"])
                settings = {key: each for key, each in settings.items() if key[0] != "_"}
                config = library.AutoConfig.for_model(**settings)
                model = _auto_model(library, config).from_config(
                    config, dtype=torch.float32, **_SAFELY
                )
                return cls(model, _tokenizer(library, folder), files)
            except Exception as error:
                raise ValueError(f"its encoder cannot be built: {_first_line(error)}") from None

    def forward(self, sentences: Sentences) -> Float[Tensor, "sentences length+2 size"]:
        """A word is the mean of its first and last piece, and the ends of a sentence are zero."""
        windows: list[list[int]] = []
        # For each word's two pieces: the window, and the place in it.
        places = np.zeros((2, 2, len(sentences), max(map(len, sentences)) + 2), np.int64)
        for at, words in enumerate(sentences):
            by_word = [self._split(word) for word in words]
            pieces = [piece for own in by_word for piece in own]
            stops = np.cumsum([len(own) for own in by_word])
            wanted = np.stack([np.append(0, stops[:-1]), stops - 1])
            # Windows overlap by half, and a piece is read in the one that is most centred on it.
            last = max(len(pieces) - self.window, 0)
            starts = np.append(np.arange(0, last, max(self.window // 2, 1)), last)
            window = abs(wanted[..., None] - starts - (self.window - 1) / 2).argmin(-1)
            inside = wanted - starts[window] + len(self._opening)
            places[:, :, at, 1 : len(words) + 1] = len(windows) + window, inside
            windows += [pieces[start : start + self.window] for start in starts]
        states = self._encode(windows)
        is_word = np.arange(places.shape[-1]) <= np.array([[len(each)] for each in sentences])
        is_word[:, 0] = False
        vectors = states[tuple(upload(places, states.device))].mean(0)
        return vectors * upload(is_word, states.device)[..., None]

    def count_pieces(self, words: Sequence[str]) -> int:
        return sum(len(self._split(word)) for word in words)

    def _encode(self, windows: list[list[int]]) -> Float[Tensor, "windows pieces size"]:
        longest = len(self._opening) + max(map(len, windows)) + len(self._closing)
        ids = np.full((len(windows), longest), self._padding)
        is_piece = np.zeros_like(ids)
        for at, pieces in enumerate(windows):
            if self.training and (mask := self.tokenizer.mask_token_id) is not None:
                is_masked = torch.rand(len(pieces), device="cpu").numpy() < _MASKED_PIECES
                pieces = np.where(is_masked, mask, pieces).tolist()
            marked = self._opening + pieces + self._closing
            ids[at, : len(marked)], is_piece[at, : len(marked)] = marked, 1
        device = next(self.parameters()).device
        output = self.model(input_ids=upload(ids, device), attention_mask=upload(is_piece, device))
        states: Tensor = output[0]
        return states

    def _split(self, word: str) -> list[int]:
        if (pieces := self._pieces.get(word)) is None:
            text = _ESCAPES.sub(lambda match: _UNESCAPED[match[0]], word).strip() or word
            # Some tokenizers tell the start of a word by the space before it.
            pieces = self.tokenizer.encode(f" {text}", add_special_tokens=False, verbose=False)
            if len(pieces) > _PIECES_OF_A_WORD:
                pieces = pieces[: _PIECES_OF_A_WORD // 2] + pieces[-_PIECES_OF_A_WORD // 2 :]
            if len(self._pieces) > _MOST_CACHED_WORDS:
                self._pieces = {}
            pieces = self._pieces[word] = pieces or [self.tokenizer.unk_token_id or self._padding]
        return pieces


@contextmanager
def _transformers() -> Iterator[Any]:
    """The library, without its progress bars and its reports of weights that we do not use."""
    require("transformers", "encoders", "a pretrained encoder")
    import transformers

    logging = transformers.utils.logging
    verbosity, has_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield transformers
    finally:
        logging.set_verbosity(verbosity)
        if has_bars:
            logging.enable_progress_bar()


def _auto_model(library: Any, config: Any) -> Any:
    is_listed = type(config) in library.MODEL_FOR_TEXT_ENCODING_MAPPING
    return library.AutoModelForTextEncoding if is_listed else library.AutoModel


def _tokenizer(library: Any, folder: str) -> Any:
    """A word that is spelt like `[SEP]` stays a word."""
    return library.AutoTokenizer.from_pretrained(
        folder, trust_remote_code=False, local_files_only=True, split_special_tokens=True
    )


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0]
