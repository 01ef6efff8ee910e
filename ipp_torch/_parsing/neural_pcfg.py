"""The neural PCFG, whose rule probabilities come from embeddings of its symbols.

The cube of rules is that of Kim, Dyer and Rush (2019). Factored rules, whose two children are
chosen independently, follow Liu, Yang, Kim and Tu (2023).
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

import torch
from jaxtyping import Float, Int
from nltk import Tree
from torch import Tensor, nn
from torch.nn.functional import dropout, normalize, pad, rms_norm
from torch.nn.utils.rnn import pad_sequence

from ipp_torch._chart.inputs import DenseRules, FactoredRules
from ipp_torch._models import model_file
from ipp_torch._models.model_file import Arrays, Described, from_json_array, to_json_array
from ipp_torch._models.scorer.protocol import SpanScores, Words
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.reading.nltk_trees import corpus_to_nltk
from ipp_torch._treebank.spelling import as_words, escape_token
from .choosing_trees import by_brackets
from .engine import Engine, RunOptions, SentenceGroup, as_sentences
from .forest import Constraints, Forest
from .potentials import DensePotentials, FactoredPotentials, from_factored, from_sentcfg
from .tensor_forest import engine_for

_UNKNOWN = 0
# These are for factored rules.
_SCALE_OF_SYMBOLS = 0.1
_SCALE_OF_WORDS = 2.0
_SCALE_OF_RULES = 2.0
_DROPOUT = 0.1
_CONTEXT_WORDS = 500


class _Sizes(TypedDict, total=False):
    nonterminals: int
    tags: int
    dimensions: int
    lowercase: bool
    factored: bool


class NeuralPCFG(Described):
    """A grammar with every binary rule over nonterminals `N0`, `N1`, ... and tags `T0`, `T1`, ...

    A forest's log partition is the log probability of its sentence, or with constraints, of the
    sentence and the constraints together. Every phrase has two children, so none covers a single
    word, and a sentence of one word has no derivation. All unknown words count as one word.

    Args:
        words: The vocabulary. `for_sentences` takes it from a text.
        nonterminals: How many phrase symbols there are.
        tags: How many symbols there are that produce words.
        dimensions: The size of a symbol's embedding.
        lowercase: Whether words are looked up in lower case.
        factored: Whether a rule's two children are chosen independently, which leaves room for
            thousands of symbols.
    """

    words: list[str]
    """The vocabulary, without the unknown word."""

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
        self._factored = _FactoredNetwork(len(self.words) + 1, **self._sizes) if factored else None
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
        cls, sentences: Iterable[Sequence[str]], min_count: int = 2, **sizes: Unpack[_Sizes]
    ) -> Self:
        """Return an untrained grammar for the vocabulary of some lists of words.

        Words that occur under `min_count` times stay unknown, so that the grammar learns where such
        words occur. `sizes` are the constructor's other arguments.
        """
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
        """Return the grammar in the model file at `path`, on the CPU and in evaluation mode."""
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
        """Write the grammar to a model file at `path`, with its weights in single precision."""
        weights = {name: x.detach().cpu().float().numpy() for name, x in self.named_parameters()}
        model_file.write(path, weights | self._description())

    def forward(
        self,
        sentences: Sequence[Words],
        constraints: Constraints | None = None,
        span_scores: SpanScores | None = None,
    ) -> Forest:
        """Return the forest of some lists of words. The other arguments are `from_sentcfg`'s."""
        potentials = self.potentials(sentences)
        make: Callable[..., Forest] = from_factored if self._factored else from_sentcfg
        return make(potentials, words=sentences, constraints=constraints, span_scores=span_scores)

    if TYPE_CHECKING:
        __call__ = forward

    def potentials(self, sentences: Sequence[Words]) -> DensePotentials | FactoredPotentials:
        """Return the log probabilities of the rules, and of the words of some lists of words.

        They are what `from_sentcfg` takes, or `from_factored` if the grammar is factored.
        """
        if torch.compiler.is_compiling():  # The compiler cannot trace the composing of accents.
            sentences = [[escape_token(word) for word in words] for words in sentences]
        else:
            sentences = as_sentences(sentences)
        if not sentences:
            raise InputError("a forest needs at least one sentence")
        emissions, *rules = self._tables()
        numbers = [torch.tensor(self._look_up(words), device="cpu") for words in sentences]
        terms = emissions.T[pad_sequence(numbers, batch_first=True).to(emissions.device)]
        if self._factored:
            return FactoredPotentials(terms, *rules)
        return DensePotentials(terms, *rules)

    def parse(self, sentences: Iterable[Words], max_brackets: bool = False) -> list[Tree]:
        """Return the most probable tree of each list of words, or else `Forest.max_brackets`."""
        engine = self._engine(RunOptions())
        spelt = as_sentences(sentences)
        if not max_brackets:
            return engine.parse(spelt, corpus_to_nltk)
        return engine.run(lambda batch, _: corpus_to_nltk(by_brackets(batch)), spelt, "parsing")

    @torch.no_grad()
    def _engine(self, options: RunOptions) -> Engine:
        """Make an engine for any number of sentences, with the weights as they are now."""
        emissions, *binary, roots = self._tables()

        def lexical(group: SentenceGroup) -> Float[Tensor, "words tags"]:
            return emissions.T[[at for words in group.sentences for at in self._look_up(words)]]

        if self._factored:
            return engine_for(lexical, FactoredRules(torch.stack(binary), roots), options)
        return engine_for(lexical, DenseRules(binary[0], roots), options)

    def _description(self) -> Arrays:
        arguments = {"words": self.words, **self._sizes, "lowercase": self._lowercase}
        if self._factored:
            arguments["factored"] = True
        return {model_file.NEURAL_PCFG: to_json_array(arguments)}

    def _become(self, description: Arrays) -> None:
        self._build(**from_json_array(description[model_file.NEURAL_PCFG]))

    def _look_up(self, words: Sequence[str]) -> list[int]:
        return [self._numbers.get(word, _UNKNOWN) for word in self._in_own_case(words)]

    def _in_own_case(self, words: Iterable[str]) -> Iterable[str]:
        return map(str.lower, words) if self._lowercase else words

    def _tables(self) -> list[Tensor]:
        """Return the log probabilities of words by tag, then of the rules and of the roots."""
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


