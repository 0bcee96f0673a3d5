"""Two samples, each stratified by place or time."""

from ..data import StratifiedTable
from ..registry import Method
from .chapman_junge import chapman_junge
from .darroch import darroch_stratified
from .hypotheses import MEANINGS

__all__ = ["chapman_junge", "darroch_stratified"]

_TAGS = "Tags are not lost or overlooked, and within a recovery stratum tagged and untagged animals are caught alike."
_CHAPMAN_JUNGE = (
    "Chapman, D. G. and Junge, C. O. (1956). The estimation of the size of a stratified animal population. "
    "Annals of Mathematical Statistics 27, 375–389."
)
_DARROCH = "Darroch, J. N. (1960). Thesis, University of Manchester, paper III."

METHODS = (
    Method(
        name="chapman_junge",
        function=chapman_junge,
        designs=("stratified",),
        accepts=(StratifiedTable,),
        uses_strata=True,
        title="Chapman and Junge's stratified estimate",
        assumptions=f"{_TAGS} Tagged animals move as the others of their stratum do. No animals enter between the "
        "samples. If some die or leave, only the total and the numbers at tagging time stay valid.",
        citation=_CHAPMAN_JUNGE,
        tests=MEANINGS,
    ),
    Method(
        name="darroch_stratified",
        function=darroch_stratified,
        designs=("stratified",),
        accepts=(StratifiedTable,),
        uses_strata=True,
        title="Darroch's stratified estimate",
        assumptions=f"{_TAGS} Survival between the samples is equal in all tagging strata, or in the stated pairs. "
        "If some animals die, numbers are scaled back to tagging time by the mean survival.",
        citation=_DARROCH,
        tests=MEANINGS,
    ),
)
