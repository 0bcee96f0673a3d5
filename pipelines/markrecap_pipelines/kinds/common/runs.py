"""Whether the catches, releases and effort of a trap's season make sense."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import Floats, StratifiedTable
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.notices import listed, shown
from markrecap_pipelines.settings.study import Study

from .splits import TELLING

_FEW_STRATA = 5
# Between two catches of at least this, a 0 is no chance.
_LARGE_CATCH = 15


def suspect_run(data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
    assert isinstance(data, StratifiedTable)
    yield from _batches_never_recaptured(data)
    if not data.periods:
        return
    at = np.array([data.periods.index(stratum) for stratum in data.recovery_strata], int)
    is_counted = (data.sampled[at] > 0) & ~data.uncounted[at]
    counted = np.flatnonzero(is_counted)[np.argsort(at[is_counted])]
    if len(counted) >= _FEW_STRATA:
        yield from _shape_of_the_run(data, counted, at, is_finished=season not in study.provisional)
    if not (study.calendar and study.calendar.subsampled):
        yield from _time_not_fished(data, counted, at)


def is_running_total(catch: Floats) -> bool:
    rises = np.diff(catch)
    return bool(len(catch) > _FEW_STRATA and (rises >= 0).all() and (rises > 0).mean() > 2 / 3)


def _changed(data: StratifiedTable, **changes: object) -> StratifiedTable:
    return StratifiedTable(**vars(data) | changes)


def _shape_of_the_run(
    data: StratifiedTable, counted: NDArray[np.intp], at: NDArray[np.intp], *, is_finished: bool
) -> Iterator[Suspicion[AnyData]]:
    """`counted` has the recovery strata that have a count, in order of time, and `at` each stratum's period."""
    catch, labels = data.unmarked_catch[counted], np.array(data.recovery_strata)[counted]
    if is_running_total(catch):
        by_stratum = data.unmarked_catch.copy()
        by_stratum[counted] = np.diff(catch, prepend=0)
        cause = (
            f"The unmarked catch rises in all {len(catch)} strata, so it may be a running total. "
            "If so, enter each one's own; if the run was cut short, add the later strata."
        )
        if is_finished:
            yield Suspicion("running_total", f"{catch[-1]:g}", cause, [_changed(data, unmarked_catch=by_stratum)])
        return
    caught = np.flatnonzero(catch > 0)
    gaps = [np.arange(one + 1, other) for one, other in pairwise(caught) if min(catch[[one, other]]) >= _LARGE_CATCH]
    if len(zeros := np.concatenate([np.arange(0), *gaps])):
        uncounted = data.uncounted.copy()
        uncounted[at[counted[zeros]]] = True
        cause = (
            f"The catch is 0 in {listed(labels[zeros].tolist())}, in the midst of the run. If the trap was shut, give "
            "those strata 0 for `sampled`, or no effort in the calendar."
        )
        # A pooled method cannot bridge a stratum that has no count.
        bridged = data.unmarked_catch.copy()
        bridged[counted[zeros]] = np.interp(zeros, caught, catch[caught]).round()
        readings = [_changed(data, uncounted=uncounted), _changed(data, unmarked_catch=bridged)]
        yield Suspicion("zeros_in_the_run", labels[zeros[0]], cause, readings)
    if is_finished and len(caught) >= _FEW_STRATA:
        rate = (catch / data.sampled[at[counted]])[caught]
        if rate[-1] >= max(0.6 * rate.max(), _LARGE_CATCH) and rate[0] <= 0.25 * rate.max():
            cause = (
                f"The run is still at its height in {shown(labels[caught[-1]])}, the last stratum with any catch, so "
                "much of it may be missing. Add the later strata, or list the season under `provisional`."
            )
            yield Suspicion("run_cut_short", labels[caught[-1]], cause)


def _batches_never_recaptured(data: StratifiedTable) -> Iterator[Suspicion[AnyData]]:
    released, recaptured = data.tags_released, data.recaptures.sum(axis=1)
    if np.count_nonzero(recaptured) < 2:
        return
    poor_efficiency = np.quantile(recaptured[recaptured > 0] / released[recaptured > 0], 0.25)
    could_be_seen = np.ones(len(released), bool)
    if data.periods:
        could_be_seen = data.sampled[[data.periods.index(stratum) for stratum in data.tagging_strata]] > 0.5
    unseen = (recaptured == 0) & (released * poor_efficiency >= 1.5 * TELLING) & could_be_seen
    if unseen.any():
        labels = np.array(data.tagging_strata)[unseen].tolist()
        cause = (
            f"None of the {released[unseen].sum():,.0f} animals released in {listed(labels)} was recaptured. "
            "If they were of another trap, or their recaptures are missing, correct that or leave the releases out."
        )
        yield Suspicion("batch_never_recaptured", labels[0], cause, [_changed(data, tags_released=released * ~unseen)])


def _time_not_fished(
    data: StratifiedTable, counted: NDArray[np.intp], at: NDArray[np.intp]
) -> Iterator[Suspicion[AnyData]]:
    shares, catch = data.sampled, data.unmarked_catch[counted]
    is_tiny = (shares > 0) & (shares <= 0.05)
    total = (catch / shares[at[counted]]).sum()
    if (is_tiny[1:] & is_tiny[:-1]).any() and shares.max() >= 0.9:
        first = data.periods[int(is_tiny.argmax())]
        cause = (
            f"The effort in {shown(first)} is under a twentieth of that in others, so its unit may have changed. "
            "Use one unit."
        )
        yield Suspicion("effort_changes_unit", first, cause, [_changed(data, sampled=np.where(is_tiny, 1, shares))])
    elif total > 2 * catch.sum():
        cause = (
            f"{1 - catch.sum() / total:.0%} of the total is of time that was not fished. If the trap did fish between "
            "the visits that are listed, correct the effort."
        )
        yield Suspicion(
            "mostly_not_fished", f"{catch.sum() / total:.2f}", cause, [_changed(data, sampled=np.ceil(shares))]
        )
