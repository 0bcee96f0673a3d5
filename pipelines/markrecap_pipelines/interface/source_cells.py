"""What records and calendars both need from their cells: dates, numbers and the `keep` rules."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from ..cells.blanks import is_unreadable
from ..cells.codes import by_distinct, is_among
from ..cells.dates import dates_from_parts, days_as_typed, has_time, parse_dates
from ..cells.numbers import parse_numbers
from ..read_settings import ReadSettings
from ..reading.headers import SHEET
from ..settings.study import DateParts, Range


@dataclass
class SourceCells:
    """Reads the cells of one file."""

    name: str
    settings: ReadSettings
    # The whole file settles whether the day or the month comes first, so each batch is read beside all its days.
    _days: dict[str, pa.Array] = field(default_factory=dict)

    def observe_dates(self, rows: pa.Table, column: str) -> None:
        days = days_as_typed(pc.unique(rows[column]))
        self._days[column] = pc.unique(pa.concat_arrays([days, self._days.get(column, days[:0])]))

    def dates(self, rows: pa.Table, column: str | DateParts) -> pa.Array:
        if isinstance(column, DateParts):
            return dates_from_parts(*(rows[part].combine_chunks() for part in (column.year, column.month, column.day)))

        def parsed(texts: pa.Array) -> pa.Array:
            together = pa.concat_arrays([texts, self._days.get(column, texts[:0])])
            return parse_dates(together, self.settings, f"{self.name}, column {column}")[: len(texts)]

        return by_distinct(rows[column], parsed)

    def are_timed(self, rows: pa.Table, column: str | DateParts, dates: pa.Array) -> pa.Array:
        """Whether each date has a time of day. Midnight is one only where it was typed as such."""
        past_midnight = pc.not_equal(dates, pc.floor_temporal(dates, unit="day")).fill_null(False)
        if isinstance(column, DateParts) or not past_midnight.true_count:
            return past_midnight
        if SHEET in rows.column_names and 2 * past_midnight.true_count > len(dates):
            # A workbook does not tell midnight from no time.
            return dates.is_valid()
        return by_distinct(rows[column], has_time)

    def clock_times(self, rows: pa.Table, column: str) -> pa.Array:
        """The time since midnight in a column of its own, null where there is none."""

        def parsed(texts: pa.Array) -> pa.Array:
            # A spreadsheet keeps a time as a fraction of a day, or on a day of its own.
            clock = pc.replace_substring_regex(texts, r"^\d{4}-\d\d-\d\d[ T]", "")
            clock = pc.replace_substring_regex(clock, r"^(\d\d?)$", r"\1:00")
            on_a_day = pc.binary_join_element_wise("2000-01-01", clock, " ")
            on_a_day = pc.replace_substring_regex(on_a_day, r"^2000-01-01 0([.,](?:\d|\d{3,}|[6-9]\d))$", r"36526\1")
            moments = parse_dates(pc.if_else(pc.equal(texts, ""), "", on_a_day), self.settings, self.name)
            return pc.subtract(moments, pa.scalar(datetime.datetime(2000, 1, 1), pa.timestamp("s")))

        return by_distinct(rows[column], parsed)

    def numbers(self, rows: pa.Table, column: str, *, animals: bool = False) -> pa.Array:
        place = f"{self.name}, column {column}"
        return by_distinct(rows[column], lambda texts: parse_numbers(texts, self.settings, place, animals=animals))

    def passes(self, rows: pa.Table, column: str, rule: Range | list[str]) -> pa.Array:
        """Whether each row meets a `keep` rule; null for a cell that it cannot be compared with."""
        if not isinstance(rule, Range):
            return by_distinct(rows[column], lambda cells: _is_listed(cells, rule))
        values = pc.cast(self.dates(rows, column), pa.date32()) if is_date_range(rule) else self.numbers(rows, column)
        result = pc.equal(values, values)
        bounds: list[tuple[object, Callable[..., pa.Array]]] = [(rule.min, pc.greater_equal), (rule.max, pc.less_equal)]
        for bound, within in bounds:
            if bound is not None:
                result = pc.and_(result, within(values, bound))
        return result


def _is_listed(cells: pa.Array, codes: list[str]) -> pa.Array:
    listed = is_among(cells, codes)
    return pc.if_else(pc.and_not(is_unreadable(cells), listed), None, listed)


def is_date_range(rule: Range | list[str]) -> bool:
    return isinstance(rule, Range) and any(isinstance(bound, datetime.date) for bound in (rule.min, rule.max))


def date_text(rows: pa.Table, column: str | DateParts) -> pa.ChunkedArray:
    """A date as it was typed."""
    if isinstance(column, str):
        return rows[column]
    joined = pc.binary_join_element_wise(rows[column.year], rows[column.month], rows[column.day], "-")
    return pc.if_else(pc.equal(joined, "--"), "", joined)
