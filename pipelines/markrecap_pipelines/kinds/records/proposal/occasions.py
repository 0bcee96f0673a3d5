"""Proposes each record's occasion, and the seasons within which the occasions lie."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from markrecap_pipelines.cells.label_order import order_from_names
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable, commonest_first
from markrecap_pipelines.reading.headers import FILE, SHEET
from markrecap_pipelines.tables.hints import RECAPTURE_CODE, says

from .combined_rows import CombinedColumn, CombinedRows
from .seasons import propose_seasons_from_dates, season_start, years_of_seasons
from .two_samples import TwoSamples, find_two_samples

_KNOWN_RELEASE = "release"
_MOST_OCCASIONS = 45
_YEAR = r"(?:^|\D)(?:19|20)\d\d(?:\D|$)"


def propose_occasions(draft: Draft, captures: CombinedRows, known_releases: Sequence[FieldTable] = ()) -> None:
    """From a column if one names them, else from dates, else from the names of the files or sheets."""
    if not known_releases:
        _occasions_of(draft, captures, one_season=False)
        return
    for table in known_releases:
        reason = "Taken as the first occasion, as it does not say when. Give it a `date` too, if you know it."
        table.source.add("occasion", _KNOWN_RELEASE, reason, "constants", edit=True)
    later = CombinedRows([table for table in captures.tables if table not in known_releases])
    _occasions_of(draft, later, one_season=True)
    is_later = np.repeat([t not in known_releases for t in captures.tables], [len(t.rows) for t in captures.tables])
    captures.occasions = pd.Series(_KNOWN_RELEASE, captures.tags.index)
    captures.occasions[is_later] = later.occasions.astype("str").to_numpy()
    if order := draft.value("occasions"):
        draft.add("occasions", [_KNOWN_RELEASE, *order], "Put them in order of time.", edit=True)


def _occasions_of(draft: Draft, captures: CombinedRows, *, one_season: bool) -> None:
    column = captures.given("occasion") or _named_occasions(draft, captures)
    if column is None and not one_season and (samples := find_two_samples(captures)):
        _from_two_samples(draft, captures, samples)
        return
    if column is None and captures.is_dated:
        _from_dates(draft, captures, one_season=one_season)
        return
    column = column or _unit_of_time(captures) or next(reversed(captures.origins()), None)
    if column is None:
        question = "Name the column that says in which sample an animal was caught."
        for table in captures.tables:
            table.source.offer("occasion", "", question, "columns", edit=True)
        return
    is_origin = column.name in (FILE, SHEET)
    reason = f"Each {column.name[1:]} is taken as an occasion." if is_origin else "Guessed from its name."
    captures.map("occasion", column, reason, edit=is_origin and order_from_names(commonest_first(column.codes)) is None)
    captures.occasions = column.codes
    if not one_season:
        _seasons_around(draft, captures)
    _order(draft, captures)


def _from_two_samples(draft: Draft, captures: CombinedRows, samples: TwoSamples) -> None:
    reason = (
        f"{samples.marking} is taken as the marking sample, and {samples.recovery}, which has unmarked animals too, "
        "as the recovery sample."
    )
    if captures.is_dated and not samples.is_settled:
        reason += ' To make each day an occasion, use `occasion_by = "day"` in place of this and `occasions`.'
    captures.map("occasion", samples.column, reason, edit=not samples.is_settled)
    captures.occasions = samples.column.codes
    _seasons_around(draft, captures)
    draft.add("occasions", [samples.marking, samples.recovery], "In order of time.")


def _named_occasions(draft: Draft, captures: CombinedRows) -> CombinedColumn | None:
    for column in captures.named("occasion"):
        if not column.is_everywhere or column.distinct < 2 or (column.codes == "").mean() > 0.5:
            continue
        if _tells_new_from_recaptured(captures, column):
            if not captures.is_dated:
                draft.ask("occasion", f"{column.name} only tells first captures from recaptures, so it is no occasion.")
            continue
        numbers_the_rows = column.distinct > max(20, len(column.codes) / 2)
        if not numbers_the_rows and not _is_within_days(captures, column):
            return column
    return None


def _tells_new_from_recaptured(captures: CombinedRows, column: CombinedColumn) -> bool:
    """A second sample holds new animals too. Rows labelled as recaptures do not."""
    if column.distinct > 6 or not captures.has_tags:
        return False
    again = column.codes.str.fullmatch(RECAPTURE_CODE, case=False)
    if not again.any():
        rare_first = commonest_first(column.codes)[::-1]
        if len(rare_first) > 2 or not captures.is_dated or not _overlap(captures, column.codes):
            return False
        again = column.codes == captures.days.groupby(column.codes).mean()[rare_first].idxmax()
    seen_before = captures.tags[again].isin(captures.tags[~again].dropna())
    on_the_same_days = captures.days[again].isin(captures.days[~again].dropna()).mean() > 0.5
    return bool(seen_before.mean() >= (0.4 if on_the_same_days else 0.9))


def _is_within_days(captures: CombinedRows, column: CombinedColumn) -> bool:
    """Such as the passes or rounds of each day's work, whose numbers come again on the next."""
    if not captures.is_dated or not says("pass|round|check", column.name) or captures.named("primary"):
        return False
    return _overlap(captures, column.codes, captures.days.dt.year)


