"""Proposes a list of surveys as the study's calendar."""

import pandas as pd

from markrecap_pipelines.cells.codes import NO, YES
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable, are_counts

from .combined_rows import CombinedColumn, CombinedRows
from .occasions import offer_robust_design, propose_occasions
from .sites import are_days_apart


def propose_calendar(draft: Draft, captures: CombinedRows, table: FieldTable) -> None:
    """The calendar gives the occasions of records that have only dates, and else follows the records' own."""
    reason = "Taken as the list of surveys, so that one which caught nothing is still an occasion."
    draft.add("source", table.path, reason, "calendar", edit=True)
    if site := _site_column(captures, table):
        table.source.add("site", site, "", "columns")
    end = table.first_named("end")
    if end and table.moments is not None:
        table.source.add("end", end, "", "columns")
    has_own = any(column.is_everywhere for column in captures.named("occasion")) or not captures.is_dated
    if not has_own and (table.named("occasion") or table.column("end")):
        _from_the_calendar(draft, captures, table)
    else:
        propose_occasions(draft, captures)
        _as_the_records(draft, captures, table)
    sampled = table.first_named("sampled")
    if sampled and table.rows[sampled].str.lower().isin([*YES, *NO]).all():
        table.source.add("sampled", sampled, "Guessed from its name.", "columns")
    effort = table.first_named("effort")
    if effort and are_counts(table.codes(effort).str.replace(r"[.,]\d+$", "", regex=True)):
        table.source.add("effort", effort, "Guessed from its name.", "columns")
    draft.add_calendar(table.source)


def suits_the_sites(captures: CombinedRows, table: FieldTable) -> bool:
    """A site that is given the others' days would seem to have caught nothing on them."""
    sites = CombinedColumn((), captures.sites)
    return not (captures.is_dated and are_days_apart(captures, sites)) or bool(_site_column(captures, table))


def _site_column(captures: CombinedRows, table: FieldTable) -> str | None:
    sites = set(captures.sites.str.lower()) - {""}
    shared = {column: len(sites & set(table.codes(column).str.lower())) for column in table.named("place")}
    return next((column for column in shared if 2 * shared[column] > len(sites)), None) if sites else None


def _from_the_calendar(draft: Draft, captures: CombinedRows, table: FieldTable) -> None:
    """Its columns are judged as those of records are. Each record then takes the survey that last began."""
    assert table.moments is not None
    surveys = CombinedRows([table])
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


def _as_the_records(draft: Draft, captures: CombinedRows, table: FieldTable) -> None:
    for role, codes, names in (
        ("season", captures.seasons, ("primary", "season", "year")),
        ("occasion", captures.occasions, ("occasion", "day", "week", "month", "year")),
    ):
        of_records = captures.tables[0].column(role)
        if not of_records:
            continue
        columns = [column for name in names for column in table.named(name)]
        same_name = [column for column in columns if column.lower() == of_records.lower()]
        same_codes = [column for column in columns if codes.isin(table.codes(column)).mean() >= 0.8]
        if fitting := same_name or same_codes:
            table.source.add(role, fitting[0], "It has the records' codes.", "columns")
        elif role == "season":
            draft.add("every_season", True, "The calendar names no season.", "calendar", edit=True)
