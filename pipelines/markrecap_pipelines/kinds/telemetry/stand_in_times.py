"""Times that stand for no time, such as -99, 9999, 1900-01-01 and 2099-12-31."""

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_expectations.patterns import ALL_NINES

_DAYS_A_YEAR = 365


def _day(date: str) -> int:
    return int(np.datetime64(date, "D").astype(int))


def are_stand_in_numbers(times: Floats) -> NDArray[np.bool_]:
    """Nines that lie far from the other times, since a study may well have a day 999."""
    is_nines = np.isin(times, ALL_NINES)
    is_negative_nines = np.isin(-times, (99, *ALL_NINES))
    others = times[np.isfinite(times) & ~is_nines & ~is_negative_nines]
    if not len(others) or others.max() <= 0:
        return np.zeros(len(times), bool)
    return np.asarray((is_nines & (times >= 2 * others.max())) | (is_negative_nines & (others.min() >= 0)))


def are_stand_in_days(days: Floats) -> NDArray[np.bool_]:
    """Of days from 1970: those from which software counts or to which it puts off, if far from the others."""
    is_special = (days <= _day("1904-01-01")) | (days == _day("1970-01-01")) | (days >= _day("2099-01-01"))
    others = days[np.isfinite(days) & ~is_special]
    if not len(others):
        return np.zeros(len(days), bool)
    return np.asarray(is_special & ((days < others.min() - _DAYS_A_YEAR) | (days > others.max() + _DAYS_A_YEAR)))


def lone_days(days: Floats) -> list[int]:
    """The positions of a first or a last day that is over five years from any other, as a mistyped year would be."""
    known = np.flatnonzero(np.isfinite(days))
    order = known[np.argsort(days[known])]
    if len(order) < 20:
        return []
    ends = ((order[0], order[1]), (order[-1], order[-2]))
    return [int(end) for end, nearest in ends if abs(days[end] - days[nearest]) > 5 * _DAYS_A_YEAR]
