"""Load an encoder with `transformers`, running none of its code and unpickling nothing."""

import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch

from ipp_torch._support.errors import InputError, logger, require

Files = dict[str, bytes]  # a model's configuration and its tokenizer, by file name
Loaded = tuple[Any, Any, Files]  # with the model and its tokenizer

_SAFELY: dict[str, Any] = {"trust_remote_code": False, "attn_implementation": "eager"}
_ENVIRONMENT = {
    # Or a model with only pickled weights gets a public pull request, and is loaded from that.
    "DISABLE_SAFETENSORS_CONVERSION": "1",
    # Some architectures fetch kernels from the Hub by themselves, whatever `use_kernels` says.
    "USE_HUB_KERNELS": "NO",
}
# These say how and by which version an encoder was loaded, and nothing about the encoder.
_INCIDENTAL_SETTINGS = {"transformers_version", "local_files_only", "is_local"}


def checked_name(name: str) -> str:
    """Return an encoder's name or full path, as it is to be stored. Nothing is loaded."""
    require("transformers", "encoders", "a pretrained encoder")
    if (folder := Path(os.path.expanduser(name))).is_dir() and name:
        return str(folder.resolve())
    if not re.fullmatch(r"(\w[\w.-]*/)?\w[\w.-]*", name, re.ASCII):
        raise InputError(f"{name}: there is no such folder")
    return name


def check_exists(source: str) -> None:
    """Raise an `InputError` if there is no such encoder. Only its configuration is fetched."""
    with _transformers() as library:
        try:
            _config(library, source, is_local=True)
        except (OSError, ValueError):
            if os.path.isdir(source):
                raise InputError(f"{source}: this folder holds no Hugging Face model") from None
            _config(library, source, is_local=False)


def fetched(source: str, share_of_depth: float = 1.0) -> Loaded:
    """Load an encoder from a folder, or by its name."""
    if os.path.isdir(source):
        return _loaded(source, share_of_depth, is_local=True)
    # The cache comes first, since it takes minutes to find that the Hub cannot be reached.
    with suppress(OSError, ValueError):
        return _loaded(source, share_of_depth, is_local=True)
    return _loaded(source, share_of_depth, is_local=False)


def _loaded(source: str, share_of_depth: float, is_local: bool) -> Loaded:
    where = {"local_files_only": is_local}
    shows_progress = not is_local and sys.stderr.isatty()
    with _transformers(shows_progress) as library, TemporaryDirectory() as folder:
        config = _config(library, source, is_local)
        if not is_local:
            logger.info("Downloading %s from the Hugging Face Hub.", source)
        _refuse_pickles(library, source, config, where)
        if share_of_depth < 1:
            config.num_hidden_layers = max(round(share_of_depth * config.num_hidden_layers), 1)
            if getattr(config, "layer_types", None):
                config.layer_types = config.layer_types[: config.num_hidden_layers]
        options = {"use_safetensors": True, "output_loading_info": True, **where, **_SAFELY}
        model, report = _auto_model(library, config).from_pretrained(
            source, config=config, dtype=torch.float32, use_kernels=False, **options
        )
        # The library would leave them random. We use no pooler, and many models lack it.
        if missing := sorted(key for key in report["missing_keys"] if "pooler." not in key):
            raise ValueError(f"it lacks {len(missing)} of its weights, such as {missing[0]}")
        tokenizer = library.AutoTokenizer.from_pretrained(source, trust_remote_code=False, **where)
        if len(tokenizer) <= len(tokenizer.all_special_ids):
            raise ValueError("it has no tokenizer")
        if len(tokenizer) > getattr(config, "vocab_size", len(tokenizer)):
            raise ValueError("its tokenizer has more pieces than it has vectors for")
        model.config.save_pretrained(folder)
        tokenizer.save_pretrained(folder)
        paths = sorted(path for path in Path(folder).iterdir() if path.is_file())
        return model, _tokenizer(library, folder), {x.name: x.read_bytes() for x in paths}


