"""What records and calendars both need from their cells: dates, numbers and the `keep` rules."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from ..project.study import DateParts, Range
from ..reading.settings import ReadSettings
from ..reading.values import dates_from_parts, parse_dates, parse_numbers
from .codes import by_distinct, is_among


@dataclass
class Cells:
    """Reads the cells of one file."""

    name: str
    settings: ReadSettings
    # The whole file settles whether the day or the month comes first, so each batch is read beside all its days.
    _days: dict[str, pa.Array] = field(default_factory=dict)

    def observe_dates(self, rows: pa.Table, column: str) -> None:
        days = pc.replace_substring_regex(pc.unique(rows[column]), r"[ T]+\d+:\d.*$|^(\d+)\.\d+$", r"\1")
        self._days[column] = pc.unique(pa.concat_arrays([days, self._days.get(column, days[:0])]))

    def dates(self, rows: pa.Table, column: str | DateParts) -> pa.Array:
        if isinstance(column, DateParts):
            return dates_from_parts(*(rows[part].combine_chunks() for part in (column.year, column.month, column.day)))

        def parsed(texts: pa.Array) -> pa.Array:
            together = pa.concat_arrays([texts, self._days.get(column, texts[:0])])
            return parse_dates(together, self.settings, f"{self.name}, column {column}")[: len(texts)]

        return by_distinct(rows[column], parsed)

    def numbers(self, rows: pa.Table, column: str) -> pa.Array:
        return by_distinct(
            rows[column], lambda texts: parse_numbers(texts, self.settings, f"{self.name}, column {column}")
        )

    def passes(self, rows: pa.Table, column: str, rule: Range | list[str]) -> pa.Array:
        """Whether each row meets a `keep` rule; null where a range meets a cell that it cannot be compared with."""
        if not isinstance(rule, Range):
            return is_among(rows[column], rule)
        values = pc.cast(self.dates(rows, column), pa.date32()) if is_date_range(rule) else self.numbers(rows, column)
        result = pc.equal(values, values)
        bounds: list[tuple[object, Callable[..., pa.Array]]] = [(rule.min, pc.greater_equal), (rule.max, pc.less_equal)]
        for bound, within in bounds:
            if bound is not None:
                result = pc.and_(result, within(values, bound))
        return result


def is_date_range(rule: Range | list[str]) -> bool:
    return isinstance(rule, Range) and any(isinstance(bound, datetime.date) for bound in (rule.min, rule.max))


def date_text(rows: pa.Table, column: str | DateParts) -> pa.ChunkedArray:
    """A date as it was typed."""
    if isinstance(column, str):
        return rows[column]
    joined = pc.binary_join_element_wise(rows[column.year], rows[column.month], rows[column.day], "-")
    return pc.if_else(pc.equal(joined, "--"), "", joined)
