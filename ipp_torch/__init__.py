"""Interactive Predictive Parsing on PyTorch.

The names in `__all__` are the public API. Everything with a leading underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipp_torch._evaluation.report import Report
    from ipp_torch._evaluation.scoring import evaluate
    from ipp_torch._learning.induction import induce
    from ipp_torch._learning.simulate import simulate
    from ipp_torch._learning.train import train
    from ipp_torch._models.grammar.grammar import Grammar
    from ipp_torch._parsing.constraints import ConstraintError, Forbid, Prefix, Require, Tags
    from ipp_torch._parsing.forest import Forest
    from ipp_torch._parsing.neural_pcfg import NeuralPCFG
    from ipp_torch._parsing.parser import Parser
    from ipp_torch._parsing.potentials import from_factored, from_sentcfg, to_sentcfg
    from ipp_torch._parsing.session import Session
    from ipp_torch._readers import read_splits, read_treebank
    from ipp_torch._support.errors import InputError
    from ipp_torch._treebank.patterns.on_trees import heads, rewrite, search
    from ipp_torch._treebank.reading.nltk_trees import preorder
    from ipp_torch._treebank.text.running_text import tokenize
    from ipp_torch._treebank.trees.constituents import Constituent
    from ipp_torch._treebank.writing.pictures import draw

__version__ = "0.3.0"
__all__ = [
    "Constituent",
    "ConstraintError",
    "Forbid",
    "Forest",
    "Grammar",
    "InputError",
    "NeuralPCFG",
    "Parser",
    "Prefix",
    "Report",
    "Require",
    "Session",
    "Tags",
    "draw",
    "evaluate",
    "from_factored",
    "from_sentcfg",
    "heads",
    "induce",
    "preorder",
    "read_splits",
    "read_treebank",
    "rewrite",
    "search",
    "simulate",
    "to_sentcfg",
    "tokenize",
    "train",
]

# Names load on first use, so that `ipp-torch --help` need not wait for torch.
_NAMES_BY_MODULE = {
    "_support.errors": ["InputError"],
    "_evaluation.report": ["Report"],
    "_evaluation.scoring": ["evaluate"],
    "_learning.simulate": ["simulate"],
    "_models.grammar.grammar": ["Grammar"],
    "_parsing.neural_pcfg": ["NeuralPCFG"],
    "_parsing.constraints": ["ConstraintError", "Forbid", "Prefix", "Require", "Tags"],
    "_parsing.forest": ["Forest"],
    "_parsing.parser": ["Parser"],
    "_parsing.potentials": ["from_factored", "from_sentcfg", "to_sentcfg"],
    "_parsing.session": ["Session"],
    "_learning.induction": ["induce"],
    "_learning.train": ["train"],
    "_treebank.reading.nltk_trees": ["preorder"],
    "_treebank.text.running_text": ["tokenize"],
    "_treebank.trees.constituents": ["Constituent"],
    "_treebank.patterns.on_trees": ["heads", "rewrite", "search"],
    "_treebank.writing.pictures": ["draw"],
    "_readers": ["read_splits", "read_treebank"],
}


def _load(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


# Type checkers are not shown this, or they would take any misspelt name for a real one.
if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
