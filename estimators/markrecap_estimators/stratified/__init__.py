"""Two samples, each stratified by place or time."""

from functools import partial

from ..checks.table_tests import MEANINGS
from ..data import StratifiedTable
from ..fisheries import METHODS as _FISHERIES
from ..method import Method
from .chapman_junge import chapman_junge
from .darroch import darroch_stratified
from .schaefer import schaefer
from .stratified_ml import stratified_ml

__all__ = ["chapman_junge", "darroch_stratified", "schaefer", "stratified_ml"]

_TAGS = "Tags are not lost or overlooked, and within a recovery stratum tagged and untagged animals are caught alike."
_CHAPMAN_JUNGE = (
    "Chapman, D. G. and Junge, C. O. (1956). The estimation of the size of a stratified animal population. "
    "Annals of Mathematical Statistics 27, 375–389."
)
_DARROCH = (
    "Darroch, J. N. (1960). Ph.D. thesis, University of Cape Town, paper III. Published in 1961 as: The two-sample "
    "capture-recapture census when tagging and sampling are stratified. Biometrika 48, 241–260."
)
_GOODNESS_OF_FIT = "One set of capture probabilities explains all the counts. If not, the errors may be too small."

_method = partial(Method, designs=("stratified",), accepts=(StratifiedTable,), uses_strata=True, version=3)

METHODS = (
    _method(
        name="chapman_junge",
        function=chapman_junge,
        version=4,
        assumes=("strata_alike",),
        suits=("uneven_strata",),
        first_choice=True,
        title="Chapman and Junge's stratified estimate",
        assumptions=f"{_TAGS} Tagged animals move as the others of their stratum do. No animals enter between the "
        "samples. If some die or leave, only the total and the numbers at tagging time stay valid.",
        citation=_CHAPMAN_JUNGE,
        tests={
            **MEANINGS,
            "goodness_of_fit": _GOODNESS_OF_FIT,
            "replicate_homogeneity": "The groups within each release are recovered alike, as they would be if animals "
            "moved and were caught independently. Only groups that were released apart can show otherwise.",
        },
    ),
    _method(
        name="darroch_stratified",
        function=darroch_stratified,
        suits=("uneven_strata",),
        title="Darroch's stratified estimate",
        assumptions=f"{_TAGS} Survival between the samples is equal in all tagging strata, or in the stated pairs. "
        "If some animals die, numbers are scaled back to tagging time by the mean survival.",
        citation=_DARROCH,
        tests=MEANINGS,
    ),
    _method(
        name="stratified_ml",
        function=stratified_ml,
        assumes=("strata_alike",),
        suits=("uneven_strata",),
        title="Stratified maximum likelihood",
        assumptions=f"{_TAGS} For numbers at tagging time, tagged animals move and survive as the others of their "
        "stratum do, and none enter. For numbers at recovery time, survival is equal in all tagging strata.",
        citation=_DARROCH,
        tests={
            **MEANINGS,
            "goodness_of_fit": _GOODNESS_OF_FIT,
            "aic": "Not a test: Akaike's criterion, with the number of parameters. Of fits to the same table, "
            "the lowest is best.",
        },
    ),
    _method(
        name="schaefer",
        function=schaefer,
        assumes=("even_strata",),
        title="Schaefer's estimate",
        assumptions=f"{_TAGS} Every stratum is tagged at the same rate, or every stratum is sampled at the same rate. "
        "Otherwise the estimate can be far out, however large the samples.",
        citation="Schaefer, M. B. (1951). Estimation of the size of animal populations by marking experiments. "
        "U.S. Fish and Wildlife Service Fisheries Bulletin 69, 191–203.",
        tests=MEANINGS,
    ),
    # The methods of fisheries work share this entry point.
    *_FISHERIES,
)
