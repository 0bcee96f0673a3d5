"""Finds the day on which each row's animal was caught."""

from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.dates import dates_from_parts, parse_dates
from markrecap_pipelines.interface.field_tables import FieldTable, texts
from markrecap_pipelines.notices import listed
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.tables.hints import named, says

OF_NO_CAPTURE = r"birth|born|dob|hatch|enter|entry|edit|modif|creat|updat|report|process|check(ed)? by|upload|end\b"
OF_RECAPTURE = "recap|retrap|recov|resight|control|encounter"
_OF_MARKING = "ringing|ringed|banding|banded|tagging|tagged|mark|first|orig|releas"


def date_columns(table: FieldTable) -> dict[str, pd.Series]:
    found = {column: _dates_in(table, column) for column in table.columns}
    return {column: days for column, days in found.items() if days is not None}


def find_date(table: FieldTable) -> None:
    found = date_columns(table)
    if given := table.column("date"):
        table.moments = found.get(given)
        return
    of_capture = [column for column in found if not says(OF_NO_CAPTURE, column) and column in table.free]
    if of_capture:
        column, doubt = _date_of_capture(table, {column: found[column] for column in of_capture})
        table.source.add("date", column, doubt or "Guessed from its values.", "columns", edit=bool(doubt))
        table.moments = found[column]
        return
    parts = {part: table.named(part)[0] for part in ("year", "month", "day") if table.named(part)}
    if len(parts) == 3:
        days = dates_from_parts(*(texts(table.rows[column]) for column in parts.values())).to_pandas()
        if days.notna().mean() > 0.5:
            table.source.add("date", parts, "Guessed from their names.", "columns")
            table.moments = days


def _dates_in(table: FieldTable, column: str) -> pd.Series | None:
    cells = table.rows[column]
    typed = cells[cells.str.contains(r"\d")]
    # A ring's number can be read as a date, so bare numbers must be named as dates are.
    is_named = named("date", [column]) or column in table.named("day")
    shape = r"\d{4}" if is_named else r"\d[-/. ]+\w+[-/., ]+\d\d|\w \d+,? \d{4}"
    if typed.empty or typed.head(200).str.contains(rf"{shape}|\d[-/.]\w+[-/.]\d\d").mean() < 0.7:
        return None
    days = _readings(cells, table.read, table.name)[0][1]
    return days if days.count() >= max(0.7 * len(typed), 0.1 * len(cells)) else None


def _readings(cells: pd.Series, settings: ReadSettings, name: str) -> list[tuple[str | None, pd.Series]]:
    """The one reading of these dates; or each with its order, first the one that keeps them closest together."""
    codes, distinct = pd.factorize(cells)

    def parsed(given: ReadSettings) -> pd.Series:
        days: pd.Series = parse_dates(texts(pd.Series(distinct)), given, name).take(codes).to_pandas()
        return days

    with suppress(InputError):
        return [(None, parsed(settings))]
    readings: list[tuple[str | None, pd.Series]] = [
        (order, parsed(ReadSettings(date_order=order))) for order in ("dmy", "mdy")
    ]
    return sorted(readings, key=lambda reading: (reading[1].isna().sum(), reading[1].dropna().astype("int64").std()))


def _date_of_capture(table: FieldTable, found: dict[str, pd.Series]) -> tuple[str, str]:
    """The column, and any doubt about it. The date of marking stays the same through an animal's recaptures."""
    if len(found) == 1:
        return next(iter(found)), ""
    by_name = named("date", found)

    def merit(column: str) -> tuple[object, ...]:
        days = found[column]
        is_full = days.count() >= 0.9 * max(other.count() for other in found.values())
        tags = table.tags
        changes = tags is not None and bool((days[tags != ""].groupby(tags).nunique() > 1).any())
        is_recapture, is_marking = says(OF_RECAPTURE, column), says(_OF_MARKING, column)
        rank_of_name = by_name.index(column) if column in by_name else len(by_name)
        return is_full, changes, is_recapture, not is_marking, -rank_of_name

    column = max(found, key=merit)
    days = found[column].dt.normalize()
    others = [c for c in found if (found[c].dt.normalize() != days)[found[c].notna()].any()]
    if not others:
        return column, ""
    later = [other for other in others if says(OF_RECAPTURE, other)]
    if later and not says(OF_RECAPTURE, column):
        return column, f"The recaptures in {listed(later)} are not read. Give each a row of its own, in a second file."
    return column, f"Taken as the day on which each row's animal was caught, and not {listed(others)}."


def propose_date_order(tables: Sequence[FieldTable]) -> None:
    """Dates that can be read in two ways are never guessed: the study stops until the order is given."""
    for table in tables:
        column = table.column("date")
        if column is None or column not in table.rows:
            continue
        readings = _readings(table.rows[column], table.read, table.name)
        if len(readings) > 1:
            spans = [
                f'"{order}" gives {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}'
                for order, days in readings
                if days.count()
            ]
            reason = f"The dates do not settle whether the day or the month comes first: {', and '.join(spans)}."
            table.source.offer("date_order", readings[0][0], reason, "read", edit=True)
