"""Maximum-likelihood models with formulas: a file for each, which the engine fits."""

from functools import partial

from ..assumptions import CLOSED_AND_ALIKE
from ..checks.goodness_of_fit import TESTS
from ..engine.richer_models import MEANINGS as RICHER_TESTS
from ..live_dead_data import LiveDeadHistories
from ..method import Method
from ..telemetry import Telemetry
from .cjs import cjs
from .dead_recovery import dead_recovery
from .huggins import huggins
from .known_fate import TESTS as KNOWN_FATE_TESTS
from .known_fate import known_fate
from .live_dead import live_dead
from .mixed.baseline import baseline_fits, baseline_from
from .mixed.penalties import IN_WORDS as PENALTIES
from .multistate import multistate
from .parts.hidden_fit_test import TESTS as HIDDEN_TESTS
from .parts.multistate_tests import TESTS as MULTISTATE_TESTS
from .parts.recovery_tests import ALONE as ALONE_TESTS
from .parts.recovery_tests import TESTS as RECOVERY_TESTS
from .popan import popan
from .popan_mixed import popan_mixed
from .pradel import pradel
from .robust_design import robust_design

__all__ = [
    "baseline_fits",
    "baseline_from",
    "cjs",
    "dead_recovery",
    "huggins",
    "known_fate",
    "live_dead",
    "multistate",
    "popan",
    "popan_mixed",
    "pradel",
    "robust_design",
]

_FIT = (
    RICHER_TESTS
    | HIDDEN_TESTS
    | {"minus_2_log_likelihood": "Not a test: the fit of the best model, with its number of identifiable parameters."}
)
_MARKS = "Marks are neither lost nor misread, and animals' fates are independent."
_OPEN = f"{_MARKS} Sampling is brief, and animals differ in survival and capture only as the formulas say."

_model = partial(Method, takes_models=True, joint=True)
_open_model = partial(_model, designs=("open",), assumes=("animals_alike",))

METHODS = (
    _open_model(
        name="cjs",
        function=cjs,
        uses_strata_with={"tags": 2},
        version=2,
        title="Cormack–Jolly–Seber model",
        assumptions=f"{_OPEN} An animal that leaves does so for good, and counts as dead.",
        citation="Lebreton, Burnham, Clobert and Anderson (1992), Ecological Monographs 62: 67–118",
        tests=TESTS | MULTISTATE_TESTS | _FIT,
    ),
    _open_model(
        name="multistate",
        function=multistate,
        version=2,
        uses_strata=True,
        title="Arnason–Schwarz multistate model",
        assumptions=f"{_OPEN} Survival and movement depend on where an animal is, not on where it was before. "
        "Unmarked animals are caught, survive and move as marked ones do.",
        citation="Schwarz, Schweigert and Arnason (1993), Biometrics 49: 177–193",
        tests=TESTS | MULTISTATE_TESTS | _FIT,
    ),
    _open_model(
        name="popan",
        function=popan,
        version=3,
        suits=("open", "deaths", "entries"),
        title="Superpopulation (POPAN) model",
        assumptions=f"{_OPEN} Unmarked animals are caught and survive as marked ones do, and those that leave do so "
        "for good. The study area stays the same.",
        citation="Schwarz and Arnason (1996), Biometrics 52: 860–873",
        tests=TESTS | _FIT,
    ),
    Method(
        name="popan_mixed",
        function=popan_mixed,
        designs=("open",),
        joint=True,
        suits=("open", "deaths", "entries"),
        title="Mixed superpopulation model",
        assumptions=f"{_MARKS} Animals may differ in catchability for life, pass through on one occasion, and respond "
        "to a capture on the next occasion only. Residents survive alike, and those that leave do so for good. "
        f"{PENALTIES}",
        citation="Pledger, Pollock and Norris (2010)",
        tests=TESTS | {"c_hat": "That sum over its degrees of freedom. If above 1, it multiplies the variances."},
    ),
    _model(
        name="huggins",
        function=huggins,
        version=4,
        assumes=CLOSED_AND_ALIKE,
        suits=("lasting_response_by_occasion",),
        designs=("closed",),
        title="Huggins's closed model",
        assumptions=f"{_MARKS} No animal enters, dies or leaves. Every animal can be caught, with a chance that "
        "differs only as the formula says.",
        citation="Huggins (1989), Biometrika 76: 133–140",
        tests=_FIT,
    ),
    _model(
        name="robust_design",
        function=robust_design,
        version=2,
        assumes=("animals_alike",),
        designs=("open", "closed"),
        uses_seasons=True,
        title="Robust design with temporary emigration",
        assumptions=f"{_MARKS} No animal enters, dies or leaves within a season. Animals that are away for a season "
        "survive as the others do, and animals differ in survival and capture only as the formulas say.",
        citation="Kendall, Nichols and Hines (1997), Ecology 78: 563–578",
        tests=TESTS | _FIT,
    ),
    _open_model(
        name="pradel",
        function=pradel,
        title="Pradel's model of population growth",
        assumptions=f"{_OPEN} Unmarked animals are caught and survive as marked ones do, and the study area stays the "
        "same. Growth includes animals that move in or out.",
        citation="Pradel (1996)",
        tests=TESTS | _FIT,
    ),
    _open_model(
        name="dead_recovery",
        function=dead_recovery,
        version=2,
        accepts=(LiveDeadHistories,),
        title="Dead-recovery model",
        assumptions=f"{_MARKS} Marking is brief and harmless, each death is reported for the year in which it happens, "
        "and animals differ in survival and recovery only as the formulas say.",
        citation="Brownie, Anderson, Burnham and Robson (1985)",
        tests=TESTS | ALONE_TESTS | _FIT,
    ),
    _open_model(
        name="live_dead",
        function=live_dead,
        accepts=(LiveDeadHistories,),
        title="Burnham's joint live and dead model",
        assumptions=f"{_OPEN} An animal that leaves does so for good, and its death is as likely to be reported as "
        "that of one that stays.",
        citation="Burnham (1993)",
        tests=TESTS | RECOVERY_TESTS | _FIT,
    ),
    _model(
        name="known_fate",
        function=known_fate,
        accepts=(LiveDeadHistories, Telemetry),
        designs=("open",),
        title="Known-fate model",
        assumptions="Every death of a watched animal is known, collars do no harm, and fates are independent. Animals "
        "that are lost from watch survive as the others do, and animals differ only as the formula says.",
        citation="Pollock, Winterstein, Bunck and Curtis (1989)",
        tests=KNOWN_FATE_TESTS | _FIT,
    ),
)
