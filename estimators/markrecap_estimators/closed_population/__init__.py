"""Estimators for a population with no births, deaths or migration during the study."""

from ..data import CatchSummary, Histories, StratifiedTable
from ..registry import Method
from .darroch import darroch_closed
from .two_sample import bailey, chapman, petersen

__all__ = ["bailey", "chapman", "darroch_closed", "petersen"]

_COUNTS = (Histories, CatchSummary)
_ANY = (*_COUNTS, StratifiedTable)
_CLOSED = "No animals enter or leave during the study, and marks are neither lost nor overlooked."
_ALIKE = f"{_CLOSED} On each occasion every animal, marked or not, has the same chance of capture."
_POOLED = (
    "No animals enter between the samples, and marks are neither lost nor overlooked. Every animal has the same "
    "chance of capture in at least one of the two samples, or marked and unmarked animals mix completely."
)
_DARROCH = (
    "Darroch, J. N. (1958). The multiple-recapture census. I. Estimation of a closed population. "
    "Biometrika 45, 343–359."
)

METHODS = (
    Method(
        name="petersen",
        function=petersen,
        designs=("closed", "stratified"),
        accepts=_ANY,
        title="Petersen's two-sample estimate",
        assumptions=_POOLED,
        citation="Petersen, C. G. J. (1896). The yearly immigration of young plaice into the Limfjord from the German "
        "Sea. Report of the Danish Biological Station 6.",
    ),
    Method(
        name="chapman",
        function=chapman,
        designs=("closed", "stratified"),
        accepts=_ANY,
        title="Chapman's two-sample estimate",
        assumptions=_POOLED,
        citation="Chapman, D. G. (1951). Some properties of the hypergeometric distribution with applications to "
        "zoological sample censuses. University of California Publications in Statistics 1, 131–160.",
    ),
    Method(
        name="bailey",
        function=bailey,
        designs=("closed", "stratified"),
        accepts=_ANY,
        title="Bailey's two-sample estimate",
        assumptions=f"{_POOLED} An animal may be counted more than once in the second sample.",
        citation="Bailey, N. T. J. (1951). On estimating the size of mobile populations from recapture data. "
        "Biometrika 38, 293–306.",
    ),
    Method(
        name="darroch_closed",
        function=darroch_closed,
        designs=("closed",),
        accepts=_COUNTS,
        title="Darroch's multiple-recapture census",
        assumptions=f"{_ALIKE} If effort is given, that chance depends on the effort alone.",
        citation=_DARROCH,
    ),
)
