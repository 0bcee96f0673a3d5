"""Judges whether an unexplained column beside a catch may be an effort, or a share fished."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from markrecap_estimators.data import Floats
from markrecap_pipelines.interface.suspicion import unexplained_columns

from .rival_counts import LARGEST_LABEL, as_numbers, is_beyond_chance

# A whole week in days, a day or week in hours, and a whole in per cent.
_WHOLE_EFFORTS = (7, 24, 100, 168)


def shares_fished_in(
    rows: pd.DataFrame, catch: "pd.Series[float]", *, of_a_run: bool = False
) -> Iterator[tuple[str, "pd.Series[float]"]]:
    """The unexplained columns that could be an effort, each as a share of its whole.

    Where the rows are the strata `of_a_run`, so could any hours fished or lost that account for the dips in its catch.
    """
    for name, cells in unexplained_columns(rows):
        values = as_numbers(cells)
        if values is None or values.nunique() < 2 or values.min() < 0:
            continue
        most, is_shut = values.max(), values == 0
        is_share = most <= 1 and (values % 1 != 0).any()
        # A trap's number may be 7 a few times by chance.
        needed = max(len(values) / 2, 3) if most <= LARGEST_LABEL and not (values % 1).any() else 0.4 * len(values)
        is_mostly_whole = most in _WHOLE_EFFORTS and (values == most).sum() >= needed
        is_shut_with_the_catch = is_shut.any() and (is_shut == (catch == 0)).all()
        if not (catch[is_shut] > 0).any() and (is_share or is_mostly_whole or is_shut_with_the_catch):
            yield name, (values / (1 if is_share else most)).fillna(1)
        elif of_a_run and (whole := next((own for own in (24, 168) if own / 3 < most <= own), None)):
            is_time_lost = (values.fillna(0) == 0).mean() > 0.4
            shares = 1 - values.fillna(0) / whole if is_time_lost else values.fillna(whole) / whole
            if shares.max() >= 0.8 and _smooths_the_run(np.asarray(catch, float), np.asarray(shares, float)):
                yield name, shares


def _smooths_the_run(catch: Floats, shares: Floats) -> bool:
    """Whether the log of the catch bends with that of the shares, beyond the bend of a bell."""
    is_fished = (catch > 0) & (shares > 0)
    if is_fished.sum() < 7:
        return False
    time = np.flatnonzero(is_fished)
    of_catch, of_shares = (np.log(own[is_fished]) for own in (catch, shares))
    of_catch, of_shares = (own - np.polyval(np.polyfit(time, own, 2), time) for own in (of_catch, of_shares))
    if np.std(of_shares) < 0.05 or np.std(of_catch) == 0:
        return False
    slope = of_catch @ of_shares / (of_shares @ of_shares)
    return 0.5 < slope < 2 and is_beyond_chance(np.corrcoef(of_catch, of_shares)[0, 1], len(time) - 2, 0.005)


def expanded(catch: "pd.Series[float]", shares: "pd.Series[float]") -> "pd.Series[float]":
    """What a whole effort would have caught. Not every method heeds an effort, but all heed this."""
    return (catch / shares.where(shares > 0, 1)).round()
