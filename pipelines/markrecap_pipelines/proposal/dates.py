"""Finds when each row was caught: its date and time, and the cells that were left blank to mean the same as above."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_expectations.patterns import DITTO

from ..cells.blanks import filled_down
from ..cells.dates import dates_from_parts, parse_dates
from ..ingest.source_cells import SourceCells
from ..notices import listed
from ..reading.settings import ReadSettings
from .column_names import named, says
from .draft import Draft
from .field_tables import FieldTable, texts

_OF_NO_CAPTURE = r"birth|born|dob|hatch|enter|entry|edit|modif|creat|updat|report|process|check(ed)? by|upload|end\b"
_OF_RECAPTURE = "recap|retrap|recov|resight|control|encounter"
_OF_MARKING = "ringing|ringed|banding|banded|tagging|tagged|mark|first|orig|releas"
_WRITTEN_ONCE = "date", "year", "month", "day", "season", "primary", "occasion", "week", "place", "species"


def propose_fill_down(table: FieldTable) -> None:
    if table.read.fill_down:
        return
    candidates = dict.fromkeys(column for role in _WRITTEN_ONCE for column in table.named(role))
    ditto = [column for column in table.columns if table.rows[column].str.contains(DITTO).any()]
    blank = [
        c for c in candidates if _heads_blocks(table.rows[c]) and not says(f"{_OF_RECAPTURE}|death|{_OF_NO_CAPTURE}", c)
    ]
    columns = [column for column in candidates if column in blank or column in ditto]
    # Once one column is written only at the head of each block, those that are filled on the same rows are too.
    heads = [table.rows[column] != "" for column in blank]
    for column in candidates:
        filled = table.rows[column] != ""
        if column not in columns and filled.iloc[0] and any((head | ~filled).all() for head in heads):
            columns.append(column)
    if columns:
        reason = "A blank cell or a ditto mark in these columns is taken to mean the same as above."
        table.source.add("fill_down", columns, reason, "read", edit=True)
        for column in columns:
            table.rows[column] = filled_down(texts(table.rows[column]), "").to_pandas().array


def _heads_blocks(cells: pd.Series) -> bool:
    """Whether a value is written only where it changes."""
    filled = cells[cells != ""]
    if cells.iloc[0] == "" or len(filled) > 0.7 * len(cells):
        return False
    return bool(len(filled) > 1 and (filled != filled.shift()).mean() >= 0.9)


def date_columns(table: FieldTable) -> dict[str, pd.Series]:
    return {column: days for column in table.columns if (days := _dates_in(table, column)) is not None}


def find_date(table: FieldTable) -> None:
    found = date_columns(table)
    if given := table.column("date"):
        table.moments = found.get(given)
        return
    of_capture = [column for column in found if not says(_OF_NO_CAPTURE, column) and column in table.free]
    if of_capture:
        column, doubt = _date_of_capture(table, {column: found[column] for column in of_capture})
        table.source.add("date", column, doubt or "Guessed from its values.", "columns", edit=bool(doubt))
        table.moments = found[column]
        return
    parts = {part: columns[0] for part in ("year", "month", "day") if (columns := table.named(part))}
    if len(parts) == 3:
        days = dates_from_parts(*(texts(table.rows[column]) for column in parts.values())).to_pandas()
        if days.notna().mean() > 0.5:
            table.source.add("date", parts, "Guessed from their names.", "columns")
            table.moments = days


def _dates_in(table: FieldTable, column: str) -> pd.Series | None:
    cells = table.rows[column]
    typed = cells[cells.str.contains(r"\d")]
    # A ring's number can be read as a date, so bare numbers must be named as dates are.
    shape = (
        r"\d{4}"
        if named("date", [column]) or column in table.named("day")
        else r"\d[-/. ]+\w+[-/., ]+\d\d|\w \d+,? \d{4}"
    )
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

    def merit(column: str) -> tuple[object, ...]:
        days = found[column]
        is_full = days.count() >= 0.9 * max(other.count() for other in found.values())
        tags = table.tags
        changes = tags is not None and bool((days[tags != ""].groupby(tags).nunique() > 1).any())
        is_recapture, is_marking = says(_OF_RECAPTURE, column), says(_OF_MARKING, column)
        return is_full, changes, is_recapture, not is_marking, -(by_name.index(column) if column in by_name else 99)

    by_name = named("date", found)
    column = max(found, key=merit)
    days = found[column].dt.normalize()
    others = [c for c in found if (found[c].dt.normalize() != days)[found[c].notna()].any()]
    if not others:
        return column, ""
    later = [other for other in others if says(_OF_RECAPTURE, other)]
    if later and not says(_OF_RECAPTURE, column):
        return column, f"The recaptures in {listed(later)} are not read. Give each a row of its own, in a second file."
    doubt = f"Taken as the day on which each row's animal was caught, and not {listed(others)}."
    return column, doubt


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


def propose_times(draft: Draft, tables: Sequence[FieldTable]) -> None:
    """A night's work that runs through midnight is one day of sampling."""
    clocks = {table: found for table in tables if (found := _clock_times(table))}
    dated = [(table, table.moments) for table in tables if table.moments is not None]
    timed = {
        table: days.dt.normalize() + clocks[table][1] if table in clocks else days[days != days.dt.normalize()]
        for table, days in dated
    }
    moments = pd.concat(timed.values()).dropna() if timed else pd.Series()
    start = _hour_between_nights(moments)
    if start is not None and clocks and _nights_have_one_date(moments, start):
        draft.ask("day_starts", "Captures after midnight seem to bear the evening's date, so their times are not used.")
        return
    for table, (column, _) in clocks.items():
        table.source.add("time", column, "Guessed from its name.", "columns")
    if start is not None:
        reason = "The captures run through midnight. From this hour, a night is one day of sampling."
        draft.add("day_starts", f"{start:02}:00", reason, edit=True)
        for table, days in dated:
            table.moments = (timed[table] - pd.Timedelta(hours=start)).reindex(days.index).fillna(days)


def _clock_times(table: FieldTable) -> tuple[str, pd.Series] | None:
    for column in table.named("time") if table.moments is not None else ():
        with suppress(InputError):
            cells = pa.table({column: texts(table.rows[column])})
            clock = SourceCells(table.name, table.read).clock_times(cells, column).to_pandas()
            if clock.count() > len(clock) / 2:
                return column, clock
    return None


def _hour_between_nights(moments: pd.Series) -> int | None:
    """Noon or near it, if the day's longest pause is by daylight and far longer than that at midnight."""
    hours = np.unique(moments.dt.hour) if len(moments) else np.array([])
    if len(hours) < 2:
        return None
    pauses, at_midnight = np.diff(hours), hours[0] + 24 - hours[-1]
    before, after = hours[pauses.argmax()], hours[pauses.argmax() + 1]
    if after - before < max(8, 1.5 * at_midnight) or at_midnight > 6 or after < 13:
        return None
    return 12 if before < 12 else int(before + after + 1) // 2


def _nights_have_one_date(moments: pd.Series, start: int) -> bool:
    is_early = moments.dt.hour < start
    mornings, evenings = set(moments[is_early].dt.normalize()), set(moments[~is_early].dt.normalize())
    return len(mornings & evenings) > len({day - pd.Timedelta(days=1) for day in mornings} & evenings)
