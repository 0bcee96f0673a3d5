"""Proposes a list of surveys as the study's calendar."""

import pandas as pd

from ..cells.codes import NO, YES
from .captures import Captures, Column
from .draft import Draft
from .field_tables import FieldTable, are_counts
from .groups import are_days_apart
from .occasions import offer_robust_design, propose_occasions


def propose_calendar(draft: Draft, captures: Captures, table: FieldTable) -> None:
    """The calendar gives the occasions of records that have only dates, and else follows the records' own."""
    reason = "Taken as the list of surveys, so that one which caught nothing is still an occasion."
    draft.add("source", table.path, reason, "calendar", edit=True)
    if site := _site_column(captures, table):
        table.source.add("site", site, "", "columns")
    for end in table.named("end")[:1] if table.moments is not None else ():
        table.source.add("end", end, "", "columns")
    has_own = any(column.is_everywhere for column in captures.named("occasion")) or not captures.is_dated
    if not has_own and (table.named("occasion") or table.column("end")):
        _from_the_calendar(draft, captures, table)
    else:
        propose_occasions(draft, captures)
        _as_the_records(draft, captures, table)
    for column in table.named("sampled")[:1]:
        if table.rows[column].str.lower().isin([*YES, *NO]).all():
            table.source.add("sampled", column, "Guessed from its name.", "columns")
    for column in table.named("effort")[:1]:
        if are_counts(table.codes(column).str.replace(r"[.,]\d+$", "", regex=True)):
            table.source.add("effort", column, "Guessed from its name.", "columns")
    for entry in table.source.entries:
        if entry.table:
            write = draft.add if entry.active else draft.offer
            write(entry.key, entry.value, entry.reason, f"calendar.{entry.table}", edit=entry.edit)


def suits_the_sites(captures: Captures, table: FieldTable) -> bool:
    """A site that is given the others' days would seem to have caught nothing on them."""
    sites = Column((), captures.sites)
    return not (captures.is_dated and are_days_apart(captures, sites)) or bool(_site_column(captures, table))


def _site_column(captures: Captures, table: FieldTable) -> str | None:
    sites = set(captures.sites.str.lower()) - {""}
    shared = {column: len(sites & set(table.codes(column).str.lower())) for column in table.named("place")}
    return next((column for column in shared if 2 * shared[column] > len(sites)), None) if sites else None


def _from_the_calendar(draft: Draft, captures: Captures, table: FieldTable) -> None:
    """Its columns are judged as those of records are. Each record then takes the survey that last began."""
    assert table.moments is not None
    surveys = Captures([table])
    finer = [column for column in (*surveys.named("occasion"), *surveys.named("day")) if column.distinct > 1]
    outer = [column for role in ("primary", "season", "year") for column in surveys.named(role)]
    nested = [
        (season, occasion)
        for season in outer
        for occasion in finer
        if season.names != occasion.names and occasion.codes.groupby(season.codes).nunique().median() >= 2
    ]
    labels = {"occasion": finer[0].codes if finer else surveys.days.astype("str"), "season": surveys.seasons}
    if nested:
        season, occasion = nested[0]
        surveys.map("season", season, f"Each of its {season.distinct:,} values is estimated separately.", edit=True)
        surveys.map("occasion", occasion, "Guessed from its name.")
        labels = {"occasion": occasion.codes, "season": season.codes}
        if captures.has_tags:
            offer_robust_design(draft)
    elif finer:
        surveys.map("occasion", finer[0], "Guessed from its name.")
    by_day = pd.DataFrame(labels).groupby(surveys.days).first()
    found = by_day.reindex(captures.days.fillna(by_day.index.min()), method="ffill").fillna("").reset_index(drop=True)
    captures.seasons, captures.occasions = found["season"], found["occasion"]


def _as_the_records(draft: Draft, captures: Captures, table: FieldTable) -> None:
    for role, codes, names in (
        ("season", captures.seasons, ("primary", "season", "year")),
        ("occasion", captures.occasions, ("occasion", "day", "week", "month", "year")),
    ):
        if not captures.tables[0].column(role):
            continue
        columns = [column for name in names for column in table.named(name)]
        shares = {column: codes.isin(table.codes(column)).mean() for column in columns}
        same_name = [column for column in columns if column.lower() == str(captures.tables[0].column(role)).lower()]
        if column := next(iter(same_name), None) or next((c for c in columns if shares[c] >= 0.8), None):
            table.source.add(role, column, "It has the records' codes.", "columns")
        elif role == "season":
            draft.add("every_season", True, "The calendar names no season.", "calendar", edit=True)