def _overlap(captures: CombinedRows, codes: pd.Series, seasons: pd.Series | None = None) -> bool:
    """Whether most of a season's occasions start before the one before them has ended."""
    keys = [captures.sites, captures.seasons if seasons is None else seasons, codes.mask(codes == "")]
    days = captures.days.groupby(keys)
    spans = (
        pd.DataFrame({"start": days.quantile(0.1), "end": days.quantile(0.9)}).dropna().sort_values(["start", "end"])
    )
    ended = spans["end"].groupby(level=[0, 1]).shift()
    return bool(ended.count() and (spans["start"] < ended).sum() > ended.count() / 2)


def _unit_of_time(captures: CombinedRows) -> CombinedColumn | None:
    columns = (column for role in ("day", "week", "month", "season", "year") for column in captures.named(role))
    return next((column for column in columns if column.is_everywhere and column.distinct > 1), None)


def _seasons_around(draft: Draft, captures: CombinedRows) -> None:
    """The column, or else the years, within which the occasions lie."""
    is_mapped = _map_seasons(draft, captures)
    if not captures.is_dated:
        return
    occasions = captures.occasions
    if not is_mapped and (_overlap(captures, occasions) or occasions.nunique() > _MOST_OCCASIONS):
        propose_seasons_from_dates(draft, captures)
    if occasions.nunique() > 2 and _overlap(captures, occasions):
        question = "The occasions overlap in their dates. Map the `site` or `season` in which they start again."
        draft.ask("occasion", question)


def _map_seasons(draft: Draft, captures: CombinedRows) -> bool:
    """Says whether a column was found that has several occasions under each of its values."""
    given = captures.given("season")
    primary = [column for column in captures.named("primary") if column.distinct > 1]
    years = [*captures.named("year"), *captures.named("season")]
    years.sort(key=lambda column: not (column.codes.str.contains(_YEAR).any() and says("season", column.name)))
    origins = [column for column in captures.origins() if _starts_again(captures, column)]
    for column in [given] if given else [*primary, *years, *origins]:
        if not column.is_everywhere or _occasions_in_each(captures, column.codes) < 2:
            continue
        if column in primary and captures.is_dated and _overlap(captures, column.codes):
            continue
        reason = f"Each of its {column.distinct:,} values is estimated separately."
        numbered_through = column.distinct > 1 and not _starts_again(captures, column)
        are_few = column not in primary and column.distinct > 2 and _occasions_in_each(captures, column.codes) == 2
        if are_few:
            reason += " For survival, make it the `occasion` of an open study."
        elif numbered_through:
            reason += " Remove it to take all the occasions as one series."
        captures.map("season", column, reason, edit=are_few or numbered_through or column.name in (FILE, SHEET))
        captures.seasons = column.codes
        if column in primary:
            offer_robust_design(draft)
        return True
    return False