def _config(library: Any, source: str, is_local: bool) -> Any:
    try:
        options = {"trust_remote_code": False, "local_files_only": is_local}
        return library.AutoConfig.from_pretrained(source, **options)
    except OSError:
        if is_local:
            raise
        raise InputError(
            f"{source}: there is no such folder, and the Hugging Face Hub has no such public "
            "model or cannot be reached"
        ) from None


def rebuilt(files: Files) -> Loaded:
    """Build an encoder from its files, offline. Its weights are unset, and take no memory yet."""
    with _transformers() as library, TemporaryDirectory() as folder:
        for name, content in files.items():
            if not re.fullmatch(r"\w[\w.-]*", name):
                raise ValueError(f"{name!r} is not the name of an encoder's file")
            Path(folder, name).write_bytes(content)
        settings = json.loads(files["config.json"], object_hook=_self_contained)
        config = library.AutoConfig.for_model(**settings)
        with import_module("transformers.initialization").no_init_weights():
            model = _auto_model(library, config).from_config(config, dtype=torch.float32, **_SAFELY)
        model.tie_weights()
        return model, _tokenizer(library, folder), files


def without_incidentals(name: str, content: bytes) -> bytes:
    """Return one of an encoder's files, less what depends on how the encoder was loaded."""
    if not name.endswith("config.json"):
        return content
    settings = json.loads(content)
    kept = {key: value for key, value in settings.items() if key not in _INCIDENTAL_SETTINGS}
    return json.dumps(kept, sort_keys=True).encode()


def _self_contained(settings: dict[str, Any]) -> dict[str, Any]:
    """Refuse a backbone, which the Hub would supply, and drop settings that can name code."""
    if settings.get("backbone"):
        raise ValueError(f"it is built on another model, {settings['backbone']!r}")
    return {key: value for key, value in settings.items() if not key.startswith("_")}


def _refuse_pickles(library: Any, source: str, config: Any, where: dict[str, bool]) -> None:
    """Check the files that the configuration or an index names, as `use_safetensors` does not."""
    named = getattr(config, "transformers_weights", None) or "model.safetensors.index.json"
    names = []
    if named.endswith(".index.json"):
        with suppress(OSError):  # Most models have no index.
            if path := library.utils.cached_file(source, named, **where):
                names = list(json.loads(Path(path).read_bytes())["weight_map"].values())
    else:
        names = [named]
    if others := [name for name in names if not name.endswith(".safetensors")]:
        raise ValueError(f"its weights are in {others[0]}")


@contextmanager
def _transformers(shows_progress: bool = False) -> Iterator[Any]:
    """Yield the library, without its progress bars and its reports of unused weights."""
    require("transformers", "encoders", "a pretrained encoder")
    import transformers

    logging = transformers.utils.logging
    verbosity = logging.get_verbosity()
    has_bars = logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    if not shows_progress:
        logging.disable_progress_bar()
    before = {name: os.environ[name] for name in _ENVIRONMENT if name in os.environ}
    os.environ.update(_ENVIRONMENT)
    try:
        yield transformers
    finally:
        logging.set_verbosity(verbosity)
        if has_bars:
            logging.enable_progress_bar()
        for name in _ENVIRONMENT:
            os.environ.pop(name, None)
        os.environ.update(before)


def _auto_model(library: Any, config: Any) -> Any:
    is_listed = type(config) in library.MODEL_FOR_TEXT_ENCODING_MAPPING
    return library.AutoModelForTextEncoding if is_listed else library.AutoModel


def _tokenizer(library: Any, folder: str) -> Any:
    """Load a tokenizer. Unless it is a unigram one, a word spelt like `[SEP]` stays a word."""
    return library.AutoTokenizer.from_pretrained(
        folder, trust_remote_code=False, local_files_only=True, split_special_tokens=True
    )
