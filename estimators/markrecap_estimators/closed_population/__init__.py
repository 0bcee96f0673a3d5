"""Estimators for a population with no births, deaths or migration during the study."""

from functools import partial

from ..assumptions import CLOSED, CLOSED_AND_ALIKE, NO_RESPONSE
from ..data import CatchSummary, Histories, StratifiedTable
from ..method import Method
from .chao_and_jackknife import chao, jackknife
from .darroch import darroch_closed
from .latent_class_fit import latent_class
from .loglinear_models import TESTS as _LOGLINEAR_TESTS
from .loglinear_models import loglinear
from .m0_and_mb import m0, mb
from .pathak_unbiased import pathak
from .schnabel_census import chapman_multiple, schnabel, schumacher_eschmeyer
from .single_captures import single_capture
from .takahasi_hidden_classes import takahasi_classes
from .takahasi_trap_response import takahasi_markov
from .two_sample import bailey, chapman, petersen

__all__ = [
    "bailey",
    "chao",
    "chapman",
    "chapman_multiple",
    "darroch_closed",
    "jackknife",
    "latent_class",
    "loglinear",
    "m0",
    "mb",
    "pathak",
    "petersen",
    "schnabel",
    "schumacher_eschmeyer",
    "single_capture",
    "takahasi_classes",
    "takahasi_markov",
]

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
_OTIS = (
    "Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from capture data "
    "on closed animal populations. Wildlife Monographs 62, 1–135."
)
_TAKAHASI = (
    "Takahasi, K. (1960). Model for the estimation of the size of a population by using capture-recapture method. "
    "Annals of the Institute of Statistical Mathematics."
)
_CLASSES = (
    f"{_CLOSED} The population is a few hidden classes. Animals of one class are alike, and being caught does not "
    "change an animal's later chances."
)
_UNLIKE = f"{_CLOSED} Animals differ in their chance of capture, but each keeps the same chance on every occasion."
_HETEROGENEITY = {
    "heterogeneity": "Are all animals equally catchable? A small p-value says that some are caught more often than "
    "chance allows, so that methods which take them to be alike give too low an estimate."
}

_closed = partial(Method, designs=("closed",))
_two_samples = partial(
    Method, designs=("closed", "stratified"), accepts=_ANY, assumes=("even_strata",), suits=("even_strata",)
)
_census = partial(_closed, accepts=_COUNTS, assumes=CLOSED_AND_ALIKE)

