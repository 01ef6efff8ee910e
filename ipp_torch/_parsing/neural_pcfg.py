"""The neural PCFG as a parser."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from jaxtyping import Float
from nltk import Tree
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ipp_torch._models.neural_pcfg.rule_network import RuleNetwork
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.trees.bare import trees_of
from ipp_torch._treebank.trees.one_line import escape_token
from .batch import SpanScores, Words
from .constraints import Constraint
from .engine import Engine, Part, RunOptions, as_sentences
from .forest import Forest
from .from_marginals import by_brackets
from .potentials import DensePotentials, FactoredPotentials, from_factored, from_sentcfg
from .rule_tensors import engine_for


class NeuralPCFG(RuleNetwork):
    """A grammar with every binary rule over nonterminals `N0`, `N1`, ... and tags `T0`, `T1`, ...

    A forest's log partition is the log probability of its sentence, or with constraints, of the
    sentence and the constraints together. Every phrase has two children, so none covers a single
    word, and a sentence of one word has no derivation. All unknown words count as one word.
    With `lowercase`, words are looked up in lower case. With `factored`, a rule's two children are
    chosen independently, which leaves room for thousands of symbols.
    """

    def forward(
        self,
        sentences: Sequence[Words],
        constraints: Sequence[Iterable[Constraint]] | None = None,
        span_scores: SpanScores | None = None,
    ) -> Forest:
        options: dict[str, Any] = {"constraints": constraints, "span_scores": span_scores}
        if isinstance(potentials := self.potentials(sentences), FactoredPotentials):
            return from_factored(potentials, words=sentences, **options)
        return from_sentcfg(potentials, words=sentences, **options)

    def potentials(self, sentences: Sequence[Words]) -> DensePotentials | FactoredPotentials:
        """Log probabilities, for `from_sentcfg` or `from_factored`. The rules are shared."""
        if torch.compiler.is_compiling():  # The compiler cannot trace the composing of accents.
            sentences = [[escape_token(word) for word in words] for words in sentences]
        else:
            sentences = as_sentences(sentences)
        if not sentences:
            raise InputError("a forest needs at least one sentence")
        emissions, *rules = self._tables()
        numbers = [torch.tensor(self._look_up(words), device="cpu") for words in sentences]
        terms = emissions.T[pad_sequence(numbers, batch_first=True).to(emissions.device)]
        return (FactoredPotentials if self._factored else DensePotentials)(terms, *rules)

    def parse(self, sentences: Iterable[Words], max_brackets: bool = False) -> list[Tree]:
        """The most probable tree of each list of words, or else as `Forest.max_brackets`."""
        engine = self._engine(RunOptions())
        spelt = as_sentences(sentences)
        if not max_brackets:
            return engine.parse(spelt, trees_of)
        return engine.run(lambda batch, _: trees_of(by_brackets(batch)), spelt, "parsing")

    @torch.no_grad()
    def _engine(self, options: RunOptions) -> Engine:
        """For any number of sentences, with the weights as they are now."""
        emissions, *binary, roots = self._tables()
        rules = torch.stack(binary) if self._factored else binary[0]

        def lexical(part: Part) -> Float[Tensor, "words tags"]:
            return emissions.T[[each for words in part.sentences for each in self._look_up(words)]]

        return engine_for(lexical, rules, roots.view(1, -1), options)


def load_engine(path: StrPath, options: RunOptions) -> Engine:
    return NeuralPCFG.load(path).to(options.device)._engine(options)
