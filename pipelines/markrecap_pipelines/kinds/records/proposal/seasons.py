"""Proposes seasons from dates: the day on which each year's work starts."""

import pandas as pd

from markrecap_pipelines.interface.draft import Draft

from .combined_rows import CombinedRows


def propose_seasons_from_dates(draft: Draft, captures: CombinedRows) -> None:
    """Where the records span more than a year."""
    days = captures.days
    since_first = (days - days.min()).dt.days
    # A mistyped year must not make a second season.
    if not days.count() or since_first.quantile(0.99) - since_first.quantile(0.01) < 330:
        return
    start = season_start(days)
    reason = "Each year from this month and day is a season, and is estimated separately. Remove it for one series."
    draft.add("season_start", start, reason, edit=True)
    captures.seasons = years_of_seasons(days).astype("str").fillna("")


def years_of_seasons(days: pd.Series) -> pd.Series:
    years: pd.Series = days.dt.year - (days.dt.month < int(season_start(days)[:2]))
    return years


def season_start(days: pd.Series) -> str:
    """The new year, unless the work runs through it and has a pause in another month."""
    shares = days.dt.month.value_counts(normalize=True).reindex(range(1, 13), fill_value=0)
    quiet = [month for month in range(1, 13) if shares[month] < 0.005]
    if not quiet or 1 in quiet or 12 in quiet:
        return "01-01"
    nearby = {
        month: shares[[month - 1, month]].sum() + shares.reindex([month - 2, month + 1]).sum() / 4 for month in quiet
    }
    return f"{min(quiet, key=nearby.__getitem__):02}-01"