def _starts_again(captures: CombinedRows, column: CombinedColumn) -> bool:
    """Whether the same occasions come again under each of a column's values."""
    return bool(column.codes.groupby(captures.occasions).nunique().mean() >= 1.5)


def _occasions_in_each(captures: CombinedRows, seasons: pd.Series) -> float:
    return float(captures.occasions.groupby(seasons).nunique().median())


def offer_robust_design(draft: Draft) -> None:
    settings = {"methods": ["robust_design"], "options": {"robust_design": {"models": "auto"}}}
    draft.offer("between_seasons", settings, "For survival from one season to the next:")


def _order(draft: Draft, captures: CombinedRows) -> None:
    labels = [label for label in captures.occasions.unique() if label]
    by_name = order_from_names(labels)
    if len(labels) > 50 or (len(labels) != 2 and (by_name is not None or captures.is_dated)):
        return
    if by_name is None and captures.is_dated:
        by_name = list(captures.days.groupby(captures.occasions).median()[labels].sort_values().index)
    reason = "In order of time." if by_name else "As they first appear. Put them in order of time."
    draft.add("occasions", by_name or labels, reason, edit=not by_name)


def _from_dates(draft: Draft, captures: CombinedRows, *, one_season: bool) -> None:
    days = captures.days
    if _is_yearly(captures):
        reason = (
            "Animals are mostly seen again in later years, so each year is one occasion. "
            'To estimate each year apart, use "day", and set `season_start`.'
        )
        is_settled = days.groupby([captures.sites, days.dt.year]).nunique().max() == 1
        draft.add("occasion_by", "year", "There is one survey a year." if is_settled else reason, edit=not is_settled)
        captures.occasions = days.dt.year.astype("str")
        return
    if not one_season:
        _seasons_around_days(draft, captures)
    for period in ("day", "week", "month"):
        captures.occasions = days.dt.to_period(period[0].upper()).astype("str").fillna("")
        if captures.occasions.groupby([captures.sites, captures.seasons]).nunique().quantile(0.75) <= _MOST_OCCASIONS:
            break
    reason = f"No column names the occasions, so each {period} with records is one."
    in_bouts = period == "day" and _come_in_bouts(captures)
    if in_bouts:
        reason += " The days come in bouts: a calendar can make each bout one occasion, or one season."
    draft.add("occasion_by", period, reason, edit=period != "day" or in_bouts)


def _seasons_around_days(draft: Draft, captures: CombinedRows) -> None:
    """A column of years names the seasons only where the work does not run through the new year."""
    days = captures.days
    columns = [column for role in ("season", "year") for column in captures.named(role) if column.is_everywhere]
    with_years = [column for column in columns if column.codes.str.contains(_YEAR).any()]
    column = captures.given("season") or next(iter(with_years), None)
    names_seasons = column and (says("season", column.name) or season_start(days) == "01-01")
    if column and names_seasons and days.groupby(column.codes).nunique().median() > 2:
        captures.map("season", column, f"Each of its {column.distinct:,} values is estimated separately.")
        captures.seasons = column.codes
    elif days.groupby(years_of_seasons(days)).nunique().median() > 2:
        propose_seasons_from_dates(draft, captures)


def _is_yearly(captures: CombinedRows) -> bool:
    """Whether recaptures are more often in another year than in another month of the same one."""
    years = captures.days.dt.year
    if years.nunique() < 3 or season_start(captures.days) != "01-01" or not captures.has_tags:
        return False
    seen = pd.DataFrame({"tag": captures.tags, "year": years, "day": captures.days}).dropna().drop_duplicates()
    animal_years = len(seen.drop_duplicates(["tag", "year"]))
    return bool(animal_years - seen["tag"].nunique() >= len(seen) - animal_years)


def _come_in_bouts(captures: CombinedRows) -> bool:
    days = pd.DataFrame({"site": captures.sites, "season": captures.seasons, "day": captures.days}).drop_duplicates()
    pauses = days.sort_values("day").groupby(["site", "season"])["day"].diff().dt.days.dropna()
    return bool((pauses == 1).mean() >= 0.4 and (pauses >= 10).any())
