"""`popan_mixed`: abundance and survival with unequal catchability, transients and a trap response together."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..checks.goodness_of_fit import SIGNED, components, fit_tests
from ..data import Histories
from ..faults import open_fault
from ..judging import judged
from ..remedies import by_hand
from ..results import Estimate, Result
from ..rows import noted
from ..subgroups import merged
from ..verdict import with_faults
from .mixed.baseline import Baseline, check_baseline, penalties_of
from .mixed.fit import fit_shape
from .mixed.model import MixedModel, Season
from .mixed.penalties import Penalties, Shape
from .mixed.season_rows import coefficient_table, number_rows, survival_rows
from .mixed.seasons import seasons_of

_NAME = "popan_mixed"
_MEANS = ("mean_abundance", "mean_resident_abundance", "mean_survival")
# The model allows for what these tests look for. 3.Sm and 2.CL are left, and give ĉ.
_EXPLAINED = ("3.SR", "2.CT", *SIGNED)
_LARGEST_C_HAT, _LEVEL = 3, 0.01
_MISFIT = "Split the animals into subgroups, or choose a season in which none is away or asleep."


@judged
def popan_mixed(
    data: Histories, *, intervals: Sequence[float] | None = None, baseline: Baseline | None = None
) -> Result:
    """Abundance and survival that allow for unequal catchability, transients and a passing trap response together.

    It is one fixed, penalised model, fitted to each subgroup alone, and needs four occasions. Catchability is taken as
    normal, and as two classes, and the two fits are averaged. `abundance` counts all animals present, and
    `resident_abundance` and `survival` leave out the transients. The means cover every occasion but the first and
    last, and every interval but the last.

    No other program has this method: it rests on simulations. Its penalties are assumptions, and the result lists
    them. In a sound study its interval for abundance is wider than that of `jolly_seber`. A lasting trap response,
    absences of several occasions, and survival that differs among animals still mislead it.

    `intervals` has the length of each interval, by default from the data's times. `baseline` replaces the penalties on
    capture and transients by those that `baseline_from` has learnt from other seasons with the same traps and tags.

    >>> from markrecap_estimators import simulate_open
    >>> voles = simulate_open(200, [0.6] * 8, survival=0.8, recruitment=40, seed=1).data
    >>> survival = popan_mixed(voles).get("mean_survival")
    >>> round(survival.estimate, 1), survival.status
    (0.8, 'ok')
    """
    if baseline is not None:
        check_baseline(baseline)
    results = {}
    for subgroup, season in seasons_of(data, intervals):
        if isinstance(season, Season):
            results[subgroup] = _fitted(season, *penalties_of(baseline, subgroup))
        else:
            rows = (Estimate(parameter=name, status="not_estimable", note=season) for name in _MEANS)
            results[subgroup] = Result(_NAME, tuple(rows))
    return merged(_NAME, results)


@np.errstate(all="ignore")
def _fitted(season: Season, penalties: Mapping[Shape, Penalties], remark: str | None) -> Result:
    fits = [fit_shape(MixedModel(season, shape, own)) for shape, own in penalties.items()]
    tests = {test.test: test for test in fit_tests([components(season.data)], _EXPLAINED)}
    c_hat = max(tests["c_hat"].statistic or 1, 1)
    rows = tuple(noted(row, remark) for row in (*number_rows(fits, c_hat), *survival_rows(fits, c_hat)))
    is_misfit = c_hat > _LARGEST_C_HAT and tests["goodness_of_fit"].rejects(_LEVEL)
    faults = [open_fault(tests["goodness_of_fit"], by_hand(_MISFIT))] if is_misfit else []
    unexplained = tuple(test for name, test in tests.items() if name not in _EXPLAINED)
    return with_faults(Result(_NAME, rows, unexplained, (coefficient_table(fits),)), faults)
