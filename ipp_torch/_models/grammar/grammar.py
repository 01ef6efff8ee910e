"""A grammar whose rule weights are parameters, and the ways to count one from trees."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import torch
from jaxtyping import Float
from nltk import PCFG, Tree
from torch import Tensor, nn

from ipp_torch._models.model_file import Arrays, Described
from ipp_torch._support.defaults import PRESETS, PresetName
from ipp_torch._support.errors import InputError, suggest
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk
from ipp_torch._treebank.trees.corpus import Corpus
from . import nltk_pcfg, storage
from .counts import TreeCounts, fingerprints
from .lexicon import Lexicon
from .rules import NodeLabel, NumberedRules
from .smoothed_lexicon import SmoothedLexicon
from .structure import GrammarStructure

_ROUNDING = 1e-5  # of a log weight, from one machine to another


class Grammar(Described):
    """A sparse weighted grammar with binary, unary and lexical rules.

    Make one with `from_trees` or `from_nltk`, and give it to a `Parser`.

    `binary_weights`, `unary_weights` and `lexicon.weights` hold one log weight a rule. They start
    as log probabilities, and nothing renormalises them.
    """

    def __init__(
        self,
        rules: NumberedRules,
        lexicon: Lexicon | SmoothedLexicon,
        counts: TreeCounts | None = None,
    ) -> None:
        super().__init__()
        self._counts = counts
        self._adopt(rules, lexicon)

    def _adopt(self, rules: NumberedRules, lexicon: Lexicon | SmoothedLexicon) -> None:
        self._rules = rules
        self._structure = GrammarStructure(rules)
        self.lexicon = lexicon
        self._described: Arrays | None = None
        self._counted_weights: Float[Tensor, "weights"] | None = None
        self.binary_weights = nn.Parameter(torch.tensor(rules.binary_weights, dtype=torch.float32))
        self.unary_weights = nn.Parameter(torch.tensor(rules.unary_weights, dtype=torch.float32))

    @property
    def labels(self) -> list[NodeLabel]:
        """The `(name, is_tag)` of each place along the last axis of span scores and marginals."""
        return list(self._structure.labels)

    def label_index(self, name: str, is_tag: bool | None = None) -> int:
        """Return the place of a label in `labels`, or raise `InputError` if there is no such label.

        Without `is_tag`, a name that is both a phrase and a tag means the phrase.
        """
        numbers = self._structure.numbers
        if is_tag is None:
            is_tag = (name, False) not in numbers
        if (name, is_tag) not in numbers:
            raise InputError(f"the grammar has no label {name!r}")
        return numbers[name, is_tag]

    @classmethod
    def from_trees(
        cls,
        trees: Iterable[Tree],
        *,
        preset: PresetName = "default",
        horizontal: int | None = None,
        vertical: int = 1,
        keep_function_tags: bool = False,
    ) -> "Grammar":
        """Return the grammar that is estimated from the counts of some trees.

        Args:
            trees: Those from elsewhere are normalised as `read_treebank` would.
            preset: `default` is smoothed, and `paper` has the papers' relative frequencies.
            horizontal: How many siblings a rule remembers. Unless told, 1, or 0 for `paper`.
            vertical: How many ancestors a rule remembers.
            keep_function_tags: Leave `NP-SBJ` as it is in trees from elsewhere.
        """
        corpus = corpus_from_nltk(trees, keep_function_tags)
        return counted_grammar(corpus, preset, horizontal, vertical)

    def learn(self, trees: Iterable[Tree]) -> None:
        """Count more trees, and become the grammar that `from_trees` makes of them all.

        The parameters are replaced, and `labels` may grow. Sessions that are open are not affected.

        Raises:
            InputError: The weights do not come from counts alone, and so would be lost.
        """
        self._count(self._structure.from_nltk(trees))

    def _count(self, trees: Corpus) -> None:
        counts = counts_behind(self)
        counts.add(counts.of(trees))
        before = self.binary_weights
        self._adopt(*counts.estimate())
        self._counted_weights = self._copy_of_weights()
        self.to(before.device, before.dtype).requires_grad_(before.requires_grad)

    def _has_counted_weights(self, counts: TreeCounts) -> bool:
        if self._counted_weights is None:  # It was loaded, so only its counts can tell.
            counted = Grammar(*counts.estimate())
            if not counted._rules.differs_only_in_weights(self._rules):
                return self._current_rules().is_normalised()  # An earlier release estimated it.
            self._counted_weights = counted._copy_of_weights()
        now = self._copy_of_weights()
        return torch.allclose(now, self._counted_weights.to(now), atol=_ROUNDING)

    def _copy_of_weights(self) -> Float[Tensor, "weights"]:
        return torch.cat([each.detach().flatten() for each in self.parameters()]).cpu()

    @classmethod
    def from_nltk(cls, pcfg: PCFG, *, max_unary: int = 8) -> "Grammar":
        """Return the grammar of any `nltk.PCFG`, which gives each sentence the same probability.

        If its unary rules have a cycle, a chain of them is cut short after `max_unary` steps.
        """
        return cls(*nltk_pcfg.from_pcfg(pcfg, max_unary))

    def to_nltk(self) -> PCFG:
        """Return the binarised grammar, with symbols named as `chomsky_normal_form` names them.

        Raises:
            InputError: The preset is `default`, or the weights are no longer probabilities.
        """
        if not isinstance(self.lexicon, Lexicon):
            raise InputError("NLTK cannot hold a lexicon that guesses words: use preset='paper'")
        # NLTK cannot read its own `|` back, which matters to a grammar that was written as text.
        return nltk_pcfg.to_pcfg(self._current_rules(), self.lexicon, "|" if self._counts else "/")

    def _current_rules(self) -> NumberedRules:
        """The rules with the weights that the parameters have now."""
        return self._rules._replace(
            binary_weights=self.binary_weights.detach().cpu().float().numpy(),
            unary_weights=self.unary_weights.detach().cpu().float().numpy(),
        )

    def _to_arrays(self) -> Arrays:
        return storage.to_arrays(self._current_rules(), self.lexicon, self._counts)

    def _description(self) -> Arrays:
        if self._described is None:
            arrays = storage.to_arrays(self._rules, self.lexicon, self._counts)
            blank = {
                name: np.zeros(x.shape, np.int8) for name, x in arrays.items() if "weights" in name
            }
            self._described = arrays | blank
        return self._described

    def _become(self, description: Arrays) -> None:
        blank = {name: x.astype(np.float32) for name, x in description.items() if "weights" in name}
        rules, lexicon, self._counts = storage.from_arrays(description | blank)
        self._adopt(rules, lexicon)

    def extra_repr(self) -> str:
        sizes = len(self._rules.symbols), len(self.binary_weights), len(self.unary_weights)
        return "{:,} symbols, {:,} binary rules, {:,} unary rules".format(*sizes)


def counted_grammar(
    trees: Corpus, preset: PresetName = "default", horizontal: int | None = None, vertical: int = 1
) -> Grammar:
    """As `Grammar.from_trees`."""
    if preset not in PRESETS:
        raise InputError(f"there is no preset {preset!r}; {suggest(preset, PRESETS)}")
    if horizontal is None:
        horizontal = 0 if preset == "paper" else 1
    if horizontal < 0 or vertical < 0:
        raise InputError("the orders of markovisation cannot be negative")
    if not trees:
        raise InputError("a grammar needs at least one tree to learn from")
    counts = TreeCounts(preset, horizontal, vertical, trees.roots[0]).of(trees)
    grammar = Grammar(*counts.estimate(), counts)
    grammar._counted_weights = grammar._copy_of_weights()
    return grammar


def counts_behind(grammar: Grammar) -> TreeCounts:
    """The counts that a grammar can go on from. Raise `InputError` if its weights would be lost."""
    if grammar._counts is None:
        raise InputError("only a grammar that was counted from trees can learn from more")
    if not grammar._has_counted_weights(grammar._counts):
        raise InputError(
            "this grammar's weights were trained after it was counted, and counting more trees "
            "would reset them; go on by gradient, or count a new grammar from all the trees"
        )
    return grammar._counts


def settings_of(grammar: Grammar) -> str:
    """Such as `default, h=2, v=1`."""
    return str(grammar._counts)


def learnt_by(grammar: Grammar | None) -> Counter[int]:
    """The fingerprints of the trees that a grammar has counted."""
    return grammar._counts.fingerprints if grammar and grammar._counts else Counter()


def uncounted(grammar: Grammar, trees: Corpus) -> list[int]:
    """The places of the trees that are new to a grammar. Each count excuses one copy."""
    left = learnt_by(grammar).copy()
    places = []
    for at, key in enumerate(fingerprints(trees)):
        left[key] -= 1
        if left[key] < 0:
            places.append(at)
    return places


def with_trees_counted(grammar: Grammar, trees: Corpus) -> Grammar:
    """A copy that has also counted the trees that are new, as in a project that has grown."""
    counts = grammar._counts.fork() if grammar._counts else None
    other = Grammar(grammar._current_rules(), grammar.lexicon, counts).to(grammar.binary_weights)
    other._counted_weights = grammar._counted_weights
    if new := uncounted(grammar, trees):
        other._count(trees.take(new))
    return other


def without_each(folds: Sequence[Corpus], horizontal: int, vertical: int) -> Iterator[Grammar]:
    """For each fold, the default grammar of all the others. Each tree is counted only once."""
    settings = TreeCounts("default", horizontal, vertical, folds[0].roots[0])
    counted = [settings.of(fold) for fold in folds]
    for left_out in counted:
        others = settings.emptied()
        for counts in counted:
            if counts is not left_out:
                others.add(counts)
        yield Grammar(*others.estimate())
