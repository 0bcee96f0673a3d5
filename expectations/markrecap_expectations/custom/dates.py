"""Expectations about where a season's records lie in time."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .base import RowExpectation, faults

_DAY, _HOUR = 86_400, 3_600
_LEAST_GAP_DAYS, _YEAR = 20, 365.25


def _dated(rows: pd.DataFrame) -> dict[int, tuple[NDArray[np.intp], NDArray[np.int64]]]:
    """For each season and site, the positions of its dated rows and their seconds since 1970."""
    dated = np.flatnonzero(rows["date"].notna() & (rows["occasion_order"] >= 0))
    seconds = rows["date"].to_numpy("datetime64[s]").astype(np.int64)[dated]
    members = pd.Series(dated).groupby(rows["place_number"].to_numpy()[dated]).indices
    return {number: (dated[at], seconds[at]) for number, at in enumerate(members.values())}


def _day_text(days: NDArray[np.int64]) -> NDArray[np.str_]:
    return days.astype("datetime64[D]").astype(str)


class ExpectNoStrayDates(RowExpectation):
    """Expect no few records to lie before or after all the others, by three times the longest pause between those.

    They must be far fewer than an ordinary occasion has, so that a rare species' lone capture passes.
    """

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "date_text")]
        for positions, seconds in _dated(rows).values():
            days, occasions = seconds // _DAY, rows["occasion_order"].to_numpy()[positions]
            stray = _stray(days, occasions) | _in_another_year(days)
            if stray.any():
                first, last = _day_text(np.array([days[~stray].min(), days[~stray].max()]))
                cause = f"The season's other dates run from {first} to {last}."
                # Only an occasion that has no other records is dated by these.
                alone = ~np.isin(occasions, occasions[~stray])
                found.append(
                    faults(rows.iloc[positions[stray & alone]], "date_text", cause).assign(
                        mend="excluded", mend_value="astray"
                    )
                )
                found.append(faults(rows.iloc[positions[stray & ~alone]], "date_text", cause).assign(mend="harmless"))
        return pd.concat(found)


def _stray(days: NDArray[np.int64], occasions: NDArray[np.int64]) -> NDArray[np.bool_]:
    distinct, sizes = np.unique(days, return_counts=True)
    catches = np.unique(occasions, return_counts=True)[1]
    few = min(np.median(catches[catches > 1]) / 5 if (catches > 1).any() else 0, max(3, len(days) / 50))
    # The core is what is left without the few records at either end.
    core = distinct[(sizes.cumsum() > few) & (sizes[::-1].cumsum()[::-1] > few)]
    if len(core) < 2 and len(catches) < 3:
        return np.zeros(len(days), bool)
    longest = max(3 * np.diff(core).max(initial=0), _LEAST_GAP_DAYS)
    stretch = np.concatenate([[0], (np.diff(distinct) >= longest).cumsum()])
    main = stretch[np.searchsorted(distinct, core[0])] if len(core) else 0
    return np.asarray(stretch[np.searchsorted(distinct, days)] != main)


def _in_another_year(days: NDArray[np.int64]) -> NDArray[np.bool_]:
    """A whole day, however large its catch, that would be among the others in their year, or is decades from them."""
    distinct = np.unique(days)
    for day, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])) if len(distinct) > 3 else ():
        span, away = others[-1] - others[0], abs(day - others.mean())
        years = round(away / _YEAR)
        would_fit = span < _YEAR / 3 and abs(away - years * _YEAR) <= span + 1
        if np.count_nonzero(days == day) > 1 and years >= 1 and (would_fit or away > 30 * span + 10 * _YEAR):
            return np.asarray(days == day)
    return np.zeros(len(days), bool)


class ExpectDaysToEndInAPause(RowExpectation):
    """Expect the longest daily pause in sampling to hold midnight, if any night's records come on both sides of it."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "date_text")]
        for positions, seconds in _dated(rows).values():
            # Exactly midnight is how a date with no time is kept.
            timed = seconds % _DAY > 0
            moments = np.unique(seconds[timed])
            clock = np.unique(moments % _DAY)
            if len(clock) < 2:
                continue
            crosses = (np.diff(moments // _DAY) == 1) & (np.diff(moments) <= 5 * _HOUR)
            pauses = np.diff(clock)
            if crosses.any() and pauses.max() >= max(4 * _HOUR, clock[0] + _DAY - clock[-1] + 1):
                late = (seconds % _DAY <= clock[pauses.argmax()]) & (timed | (2 * timed.sum() > len(timed)))
                after_midnight = rows.iloc[positions[late]]
                evening = pd.Series(_day_text(seconds[late] // _DAY - 1), after_midnight.index)
                cause = "Sampling runs through midnight, so each night is split between two occasions."
                found.append(faults(after_midnight, "date_text", cause, instead=("occasion", evening)))
        return pd.concat(found)


class ExpectSamplesToFollowEachOther(RowExpectation):
    """Expect a second sample of nearly all recaptures not to run on the days of the first."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "occasion")]
        for positions, seconds in _dated(rows).values():
            records, days = rows.iloc[positions], seconds // _DAY
            second = (records["occasion_order"] == 1).to_numpy()
            if records["occasion_order"].max() != 1 or second.sum() < 3 or second.all():
                continue
            tagged_first = records["animal"][~second & (records["animal"] >= 0)]
            mostly_recaptures = records["animal"][second].isin(tagged_first).mean() >= 0.75
            if mostly_recaptures and np.quantile(days[second], 0.25) <= days[~second].max() > days[~second].min():
                cause = "The second sample is nearly all recaptures, and its dates overlap the first's."
                found.append(
                    faults(records, "occasion", cause, instead=("occasion", pd.Series(_day_text(days), records.index)))
                )
        return pd.concat(found)