METHODS = (
    _two_samples(
        name="petersen",
        function=petersen,
        version=4,
        needs_order=False,
        title="Petersen's two-sample estimate",
        assumptions=_POOLED,
        citation="Petersen, C. G. J. (1896). The yearly immigration of young plaice into the Limfjord from the German "
        "Sea. Report of the Danish Biological Station 6, 1–48.",
    ),
    _two_samples(
        name="chapman",
        function=chapman,
        version=4,
        first_choice=True,
        needs_order=False,
        title="Chapman's two-sample estimate",
        assumptions=_POOLED,
        citation="Chapman, D. G. (1951). Some properties of the hypergeometric distribution with applications to "
        "zoological sample censuses. University of California Publications in Statistics 1, 131–160.",
    ),
    _two_samples(
        name="bailey",
        function=bailey,
        version=4,
        title="Bailey's two-sample estimate",
        assumptions=f"{_POOLED} An animal may be counted more than once in the second sample.",
        citation="Bailey, N. T. J. (1951). On estimating the size of mobile populations from recapture data. "
        "Biometrika 38, 293–306.",
    ),
    _census(
        name="darroch_closed",
        function=darroch_closed,
        version=3,
        suits=("closed",),
        first_choice=True,
        needs_order=False,
        title="Darroch's multiple-recapture census",
        assumptions=f"{_ALIKE} If effort is given, that chance depends on the effort alone.",
        citation=_DARROCH,
    ),
    _census(
        name="schnabel",
        function=schnabel,
        version=2,
        suits=("closed",),
        title="Schnabel's estimate",
        assumptions=_ALIKE,
        citation="Schnabel, Z. E. (1938). The estimation of the total fish population of a lake. American "
        "Mathematical Monthly 45, 348–352.",
    ),
    _census(
        name="schumacher_eschmeyer",
        function=schumacher_eschmeyer,
        version=2,
        suits=("closed",),
        title="Schumacher and Eschmeyer's estimate",
        assumptions=_ALIKE,
        citation="Schumacher, F. X. and Eschmeyer, R. W. (1943). The estimate of fish population in lakes or "
        "ponds. Journal of the Tennessee Academy of Science 18, 228–249.",
    ),
    _census(
        name="chapman_multiple",
        function=chapman_multiple,
        version=2,
        suits=("closed",),
        title="The weighted mean of Chapman's estimates",
        assumptions=f"{_ALIKE} Each sample has several recaptures.",
        citation=_DARROCH,
    ),
    _census(
        name="single_capture",
        function=single_capture,
        version=2,
        title="The census of one animal at a time",
        assumptions=f"{_CLOSED} Animals are caught and released one at a time, and each is as likely to be next.",
        citation=_DARROCH,
    ),
    _census(
        name="pathak",
        function=pathak,
        version=2,
        suits=("closed",),
        needs_order=False,
        title="Pathak's unbiased estimate",
        assumptions=_ALIKE,
        citation="Pathak, P. K. (1964). On estimating the size of a population and its inverse by capture mark"
        " method. Sankhyā, Series A.",
    ),
    _closed(
        name="takahasi_classes",
        function=takahasi_classes,
        title="Takahasi's estimate for hidden classes",
        assumptions=f"{_CLASSES} The classes differ in which occasions catch them best.",
        citation=_TAKAHASI,
        tests={
            "rank": "Do the recaptures show as many classes as were assumed? Only a very small p-value (below 0.001) "
            "says that they do; otherwise the estimate may be noise.",
            "rank_one_more": "Do the recaptures show one more class than was assumed? A small p-value says so.",
        },
    ),
    _closed(
        name="latent_class",
        function=latent_class,
        suits=("unequal_catchability",),
        title="Hidden classes by maximum likelihood",
        assumptions=_CLASSES,
        citation=_TAKAHASI,
    ),
    _closed(
        name="takahasi_markov",
        function=takahasi_markov,
        version=2,
        assumes=(*CLOSED, "equal_catchability", "no_lasting_response"),
        suits=("passing_response",),
        first_choice=True,
        title="Takahasi's estimate with a passing trap response",
        assumptions=f"{_CLOSED} An animal's chance of capture depends only on the occasion, and on whether it was "
        "caught on the one before.",
        citation="Takahasi, K. (1961). One model for estimating the population size by capture-recapture "
        "method (in Japanese). Proceedings of the Institute of Statistical Mathematics.",
        tests={
            "trap_response": "Is an animal that was just caught as catchable as any other? A small p-value says it "
            "is not: animals seek or avoid the traps, or some are always easier to catch."
        },
    ),
    _closed(
        name="m0",
        function=m0,
        version=2,
        assumes=(*CLOSED_AND_ALIKE, "constant_capture"),
        needs_order=False,
        accepts=_COUNTS,
        title="Constant capture probability (M0)",
        assumptions=f"{_CLOSED} Every animal has the same chance of capture on every occasion.",
        citation=_OTIS,
    ),
    _closed(
        name="mb",
        function=mb,
        version=2,
        assumes=(*CLOSED, "equal_catchability", "constant_capture"),
        suits=("lasting_response",),
        first_choice=True,
        accepts=_COUNTS,
        title="A lasting trap response (Mb)",
        assumptions=f"{_CLOSED} All unmarked animals have one chance of capture on every occasion, and all marked "
        "animals another.",
        citation=_OTIS,
    ),
    _closed(
        name="chao",
        function=chao,
        version=2,
        assumes=(*CLOSED, *NO_RESPONSE),
        suits=("unequal_catchability",),
        first_choice=True,
        needs_order=False,
        title="Chao's lower bound",
        assumptions=_UNLIKE,
        citation="Chao, A. (1987). Estimating the population size for capture-recapture data with unequal "
        "catchability. Biometrics 43, 783–791.",
        tests=_HETEROGENEITY,
    ),
    _closed(
        name="jackknife",
        function=jackknife,
        version=2,
        assumes=(*CLOSED, *NO_RESPONSE),
        suits=("unequal_catchability",),
        needs_order=False,
        title="Burnham and Overton's jackknife",
        assumptions=_UNLIKE,
        citation="Burnham, K. P. and Overton, W. S. (1978). Estimation of the size of a closed population when"
        " capture probabilities vary among animals. Biometrika 65, 625–633.",
        tests=_HETEROGENEITY,
    ),
    _closed(
        name="loglinear",
        function=loglinear,
        needs_order=False,
        title="Log-linear model",
        assumptions=f"{_CLOSED} Animals differ in catchability, and occasions or lists depend on each other, only as "
        "the options say. That holds for the animals never seen too, which no test can show.",
        citation="Rivest and Baillargeon (2007)",
        tests=_LOGLINEAR_TESTS,
    ),
)
