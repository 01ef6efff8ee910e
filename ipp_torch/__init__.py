"""Interactive Predictive Parsing on PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipp_torch.errors import InputError
    from ipp_torch.evaluation.metrics import Report
    from ipp_torch.evaluation.simulation import simulate
    from ipp_torch.grammar.grammar import Grammar
    from ipp_torch.neural.pcfg import NeuralPCFG
    from ipp_torch.parsing.constraints import ConstraintError, Forbid, Prefix, Require, Tags
    from ipp_torch.parsing.forest import Forest
    from ipp_torch.parsing.parser import Parser
    from ipp_torch.parsing.sentcfg import from_sentcfg, to_sentcfg
    from ipp_torch.parsing.session import Session
    from ipp_torch.training import train
    from ipp_torch.treebank.constituents import Constituent, preorder
    from ipp_torch.treebank.reading import read_treebank

__version__ = "0.1.0"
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
    "from_sentcfg",
    "preorder",
    "read_treebank",
    "simulate",
    "to_sentcfg",
    "train",
]

# Names load on first use, so that `ipp-torch --help` need not wait for torch.
_NAMES_BY_MODULE = {
    "errors": ["InputError"],
    "evaluation.metrics": ["Report"],
    "evaluation.simulation": ["simulate"],
    "grammar.grammar": ["Grammar"],
    "neural.pcfg": ["NeuralPCFG"],
    "parsing.constraints": ["ConstraintError", "Forbid", "Prefix", "Require", "Tags"],
    "parsing.forest": ["Forest"],
    "parsing.parser": ["Parser"],
    "parsing.sentcfg": ["from_sentcfg", "to_sentcfg"],
    "parsing.session": ["Session"],
    "training": ["train"],
    "treebank.constituents": ["Constituent", "preorder"],
    "treebank.reading": ["read_treebank"],
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
