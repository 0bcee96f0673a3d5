"""The classical methods for a population that gains or loses animals between occasions."""

from collections.abc import Sequence

import numpy as np

from ..checks.likelihood_ratio import change_tests
from ..data import UNSAMPLED, CatchSummary, Histories
from ..errors import InputError
from ..judging import judged
from ..option_checks import effort_of
from ..results import Result, unmade_test
from ..shared_fits.open_counts import Counts
from . import models
from .effort import catchability_test, effort_model
from .open_rows import OpenFit, tabulate

# Effort and the bootstrap need the derivative of every estimate in every count, which for this many takes 1 GB.
_MOST_OCCASIONS_FOR_DERIVATIVES = 1000


@judged
def darroch_immigration(
    data: Histories | CatchSummary, *, effort: Sequence[float] | bool = False, bootstrap: int = 0, seed: int = 0
) -> Result:
    """Abundance and recruitment when animals join but none dies or leaves (Darroch 1959, §2).

    Each occasion after the first gets Chapman's estimate, with all the marks at large as its first sample, so batch
    marks suffice. `effort` (a value for each occasion, or true for the data's own) assumes constant catchability: it
    sharpens every estimate, and gives one for the first occasion too.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(darroch_immigration(pond).get("abundance", occasion="4").estimate)
    390
    """
    return _fit("darroch_immigration", data, models.IMMIGRATION, effort, bootstrap, seed)


@judged
def darroch_death(
    data: Histories, *, effort: Sequence[float] | bool = False, bootstrap: int = 0, seed: int = 0
) -> Result:
    """Abundance and survival when animals die or leave but none joins (Darroch 1959, §3).

    It is `darroch_immigration` with time reversed. `effort` (a value for each occasion, or true for the data's own)
    assumes constant catchability, and gives an estimate for the last occasion too. As in the paper, the error of an
    abundance includes the chance in the deaths since the first occasion.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(darroch_death(birds).get("abundance", occasion="1").estimate)
    883
    """
    return _fit("darroch_death", data, models.DEATH, effort, bootstrap, seed)


@judged
def darroch_open(
    data: Histories, *, effort: Sequence[float] | bool = False, bootstrap: int = 0, seed: int = 0
) -> Result:
    """Abundance, survival and recruitment when animals both join and leave (Darroch 1959, §4).

    The errors are Jolly's (1965). `effort` (a value for each occasion, or true for the data's own) assumes constant
    catchability, and gives estimates for the first and last occasions too. Without it, `jolly_seber` is less biased
    in small samples.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(darroch_open(birds).get("abundance", occasion="2").estimate)
    481
    """
    return _fit("darroch_open", data, models.BOTH, effort, bootstrap, seed)


@judged
def jolly_seber(data: Histories, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """Abundance, survival and recruitment when animals both join and leave (Jolly 1965; Seber 1965, 1982).

    It is the small-sample form of `darroch_open`. The first and last occasions have no abundance.
    `mean_abundance` and `mean_survival` sum up the study; their notes say over which occasions.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(jolly_seber(birds).get("abundance", occasion="2").estimate)
    476
    """
    return _fit("jolly_seber", data, models.BOTH_SMALL_SAMPLE, False, bootstrap, seed)


# Sparse data divide by zero. Every such value is found by its evidence, and gets a status.
@np.errstate(all="ignore")
def _fit(
    name: str,
    data: Histories | CatchSummary,
    model: models.Model,
    effort: Sequence[float] | bool,
    bootstrap: int,
    seed: int,
) -> Result:
    if not isinstance(data, (Histories, CatchSummary) if model.change == "immigration" else Histories):
        raise InputError(f"{name} needs capture histories, not {type(data).__name__}.")
    with_effort = effort is not None and effort is not False
    if (with_effort or bootstrap) and len(data.occasions) > _MOST_OCCASIONS_FOR_DERIVATIVES:
        raise InputError(
            f"With effort or bootstrap, {name} takes {_MOST_OCCASIONS_FOR_DERIVATIVES:,} occasions, and there are "
            f"{len(data.occasions):,}. Pool them, or go without."
        )
    counts = Counts.of(data)
    spent = effort_of(data, effort, counts.catch) if with_effort else None
    used = counts.catch > 0 if spent is None else spent > 0
    doubt = None
    if isinstance(data, Histories) and data.captures.min(initial=0) == UNSAMPLED:
        unsampled = data.captures[data.frequency > 0] == UNSAMPLED
        used &= ~unsampled.all(axis=0)
        if unsampled[:, used].any():
            doubt = "Some animals were not sampled on some occasions, which this method counts as missed. Use cjs."
    counts = counts.on(used)
    if model.change == "immigration":
        counts = counts.without_deaths()
    if spent is not None:
        model = effort_model(model.change, spent[used])
    fit = OpenFit(data, np.flatnonzero(used), counts, model, doubt)
    tests = change_tests(counts, model.change)
    if with_effort and fit.fitted:
        tests += (catchability_test(counts, model.change, fit.fitted),)
    elif with_effort:
        tests += (unmade_test("constant_catchability"),)
    return Result(name, tabulate(fit, with_effort=with_effort, bootstrap=bootstrap, seed=seed), tests)
