"""The methods of fisheries work: a run past a trap, lost tags, composition, and removal."""

from types import NoneType

from ..data import CatchSummary, Histories, StratifiedTable
from ..method import Method
from ..parameters import Parameter
from ..tag_fates import double_tags
from .baseline_fit import trap_baseline
from .baseline_tests import MEANINGS as _BASELINE_TESTS
from .bonner_schwarz import run_size
from .class_composition import composition
from .leslie_delury import depletion
from .removal_passes import removal
from .tag_retention import tag_loss
from .trap import trap_table

__all__ = ["composition", "depletion", "double_tags", "removal", "run_size", "tag_loss", "trap_baseline", "trap_table"]

_REMOVED = "No animals enter or leave while they are being removed, and all are equally easy to catch."

METHODS = (
    Method(
        name="run_size",
        function=run_size,
        designs=("stratified",),
        accepts=(StratifiedTable,),
        uses_strata=True,
        uses_periods=True,
        headline="unmarked_abundance",
        title="Spline model of run size",
        assumptions="The strata are consecutive and equally long. Marks are neither lost nor overlooked; marked fish "
        "pass the trap, unless fall-back is allowed for, and are then caught as unmarked fish are. The logarithm of "
        "the run varies about a smooth curve, and the logit of the trap's efficiency about a mean or a regression on "
        "covariates; strata without trapping or releases are like the others in this. Estimates are posterior medians "
        "by nested Laplace approximation, and cover the strata from the first count to the last.",
        citation="Bonner, S. J. and Schwarz, C. J. (2011). Biometrics 67, 1498–1507. "
        "Rue, H., Martino, S. and Chopin, N. (2009). Journal of the Royal Statistical Society B 71, 319–392.",
        tests={
            "odd_trial": "Tests that no trial's recapture rate lies further from the others' than their spread allows. "
            "A small p-value points to a spoiled trial, or to a change in the trap that needs a covariate.",
            **_BASELINE_TESTS,
        },
        parameters=(Parameter("run_timing", "Run timing"),),
    ),
    Method(
        name="tag_loss",
        function=tag_loss,
        designs=("closed",),
        assumes=("even_strata",),
        allows_tag_loss=True,
        title="Two-sample estimate with tag loss",
        assumptions="No animals enter between the samples, and every animal has the same chance of capture in at least "
        "one of them. An animal's two tags are lost independently, and a tag is kept as well alone as in a pair.",
        citation="Seber, G. A. F. and Felton, R. (1981). Biometrika 68, 211–219. Hyun, S.-Y., Reynolds, J. H. and "
        "Galbreath, P. F. (2012). Transactions of the American Fisheries Society 141, 11–25.",
        tests={"equal_retention": "Tests that the two tags are kept equally well. If not, each needs its own rate."},
        parameters=(Parameter("tag_retention", "Tag retention", scale="probability"),),
    ),
    Method(
        name="composition",
        function=composition,
        version=2,
        designs=("closed",),
        accepts=(Histories, NoneType),
        joint=True,
        title="Composition by class",
        assumptions="Each stratum's abundance is estimated independently of the others', and its classified animals "
        "are a random sample of it. Unless it is given, that abundance is Chapman's estimate, or with more than two "
        "occasions Darroch's, which take the population as closed and its animals as equally catchable.",
        citation="Goodman, L. A. (1960). Journal of the American Statistical Association 55, 708–713.",
        parameters=(Parameter("share", "Share", scale="probability"),),
    ),
    Method(
        name="removal",
        function=removal,
        designs=("closed",),
        accepts=(CatchSummary, Histories),
        uses_removals=True,
        title="Removal estimate",
        assumptions=f"{_REMOVED} Every pass has the same effort, and catches the same share of the animals left.",
        citation="Carle, F. L. and Strub, M. R. (1978). Biometrics 34, 621–630. Zippin, C. (1958). Journal of Wildlife "
        "Management 22, 82–90. Moran, P. A. P. (1951). Biometrika 38, 307–311.",
        tests={
            "equal_capture_by_pass": "Tests that every pass catches the same share of the animals left. A small "
            "p-value means that they grew harder or easier to catch, or that the effort changed."
        },
    ),
    Method(
        name="depletion",
        function=depletion,
        designs=("closed",),
        accepts=(CatchSummary, Histories),
        uses_removals=True,
        title="Depletion estimate",
        assumptions=f"{_REMOVED} A unit of effort always catches the same share of the animals left.",
        citation="Leslie, P. H. and Davis, D. H. S. (1939). Journal of Animal Ecology 8, 94–113. "
        "DeLury, D. B. (1947). Biometrics 3, 145–167.",
    ),
)
