"""A parser's parts at one moment. All code behind the public functions works with this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from nltk import Tree
from torch import Tensor, nn

from ipp_torch._chart.backends.choice import choose_backend
from ipp_torch._chart.chart import Job
from ipp_torch._chart.inputs import SparseRules
from ipp_torch._models import model_file
from ipp_torch._models.decorations import storage as enricher_storage
from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._models.grammar import storage
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.model_file import from_json_array, to_json_array
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.network.scorer import NeuralScorer
from ipp_torch._models.scorer.protocol import Scorer, SpanScores, Words
from ipp_torch._support.defaults import DECODERS, DecoderName
from ipp_torch._support.errors import InputError, MissingPackageError
from ipp_torch._support.files import StrPath
from ipp_torch._support.threads import alongside_others
from ipp_torch._treebank.editing.draft import Draft
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import WholeTree, plain_tree
from .batch import Batch, NumberedTrees, SentenceWeights, check_shape
from .engine import Engine, RunOptions, SentenceGroup, excess_of_words
from .posteriors import Posteriors
from .predictor import Predictor


@dataclass(frozen=True, eq=False)
class Model:
    """A grammar, with what else a parser has. It never changes: learning makes another."""

    grammar: Grammar
    scorer: Scorer | None = None
    decoder: DecoderName = "viterbi"
    enricher: Enricher | None = None
    options: RunOptions = field(default_factory=RunOptions)

    def __post_init__(self) -> None:
        if self.decoder not in DECODERS:
            choices = " or ".join(DECODERS)
            raise InputError(f"there is no decoder {self.decoder!r}: choose {choices}")

    @classmethod
    def load(cls, path: StrPath) -> "Model":
        arrays = model_file.read(path)
        if model_file.NEURAL_PCFG in arrays:
            raise InputError(
                f"{path}: this is a neural PCFG, which `parse` and NeuralPCFG.load take"
            )
        try:
            scorer = NeuralScorer.from_arrays(arrays) if "scorer" in arrays else None
            enricher = None
            if enricher_storage.KEY in arrays:
                encoder = scorer.network.pretrained if scorer else None
                enricher = enricher_storage.from_arrays(arrays, encoder)
            decoder = from_json_array(arrays["parser"])["decoder"]
            return cls(Grammar(*storage.from_arrays(arrays)), scorer, decoder, enricher)
        except MissingPackageError as error:
            raise InputError(f"{path}: {error}") from None
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the model file is not well formed: {error}") from None

    def save(self, path: StrPath) -> None:
        arrays = self.grammar._to_arrays()
        arrays["parser"] = to_json_array({"decoder": self.decoder})
        if self.network:
            arrays |= self.network.to_arrays()
        elif self.scorer:
            kind = type(self.scorer.module).__name__
            raise InputError(
                f"a model file holds no code, so it cannot hold a {kind}: "
                "save Parser(parser.grammar), and the scorer's state_dict beside it"
            )
        if self.enricher:
            arrays |= enricher_storage.to_arrays(self.enricher)
        model_file.write(path, arrays)

    @property
    def network(self) -> NeuralScorer | None:
        """The scorer, if it is our own network. No other can be stored or trained further."""
        return self.scorer if isinstance(self.scorer, NeuralScorer) else None

    @property
    def encoder(self) -> PretrainedEncoder | None:
        return self.network.network.pretrained if self.network else None

    def run_with(self, options: RunOptions) -> "Model":
        """Return the model with these options, and move its parameters to their device."""
        self.grammar.to(options.device)
        if self.scorer:
            self.scorer.module.to(options.device)
        return replace(self, decoder=options.decoder or self.decoder, options=options)

    @cached_property
    def engine(self) -> Engine:
        return self._engine(only_proposes=False)

    @cached_property
    def proposing_engine(self) -> Engine:
        """An engine for first proposals alone, which needs fewer kernels and scores."""
        return self._engine(only_proposes=True)

    def _engine(self, only_proposes: bool) -> Engine:
        # An engine keeps the parameters that it started with, even if the grammar learns on.
        binary = self.grammar.binary_weights
        unary = self.grammar.unary_weights
        lexicon = self.grammar.lexicon
        structure = self.grammar._structure
        summing = self.decoder == "posterior"

        def weights_for(group: SentenceGroup) -> SentenceWeights:
            scores = next_steps = None
            if scorer := self.scorer:
                with alongside_others():
                    scores, next_steps = scorer.score_batch(
                        group.sentences, steps_suffice=summing and only_proposes
                    )
                if scores is not None:
                    check_shape(scores, group.sentences, len(scorer.labels))
                    scores = _for_labels(scores, scorer.labels, structure.labels)
            rules = SparseRules(binary, unary)
            if not only_proposes:  # A forest or a session outlasts an optimiser's next step.
                rules = rules.map(Tensor.clone)
            return SentenceWeights(rules, lexicon(group.sentences), scores, next_steps)

        job = Job(binary.dtype)
        if only_proposes:
            job = Job(binary.dtype, (summing,), has_gradients=False)
        backend = choose_backend(SparseRules, self.options.backend, binary.device, job)
        module = self.scorer.module if self.scorer else None
        return Engine(structure, weights_for, backend, summing, self.options, scorer=module)

    @property
    def keeps_function_tags(self) -> bool:
        return self.grammar._structure.keeps_function_tags

    def whole_trees(self, proposals: Corpus) -> list[WholeTree]:
        """Return the proposals as whole trees that have no decorations yet."""
        build = partial(plain_tree, keeps_function_tags=self.keeps_function_tags)
        return list(map(build, proposals.roots, proposals.sentences, proposals.brackets()))

    def excess(self, words: Words) -> str | None:
        """Say how a sentence is over the limits of length or memory, if it is."""
        return self.proposing_engine.excess(words)

    def ready_predictor(self, words: list[str]) -> Predictor:
        """Return a predictor that has already made and judged its first proposal."""
        predictor = Predictor(self.engine, words)
        predictor.confidence(predictor.complete(Draft(words)))
        return predictor

    def load_wide_kernels(self) -> None:
        """Load the CPU's kernels for doubles, which fixed constituents with no rule need."""
        if self.engine.backend.name == "numba":
            grammar = Grammar.from_trees([Tree("S", [Tree("X", ["x"])])]).double()
            # Not through a predictor: Python 3.11 locks a cached property for all instances.
            Model(grammar, decoder="posterior").mean_confidences([["x", "x"]])

    def mean_confidences(self, sentences: Sequence[Words]) -> list[float]:
        """Return the mean confidence of the constituents of each sentence's first proposal."""

        def of_batch(batch: Batch, _: list[int]) -> list[float]:
            posteriors = Posteriors.for_confidence(batch)
            proposals = batch.parse(posteriors.decoder(self.engine.summing))[0]
            trees = NumberedTrees.of_corpus(proposals, batch.structure)
            confidence = posteriors.confidence(posteriors.given(), trees)
            return (np.bincount(trees.tree, confidence) / trees.sizes).tolist()

        return self.engine.run(of_batch, sentences)

    def with_grammar(self, grammar: Grammar) -> "Model":
        return replace(self, grammar=grammar)


class NoModel(NamedTuple):
    """Stands in for the `Model` of a project that starts from nothing."""

    options: RunOptions = RunOptions()
    grammar: None = None
    network: None = None
    encoder: None = None

    @property
    def enricher(self) -> Enricher:
        return Enricher()

    def excess(self, words: Words) -> str | None:
        return excess_of_words(words, self.options.max_length)

    def with_grammar(self, grammar: Grammar) -> Model:
        return Model(grammar, decoder="posterior").run_with(self.options)


def _for_labels(
    scores: SpanScores, scored: Sequence[NodeLabel], wanted: Sequence[NodeLabel]
) -> SpanScores:
    """Rearrange scores for the `wanted` labels. One that was not `scored` gets zero."""
    if list(scored) == list(wanted):
        return scores
    column_of = {label: at for at, label in enumerate(scored)}
    columns = [column_of.get(label, len(scored)) for label in wanted]
    return nn.functional.pad(scores, (0, 1))[..., columns]
