"""The classical methods for a population that gains or loses animals between occasions."""

from collections.abc import Sequence

import numpy as np

from ..data import UNSAMPLED, CatchSummary, Histories
from ..errors import InputError
from ..registry import judged
from ..results import Result, chi_square_test
from . import models
from .counts import Counts
from .effort import effort_model, read_effort
from .likelihood_ratio import catchability_test, change_tests
from .open_rows import Study, tabulate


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

    It is `darroch_immigration` with time reversed, `effort` included. As in the paper, the error of an abundance
    includes the chance in the deaths since the first occasion.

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

    The errors are Jolly's (1965). With `effort`, as in `darroch_immigration`, the first and last occasions have
    estimates too. Without it, `jolly_seber` is less biased in small samples.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(darroch_open(birds).get("abundance", occasion="2").estimate)
    481
    """
    return _fit("darroch_open", data, models.BOTH, effort, bootstrap, seed)


@judged
def jolly_seber(data: Histories, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """The small-sample form of `darroch_open` (Jolly 1965; Seber 1965, 1982).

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
    counts = Counts.of(data)
    spent = read_effort(data, effort, counts.catch)
    used, doubt = counts.catch > 0 if spent is None else spent > 0, None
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
    study = Study(data, np.flatnonzero(used), counts, model, doubt)
    tests = change_tests(counts, model.change)
    if spent is not None:
        unmade = chi_square_test("constant_catchability", np.nan, 0)
        tests += (catchability_test(counts, model.change, study.fitted) if study.fitted else unmade,)
    return Result(name, tabulate(study, with_effort=spent is not None, bootstrap=bootstrap, seed=seed), tests)
