"""A grammar whose rule weights are parameters."""

from collections.abc import Iterable

import numpy as np
import torch
from jaxtyping import Float
from nltk import PCFG, Tree
from torch import Tensor, nn

from ipp_torch._models.storage.arrays import Arrays
from ipp_torch._models.storage.state_dict import Described
from ipp_torch._support.defaults import PRESETS
from ipp_torch._support.errors import InputError, suggest
from ipp_torch._treebank.reading.nltk_trees import normalised
from ipp_torch._treebank.trees.bare import rooted
from . import nltk_pcfg, storage
from .counts import Counts
from .learner import Learner
from .lexicon import Lexicon
from .rules import Rules
from .smoothed_lexicon import SmoothedLexicon
from .structure import Structure
from .symbols import Label

_ROUNDING = 1e-5  # of a log weight, from one machine to another


class Grammar(Described):
    """A sparse weighted grammar with binary, unary and lexical rules.

    `binary_weights`, `unary_weights` and `lexicon.weights` hold one log weight a rule. They start
    as log probabilities, and nothing renormalises them.
    """

    def __init__(
        self, rules: Rules, lexicon: Lexicon | SmoothedLexicon, learner: Learner | None = None
    ) -> None:
        super().__init__()
        self._learner = learner
        self._adopt(rules, lexicon)

    def _adopt(self, rules: Rules, lexicon: Lexicon | SmoothedLexicon) -> None:
        self._rules, self.lexicon, self._structure = rules, lexicon, Structure(rules)
        self._described: Arrays | None = None
        self._counted_weights: Float[Tensor, "weights"] | None = None
        self.binary_weights = nn.Parameter(torch.tensor(rules.binary_weights, dtype=torch.float32))
        self.unary_weights = nn.Parameter(torch.tensor(rules.unary_weights, dtype=torch.float32))

    @property
    def labels(self) -> list[Label]:
        """The `(name, is_tag)` of each place along the last axis of span scores and marginals."""
        return list(self._structure.labels)

    def label_index(self, name: str, is_tag: bool | None = None) -> int:
        """The place of a label in `labels`. A name that is both kinds means the phrase."""
        numbers = self._structure.numbers
        for kind in (False, True) if is_tag is None else (is_tag,):
            if (name, kind) in numbers:
                return numbers[name, kind]
        raise InputError(f"the grammar has no label {name!r}")

    @classmethod
    def from_trees(
        cls,
        trees: Iterable[Tree],
        *,
        preset: str = "default",
        horizontal: int | None = None,
        vertical: int = 1,
        keep_function_tags: bool = False,
    ) -> "Grammar":
        """Estimate a grammar that remembers up to `horizontal` siblings and `vertical` ancestors.

        The `default` preset is smoothed, and has h=1 unless told. `paper` is the papers', with h=0.
        Trees from elsewhere are normalised as `read_treebank` would, with `keep_function_tags`.
        """
        if preset not in PRESETS:
            raise InputError(f"there is no preset {preset!r}; {suggest(preset, PRESETS)}")
        if horizontal is None:
            horizontal = 0 if preset == "paper" else 1
        if horizontal < 0 or vertical < 0:
            raise InputError("the orders of markovisation cannot be negative")
        if not (trees := normalised(trees, keep_function_tags)):
            raise InputError("a grammar needs at least one tree to learn from")
        counts = Counts.of(trees, vertical, root=rooted(trees[0]).label())
        learner = Learner(preset, horizontal, counts)
        rules, lexicon = learner.estimator.estimate()
        grammar = cls(rules, lexicon, learner)
        grammar._counted_weights = grammar._copy_of_weights()
        return grammar

    def learn(self, trees: Iterable[Tree]) -> None:
        """Count more trees, and become the grammar that `from_trees` makes of them all.

        The parameters are replaced, and `labels` may grow. Sessions that are open are not affected.

        Raises:
            InputError: The weights do not come from counts alone, and so would be lost.
        """
        learner = self._needed_learner()
        learner.add(self._structure.normalised(trees))
        before = self.binary_weights
        self._adopt(*learner.estimator.estimate())
        self._counted_weights = self._copy_of_weights()
        self.to(before.device, before.dtype).requires_grad_(before.requires_grad)

    def _needed_learner(self) -> Learner:
        if self._learner is None:
            raise InputError("only a grammar that was counted from trees can learn from more")
        if not self._has_counted_weights(self._learner):
            raise InputError(
                "this grammar's weights were trained after it was counted, and counting more trees "
                "would reset them; go on by gradient, or count a new grammar from all the trees"
            )
        return self._learner

    def _has_counted_weights(self, learner: Learner) -> bool:
        if self._counted_weights is None:  # It was loaded, so only its counts can tell.
            counted = Grammar(*learner.estimator.estimate())
            if counted.extra_repr() != self.extra_repr():
                return self._current_rules().is_normalised()  # An earlier release estimated it.
            self._counted_weights = counted._copy_of_weights()
        now = self._copy_of_weights()
        return torch.allclose(now, self._counted_weights.to(now), atol=_ROUNDING)

    def _copy_of_weights(self) -> Float[Tensor, "weights"]:
        return torch.cat([each.detach().flatten() for each in self.parameters()]).cpu()

    @classmethod
    def from_nltk(cls, pcfg: PCFG, *, max_unary: int = 8) -> "Grammar":
        """Load any `nltk.PCFG`. `max_unary` cuts unary chains short if the grammar has a cycle."""
        return cls(*nltk_pcfg.from_pcfg(pcfg, max_unary))

    def to_nltk(self) -> PCFG:
        """The binarised grammar, with symbols named as `chomsky_normal_form` names them."""
        if not isinstance(self.lexicon, Lexicon):
            raise InputError("NLTK cannot hold a lexicon that guesses words: use preset='paper'")
        # NLTK cannot read its own `|` back, which matters to a grammar that was written as text.
        return nltk_pcfg.to_pcfg(self._current_rules(), self.lexicon, "|" if self._learner else "/")

    def _current_rules(self) -> Rules:
        """The rules with the weights that the parameters have now."""
        return self._rules._replace(
            binary_weights=self.binary_weights.detach().cpu().float().numpy(),
            unary_weights=self.unary_weights.detach().cpu().float().numpy(),
        )

    def _to_arrays(self) -> Arrays:
        return storage.to_arrays(self._current_rules(), self.lexicon, self._learner)

    def _description(self) -> Arrays:
        if self._described is None:
            arrays = storage.to_arrays(self._rules, self.lexicon, self._learner)
            blank = {
                name: np.zeros(x.shape, np.int8) for name, x in arrays.items() if "weights" in name
            }
            self._described = arrays | blank
        return self._described

    def _become(self, description: Arrays) -> None:
        blank = {name: x.astype(np.float32) for name, x in description.items() if "weights" in name}
        rules, lexicon, self._learner = storage.from_arrays(description | blank)
        self._adopt(rules, lexicon)

    def extra_repr(self) -> str:
        sizes = len(self._rules.symbols), len(self.binary_weights), len(self.unary_weights)
        return "{:,} symbols, {:,} binary rules, {:,} unary rules".format(*sizes)
