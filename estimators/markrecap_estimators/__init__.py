"""Mark-recapture estimators: counts in, results out."""

from .data import CatchSummary, Histories, StratifiedTable
from .errors import InputError
from .registry import Method, estimate, methods
from .results import Detail, Estimate, HypothesisTest, Result

__all__ = [
    "CatchSummary",
    "Detail",
    "Estimate",
    "Histories",
    "HypothesisTest",
    "InputError",
    "Method",
    "Result",
    "StratifiedTable",
    "estimate",
    "methods",
]
