"""The public parser: a PyTorch module around a `Model`."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

from nltk import Tree
from torch import nn

from ipp_torch._models.decorations import storage as enricher_storage
from ipp_torch._models.decorations.enricher import Enricher, enriched, proposals_in
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.model_file import Arrays, Described, from_json_array, to_json_array
from ipp_torch._models.network.scorer import NeuralScorer
from ipp_torch._models.scorer.protocol import ModuleScorer, Scorer, SpanScores, Words
from ipp_torch._support.defaults import MAX_LENGTH, MAX_MEMORY, BackendName, DecoderName
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._support.torch_modes import never_compiled
from ipp_torch._treebank.reading.nltk_trees import corpus_to_nltk, from_nltk, to_nltk
from ipp_torch._treebank.spelling import as_word
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.corpus import Corpus
from .constraints import Constraint, GivenTags
from .engine import RunOptions, as_sentences
from .forest import Forest
from .model import Model
from .session import Session


class Parser(Described):
    """Parses in bulk or interactively, on the device that its parameters are on.

    Args:
        grammar: The rules and their weights.
        span_scorer: Maps a list of sentences to scores `[sentence, start, end, label]`, which are
            added to the grammar's. Its labels are `grammar.labels` as they are now.
        decoder: `viterbi` proposes the most probable tree, and `posterior` the likeliest next
            constituent at each step.
        backend: What fills the chart. By default it is the fastest for the device.
        threads: How many batches run at once. By default it is PyTorch's setting.
        max_length: The most words that a sentence may have.
        max_memory: The most gigabytes that the chart of a sentence may take.
    """

    def __init__(
        self,
        grammar: Grammar,
        span_scorer: nn.Module | None = None,
        *,
        decoder: DecoderName = "viterbi",
        backend: BackendName | None = None,
        threads: int | None = None,
        max_length: int = MAX_LENGTH,
        max_memory: float = MAX_MEMORY,
    ) -> None:
        super().__init__()
        self.grammar = grammar
        self.span_scorer = span_scorer
        self.decoder = decoder
        self.backend = backend
        self.threads = threads
        self.max_length = max_length
        self.max_memory = max_memory
        self._enricher: Enricher | None = None
        self._to_model()  # which checks the decoder

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "span_scorer":
            # A plain module scores the labels of this moment, even if the grammar learns more.
            self._scored_labels = self.grammar.labels

    def _to_model(self) -> Model:
        """Return the parser's parts as they are now."""
        scorer: Scorer | None = None
        if isinstance(self.span_scorer, Scorer):
            scorer = self.span_scorer
        elif hasattr(self.span_scorer, "score_batch"):
            raise InputError("a scorer that has `score_batch` needs `labels` and `module` too")
        elif self.span_scorer is not None:
            scorer = ModuleScorer(self.span_scorer, self._scored_labels)
        options = RunOptions(self.backend, self.threads, self.max_length, self.max_memory)
        return Model(self.grammar, scorer, self.decoder, self._enricher, options)

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        module = model.scorer.module if model.scorer else None
        parser = cls(model.grammar, module, decoder=model.decoder)
        parser._enricher = model.enricher
        return parser

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Return the parser in a model file, on the CPU and in evaluation mode."""
        return cls._from_model(Model.load(path)).eval()

    def save(self, path: StrPath) -> None:
        """Write a model file. It replaces only another, and cannot hold a scorer of your own."""
        self._to_model().save(path)

    def _description(self) -> Arrays:
        model = self._to_model()
        arrays = {"scored_labels": to_json_array(model.scorer.labels if model.scorer else [])}
        if model.network:
            arrays |= model.network.description()
        if model.enricher:
            arrays |= enricher_storage.to_arrays(model.enricher)
        return arrays

    def _become(self, description: Arrays) -> None:
        if "scorer" in description:
            self.span_scorer = NeuralScorer.untrained(description)
        if labels := from_json_array(description["scored_labels"]):
            self._scored_labels = [NodeLabel(*each) for each in labels]
        self._enricher = None
        if enricher_storage.KEY in description:
            self._enricher = enricher_storage.from_arrays(description, self._to_model().encoder)

    @never_compiled
    def forward(
        self,
        sentences: Sequence[Words],
        constraints: Sequence[Iterable[Constraint]] | None = None,
        span_scores: SpanScores | None = None,
    ) -> Forest:
        """Return the distribution over the trees of each sentence. Nothing is computed yet.

        Args:
            sentences: Each is a list of words.
            constraints: A list for each sentence. The forest has only the trees that meet them.
            span_scores: `[sentence, start, end, label]` is added to a tree's log weight for each
                of its constituents.
        """
        return Forest(self._to_model().engine, sentences, constraints, span_scores)

    if TYPE_CHECKING:  # PyTorch says only that calling a module gives something.
        __call__ = forward

    def parse(
        self, sentences: Iterable[Words], *, full: bool = False, tags: GivenTags | None = None
    ) -> list[Tree]:
        """Return the decoder's tree for each sentence, in the same order.

        Args:
            sentences: Each is a list of words. The trees spell them as a treebank does, so `(`
                becomes `-LRB-`, and a space a no-break space.
            full: Also propose function tags, empty elements and links.
            tags: A list for each sentence, with the tag that each word is to have, or None.
        """
        model = self._to_model()
        enricher = self._needed_enricher() if full else None

        def build(proposals: Corpus) -> Iterable[Tree]:
            if not enricher:
                return corpus_to_nltk(proposals)
            return map(to_nltk, enriched(enricher, model.whole_trees(proposals)))

        if tags is not None:
            tags = [[as_word(tag) if tag else None for tag in own] for own in tags]
        return model.proposing_engine.parse(as_sentences(sentences), build, tags)

    def parse_text(self, text: str, language: str = "en", *, full: bool = False) -> list[Tree]:
        """Return a tree for each sentence that `tokenize` finds in running text.

        Args:
            text: Any number of paragraphs, whose lines may be wrapped.
            language: A code such as `de`. It picks the abbreviations and elisions.
            full: Also propose function tags, empty elements and links.
        """
        # A machine that parses only lists of words need not have the splitter's packages.
        from ipp_torch._treebank.text.running_text import tokenize

        return self.parse(tokenize(text, language), full=full)

    def enrich(self, trees: Iterable[Tree]) -> list[Tree]:
        """Return copies of the trees with the function tags, empty elements and links they lack."""
        return list(map(to_nltk, enriched(self._needed_enricher(), from_nltk(trees))))

    def decorations(self, trees: Iterable[Tree]) -> list[list[dict[str, Any]]]:
        """Return, for each tree, what `enrich` would add to it.

        Each addition has a `kind`, a `text`, a `start`, an `end` and a `probability`.
        """
        enricher = self._needed_enricher()
        return proposals_in(enricher, enriched(enricher, from_nltk(trees)))

    def _needed_enricher(self) -> Enricher:
        if not self._enricher:
            raise InputError("the model knows only bare trees; train it with full=True")
        return self._enricher

    def interact(self, words: Words, validated: Sequence[Constituent] = ()) -> Session:
        """Return a session for correcting a sentence, whose tree starts with `validated`."""
        return Session(self._to_model().engine, words, validated)
