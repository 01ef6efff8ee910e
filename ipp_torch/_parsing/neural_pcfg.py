"""The neural PCFG as a parser."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import torch
from jaxtyping import Float
from nltk import Tree
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ipp_torch._chart.inputs import DenseRules, FactoredRules
from ipp_torch._models.neural_pcfg import RuleNetwork
from ipp_torch._models.scorer.protocol import SpanScores, Words
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.reading.nltk_trees import corpus_to_nltk
from ipp_torch._treebank.spelling import escape_token
from .choosing_trees import by_brackets
from .engine import Engine, RunOptions, SentenceGroup, as_sentences
from .forest import Constraints, Forest
from .potentials import DensePotentials, FactoredPotentials, from_factored, from_sentcfg
from .tensor_forest import engine_for


class NeuralPCFG(RuleNetwork):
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


def load_engine(path: StrPath, options: RunOptions) -> Engine:
    return NeuralPCFG.load(path).to(options.device)._engine(options)
