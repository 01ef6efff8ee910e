"""Interactive Predictive Parsing on PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipp_torch.errors import InputError
    from ipp_torch.evaluation.metrics import Report
    from ipp_torch.evaluation.simulation import simulate
    from ipp_torch.grammar.grammar import Grammar
    from ipp_torch.parsing.parser import Parser
    from ipp_torch.parsing.session import Session
    from ipp_torch.treebank.constituents import Constituent, preorder
    from ipp_torch.treebank.reading import read_treebank

__version__ = "0.1.0"
__all__ = [
    "Constituent",
    "Grammar",
    "InputError",
    "Parser",
    "Report",
    "Session",
    "preorder",
    "read_treebank",
    "simulate",
]

# Names load on first use, so that `ipp-torch --help` need not wait for torch.
_MODULES = {
    "Constituent": "treebank.constituents",
    "Grammar": "grammar.grammar",
    "InputError": "errors",
    "Parser": "parsing.parser",
    "Report": "evaluation.metrics",
    "Session": "parsing.session",
    "preorder": "treebank.constituents",
    "read_treebank": "treebank.reading",
    "simulate": "evaluation.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