def load_engine(path: StrPath, options: RunOptions) -> Engine:
    return NeuralPCFG.load(path).to(options.device)._engine(options)


class _Residual(nn.Sequential):
    def __init__(self, size: int) -> None:
        super().__init__(nn.Linear(size, size), nn.ReLU(), nn.Linear(size, size), nn.ReLU())

    def forward(self, input: Float[Tensor, "symbols size"]) -> Float[Tensor, "symbols size"]:
        change: Tensor = super().forward(input)
        return input + change


def _network(size: int, outcomes: int) -> nn.Module:
    layers = nn.Linear(size, size), _Residual(size), _Residual(size), nn.Linear(size, outcomes)
    return nn.Sequential(*layers)


class _FactoredNetwork(nn.Module):
    def __init__(self, words: int, nonterminals: int, tags: int, dimensions: int) -> None:
        super().__init__()
        # With one vector for both roles, each phrase starts as its own child, and stays so.
        self.parents, self.as_children, self.tags = (
            nn.Parameter(_SCALE_OF_SYMBOLS * torch.randn(count, dimensions))
            for count in (nonterminals, nonterminals, tags)
        )
        self.of_parents = nn.ModuleList(_Projection(dimensions) for _ in range(2))
        self.of_children = nn.ModuleList(_Projection(dimensions) for _ in range(2))
        self.of_tags = _Projection(dimensions)
        self.to_word = nn.Linear(dimensions, words)
        self.child_biases = nn.Parameter(torch.zeros(2, nonterminals + tags))
        self.roots = nn.Parameter(torch.zeros(nonterminals))

    def forward(self) -> list[Tensor]:
        """Return the logits of words by tag, of left and of right children, and of top phrases."""
        children = torch.cat([self.as_children, self.tags])
        scale = _SCALE_OF_RULES / children.shape[1] ** 0.5
        sides = zip(self.of_parents, self.of_children, self.child_biases, strict=True)
        rules = [
            (scale * ask(self.parents)) @ offer(children).T + bias for ask, offer, bias in sides
        ]
        tags = dropout(self.of_tags(self.tags), _DROPOUT, self.training)
        return [self.to_word(tags), *rules, self.roots]

    @torch.no_grad()
    def start_from(self, sentences: Sequence[Int[Tensor, "length"]]) -> None:
        """Place each word near those that have the same neighbours, and each tag at some word.

        From random vectors, it takes many epochs for the tags to come apart.
        """
        words, dimensions = self.to_word.weight.shape
        counts = torch.cat(list(sentences)).bincount(minlength=words) + 0.1
        vectors = _by_neighbours(sentences, counts, dimensions)
        self.to_word.weight.copy_(_SCALE_OF_WORDS * vectors)
        self.to_word.bias.copy_(counts.log())
        chosen = counts.sqrt().multinomial(len(self.tags), replacement=len(self.tags) > words)
        self.tags.lerp_(_SCALE_OF_SYMBOLS * dimensions**0.5 * vectors[chosen].to(self.tags), 0.9)


class _Projection(nn.Sequential):
    def __init__(self, size: int) -> None:
        super().__init__(nn.Linear(size, size), nn.GELU(), nn.Linear(size, size))

    def forward(self, input: Float[Tensor, "symbols size"]) -> Float[Tensor, "symbols size"]:
        vectors = rms_norm(input, input.shape[1:])
        return rms_norm(vectors + super().forward(vectors), input.shape[1:])


def _by_neighbours(
    sentences: Sequence[Int[Tensor, "length"]], counts: Float[Tensor, "words"], dimensions: int
) -> Float[Tensor, "words dimensions"]:
    """Return unit vectors: the main components of how often each common word is next to a word."""
    common = counts.topk(min(_CONTEXT_WORDS, len(counts))).indices
    other = len(common)
    edge = len(common) + 1
    column = torch.full(counts.shape, other).index_copy(0, common, torch.arange(other))
    padded = [pad(column[each], (1, 1), value=edge) for each in sentences]
    words = torch.cat(list(sentences))
    table = torch.zeros(len(counts), 2, edge + 1)
    for side, part in enumerate([slice(None, -2), slice(2, None)]):
        neighbours = torch.cat([each[part] for each in padded])
        table[:, side].index_put_((words, neighbours), torch.ones(len(words)), accumulate=True)
    table = normalize(table.sqrt(), dim=2).flatten(1)
    components, sizes, _ = torch.svd_lowrank(table - table.mean(0), min(dimensions, *table.shape))
    return pad(normalize(components * sizes.sqrt()), (0, dimensions - len(sizes)))
