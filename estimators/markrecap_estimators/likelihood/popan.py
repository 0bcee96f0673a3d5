"""`popan`: abundance, recruitment and survival from the superpopulation model."""

from collections.abc import Sequence

from ..data import Histories
from ..engine import Calendar, Fixed, Missing, Models, Options, Overdispersion, Predict, analyse
from ..engine.preparation import with_intervals, without_strata
from ..engine.ranking import Ranking
from ..judging import judged
from ..results import Result
from .parts.catchability import Heterogeneity, catchability_of
from .parts.hidden_classes import LEAST_STARTS
from .parts.hidden_doubts import with_doubts_of_open_classes, with_transients_tested
from .parts.mixed_superpopulation import MixedPopan
from .parts.superpopulation import Popan


@judged
def popan(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str | None = None,
    entry: str = "~subgroup",
    transients: str | None = None,
    classes: int = 1,
    share: str | None = None,
    heterogeneity: Heterogeneity = "none",
    spread: str | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 2,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The superpopulation model of Schwarz and Arnason (1996), by the likelihood conditional on capture.

    The `superpopulation` is every animal that was present on at least one occasion. `entry` models the share of it
    that joins in each interval, against the share that was there at the start.
    `gross_superpopulation` adds the animals that came and went between two occasions, as carcasses do.

    `transients` is a formula for the share of entrants that stay for one occasion. Use "~first", in which `first` is
    1 on the first occasion, since residents have piled up before it. `survival` is then the residents', and
    `abundance` all animals present. With transients, or with hidden differences in catchability, the numbers are those
    expected given the histories, and there is no gross superpopulation. These terms alone do not make an abundance
    safe: see `popan_mixed`.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(popan(birds).get("superpopulation").estimate)
    774
    """
    catchability, of_capture = catchability_of(data, capture, classes, share, heterogeneity, spread)
    kind, formulas = Popan, {"survival": survival, **of_capture, "entry": entry}
    if transients is not None:
        formulas["transients"] = transients
    if catchability.size > 1 or transients is not None:
        kind = MixedPopan.given(catchability=catchability, has_transients=transients is not None)
    starts = max(starts, LEAST_STARTS) if classes > 1 else starts

    def review(result: Result, ranking: Ranking) -> Result:
        result = with_doubts_of_open_classes(result, ranking, starts=starts, seed=seed)
        return with_transients_tested(result, ranking) if fit_tests else result

    return analyse(kind, with_intervals(without_strata(data), intervals), formulas, Options.among(locals()), review)
