"""A parser's parts at one moment. All code behind the public functions works with this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from nltk import Tree
from torch import nn

from ipp_torch._chart.backends.choice import chart_type
from ipp_torch._chart.base import Job
from ipp_torch._models.decorations import storage as enricher_storage
from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._models.grammar import storage
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.grammar.symbols import Label
from ipp_torch._models.network import storage as network_storage
from ipp_torch._models.network.next_step_scorer import NextStepScorer
from ipp_torch._models.network.scorer import NeuralScorer, encoder_in
from ipp_torch._models.storage import model_file
from ipp_torch._models.storage.arrays import from_json_array, to_json_array
from ipp_torch._support.defaults import DECODERS
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._support.optional_dependencies import MissingPackageError
from ipp_torch._support.threads import alongside_others
from ipp_torch._treebank.editing.draft import Draft
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import WholeTree, plain_tree
from .batch import Batch, SpanScores, Weights, Words, check_shape
from .engine import Engine, Part, RunOptions, excess_of_words
from .numbered_trees import NumberedTrees
from .posteriors import Posteriors
from .predictor import Predictor


@dataclass(frozen=True, eq=False)
class Model:
    """Learning makes another one."""

    grammar: Grammar
    scorer: nn.Module | None = None
    decoder: str = "viterbi"
    enricher: Enricher | None = None
    options: RunOptions = field(default_factory=RunOptions)
    scored_labels: Sequence[Label] = ()  # by the scorer, unless it knows them itself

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
            scorer = network_storage.from_arrays(arrays).eval() if "scorer" in arrays else None
            enricher = None
            if enricher_storage.KEY in arrays:
                enricher = enricher_storage.from_arrays(arrays, encoder_in(scorer))
            decoder = from_json_array(arrays["parser"])["decoder"]
            return cls(Grammar(*storage.from_arrays(arrays)), scorer, decoder, enricher)
        except MissingPackageError as error:
            raise InputError(f"{path}: {error}") from None
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the model file is not well formed: {error}") from None

    def save(self, path: StrPath) -> None:
        arrays, version = self.grammar._to_arrays(), 1
        arrays["parser"] = to_json_array({"decoder": self.decoder})
        if type(self.scorer) is NeuralScorer:
            arrays |= network_storage.to_arrays(self.scorer)
            version = network_storage.version_of(self.scorer)
        elif self.scorer is not None:
            raise InputError(
                f"a model file holds no code, so it cannot hold a {type(self.scorer).__name__}"
                ": save Parser(parser.grammar), and the scorer's state_dict beside it"
            )
        if self.enricher:
            arrays |= enricher_storage.to_arrays(self.enricher)
            version = max(version, enricher_storage.version_of(self.enricher))
        model_file.write(path, arrays, version)

    def run_with(self, options: RunOptions) -> "Model":
        """The parameters move to the options' device."""
        for module in self.grammar, self.scorer:
            if module is not None:
                module.to(options.device)
        return replace(self, decoder=options.decoder or self.decoder, options=options)

    @cached_property
    def engine(self) -> Engine:
        return self._engine(only_proposes=False)

    @cached_property
    def proposing_engine(self) -> Engine:
        """It needs fewer kernels, and no span scores where a head takes their place."""
        return self._engine(only_proposes=True)

    def _engine(self, only_proposes: bool) -> Engine:
        grammar, scorer, summing = self.grammar, self.scorer, self.decoder == "posterior"
        binary, unary, lexicon = grammar.binary_weights, grammar.unary_weights, grammar.lexicon
        # Labels that the grammar has learnt since the scorer was made get a score of zero.
        labels = scorer.labels if isinstance(scorer, NeuralScorer) else self.scored_labels
        scored = {label: at for at, label in enumerate(labels)}
        columns = [scored.get(label, len(scored)) for label in grammar.labels]

        def weights_for(part: Part) -> Weights:
            scores = next_steps = None
            if scorer is not None:
                with alongside_others():
                    scores, next_steps = _scores(scorer, part.sentences, summing and only_proposes)
            if scores is not None:
                check_shape(scores, part.sentences, len(scored))
                if columns != list(range(len(scored))):
                    scores = nn.functional.pad(scores, (0, 1))[..., columns]
            return Weights(binary, unary, lexicon(part.sentences), scores, next_steps)

        job = Job(binary.dtype, (summing,), False) if only_proposes else Job(binary.dtype)
        charts = chart_type(self.options.backend, binary.device, job)
        return Engine(grammar._structure, weights_for, charts, summing, self.options, scorer=scorer)

    @property
    def keeps_function_tags(self) -> bool:
        return self.grammar._structure.keeps_function_tags

    def whole_trees(self, proposals: Corpus) -> list[WholeTree]:
        """With no decorations yet."""
        build = partial(plain_tree, keeps_function_tags=self.keeps_function_tags)
        return list(map(build, proposals.roots, proposals.sentences, proposals.brackets()))

    def excess(self, words: Words) -> str | None:
        return self.proposing_engine.excess(words)

    def ready_predictor(self, words: list[str]) -> Predictor:
        """With the work for its first proposal done."""
        predictor = Predictor(self.engine, words)
        predictor.confidence(predictor.complete(Draft(words)))
        return predictor

    def load_wide_kernels(self) -> None:
        """Fixed constituents that the rules lack take the CPU's kernels in double precision."""
        if self.engine.chart_type.backend == "numba":
            grammar = Grammar.from_trees([Tree("S", [Tree("X", ["x"])])]).double()
            # In Python 3.11, a predictor's cached properties would make every other one wait.
            Model(grammar, decoder="posterior").mean_confidences([["x", "x"]])

    def mean_confidences(self, sentences: Sequence[Words]) -> list[float]:
        """For each sentence, over the constituents of its first proposal."""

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
    """For a project that starts from nothing."""

    options: RunOptions = RunOptions()
    grammar: None = None

    @property
    def enricher(self) -> Enricher:
        return Enricher()

    def excess(self, words: Words) -> str | None:
        return excess_of_words(words, self.options.max_length)

    def with_grammar(self, grammar: Grammar) -> Model:
        return Model(grammar, decoder="posterior").run_with(self.options)


def _scores(
    scorer: nn.Module, sentences: Sequence[Words], head_is_enough: bool
) -> tuple[SpanScores | None, NextStepScorer | None]:
    if not (isinstance(scorer, NeuralScorer) and scorer.network.next_head):
        return scorer(sentences), None
    encoded = scorer.network(sentences)
    needs_spans = scorer.mix.spans_help_decode or not head_is_enough
    return scorer.scores(encoded) if needs_spans else None, scorer.next_steps(encoded)
