"""Rule probabilities from symbol embeddings, as in Kim, Dyer and Rush (2019)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Self

import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._models.storage import model_file
from ipp_torch._models.storage.arrays import Arrays, from_json_array, to_json_array
from ipp_torch._models.storage.state_dict import Described
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.trees.one_line import as_words
from .factored_rules import FactoredRules

_UNKNOWN = 0


class RuleNetwork(Described):
    """Gives the log probabilities of all rules. `NeuralPCFG` parses with them."""

    def __init__(
        self,
        words: Iterable[str],
        nonterminals: int = 30,
        tags: int = 60,
        dimensions: int = 256,
        lowercase: bool = False,
        factored: bool = False,
    ) -> None:
        super().__init__()
        self._build(words, nonterminals, tags, dimensions, lowercase, factored)

    def _build(
        self,
        words: Iterable[str],
        nonterminals: int,
        tags: int,
        dimensions: int,
        lowercase: bool,
        factored: bool = False,
    ) -> None:
        if min(nonterminals, tags, dimensions) < 1:
            raise InputError("nonterminals, tags and dimensions must each be at least 1")
        self._lowercase = bool(lowercase)
        self.words = list(dict.fromkeys(self._in_own_case(words)))
        numbers = {word: at for at, word in enumerate(self.words, start=_UNKNOWN + 1)}
        # A word that is known as `(` is asked for as `-LRB-`.
        spelt = self._in_own_case(as_words(self.words))
        self._numbers = dict(zip(spelt, numbers.values(), strict=True)) | numbers
        self._sizes = {"nonterminals": nonterminals, "tags": tags, "dimensions": dimensions}
        self._parameters.clear()
        self._modules.clear()
        self._factored = FactoredRules(len(self.words) + 1, **self._sizes) if factored else None
        if factored:
            return
        self._root = nn.Parameter(torch.empty(1, dimensions))
        self._nonterminals = nn.Parameter(torch.empty(nonterminals, dimensions))
        self._tags = nn.Parameter(torch.empty(tags, dimensions))
        self._to_top_phrase = _network(dimensions, nonterminals)
        self._to_children = nn.Linear(dimensions, (nonterminals + tags) ** 2)
        self._to_word = _network(dimensions, len(self.words) + 1)
        for parameter in self.parameters():
            if parameter.dim() > 1:
                nn.init.xavier_uniform_(parameter)

    @classmethod
    def for_sentences(
        cls, sentences: Iterable[Sequence[str]], min_count: int = 2, **sizes: Any
    ) -> Self:
        """An untrained grammar. The rarest words stay unknown, to teach it where those occur."""
        sentences = list(map(as_words, sentences))
        words = (word for sentence in sentences for word in sentence)
        counts = Counter(map(str.lower, words) if sizes.get("lowercase") else words)
        common = (word for word, count in counts.items() if count >= min_count)
        model = cls(common, **sizes)
        if model._factored and counts:
            model._factored.start_from([torch.tensor(model._look_up(x)).long() for x in sentences])
        return model

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a model file, onto the CPU."""
        arrays = model_file.read(path)
        if model_file.NEURAL_PCFG not in arrays:
            raise InputError(f"{path}: this is no neural PCFG; Parser.load reads it")
        try:
            with torch.random.fork_rng(devices=[]):  # Loading must not disturb the caller's seed.
                model = cls(**from_json_array(arrays.pop(model_file.NEURAL_PCFG)))
            model.load_state_dict({name: torch.tensor(each) for name, each in arrays.items()})
        except (RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the model file is not well formed: {error}") from None
        return model.eval()

    def save(self, path: StrPath) -> None:
        weights = {name: x.detach().cpu().float().numpy() for name, x in self.named_parameters()}
        model_file.write(path, weights | self._description(), self._format_version())

    def _format_version(self) -> int:
        return 3 if self._factored else 2

    def _description(self) -> Arrays:
        arguments = {"words": self.words, **self._sizes, "lowercase": self._lowercase}
        arguments |= {"factored": True} if self._factored else {}
        return {model_file.NEURAL_PCFG: to_json_array(arguments)}

    def _become(self, description: Arrays) -> None:
        self._build(**from_json_array(description[model_file.NEURAL_PCFG]))

    def _look_up(self, words: Sequence[str]) -> list[int]:
        return [self._numbers.get(word, _UNKNOWN) for word in self._in_own_case(words)]

    def _in_own_case(self, words: Iterable[str]) -> Iterable[str]:
        return map(str.lower, words) if self._lowercase else words

    def _tables(self) -> list[Tensor]:
        """Of words by tag, and then the rules and roots as their entry point takes them."""
        dtype = next(self.parameters()).dtype  # also under autocast
        if self._factored:
            return [each.log_softmax(-1, dtype=dtype) for each in self._factored()]
        logits = (
            self._to_word(self._tags),
            self._to_children(self._nonterminals),
            self._to_top_phrase(self._root),
        )
        emissions, rules, roots = (each.log_softmax(-1, dtype=dtype) for each in logits)
        symbols = len(self._nonterminals) + len(self._tags)
        return [emissions, rules.view(1, -1, symbols, symbols), roots]


class _Residual(nn.Sequential):
    def __init__(self, size: int) -> None:
        super().__init__(nn.Linear(size, size), nn.ReLU(), nn.Linear(size, size), nn.ReLU())

    def forward(self, input: Float[Tensor, "symbols size"]) -> Float[Tensor, "symbols size"]:
        change: Tensor = super().forward(input)
        return input + change


def _network(size: int, outcomes: int) -> nn.Module:
    layers = nn.Linear(size, size), _Residual(size), _Residual(size), nn.Linear(size, outcomes)
    return nn.Sequential(*layers)
