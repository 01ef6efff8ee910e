"""A binarised grammar as the chart sees it: numbered symbols and rules, without weights."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int


@dataclass(frozen=True, eq=False)
class Topology:
    """Symbols below `tags` are tags; only they produce words.

    A symbol either shows in trees under its label, or is *hidden*: the root, and the symbols that
    binarisation adds. A hidden symbol is never a left child or the child of a unary rule. Among the
    children that a phrase can have in one place, no two symbols share a label. So a tree has one
    derivation for each way of binarising it, and can be read off from left to right.
    """

    tags: int
    root: int
    label: Int[np.ndarray, "symbols"]
    label_is_tag: Bool[np.ndarray, "labels"]
    binary: Int[np.ndarray, "binary_rules 3"]  # parent, left, right
    unary: Int[np.ndarray, "unary_rules 2"]  # parent, child
    max_unary: int  # unary rules in a row over one span; bounding it keeps cycles finite

    # What the back-off needs to carry on from a constituent that the rules do not derive.
    context: Int[np.ndarray, "symbols"]
    symbol_in_context: Int[np.ndarray, "contexts labels"]
    log_prior: Float[np.ndarray, "symbols"]

    @property
    def symbols(self) -> int:
        return len(self.label)

    @property
    def hidden(self) -> int:
        """The label number of hidden symbols: one past the real labels."""
        return len(self.label_is_tag)
