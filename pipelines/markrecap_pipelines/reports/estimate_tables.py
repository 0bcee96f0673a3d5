"""Lays out one method's estimates, with a row for each occasion, stratum or category."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from . import wording
from .content import grouped
from .numbers import EstimateRow

# The parameters that have a table by category, under the heading of its first column.
_BY_CATEGORY = {"Class": ("abundance", "share"), "Share of the run": ("run_timing",), "Tag": ("tag_retention",)}


class EstimateTable(NamedTuple):
    """It has a column for each parameter. A heading that starts with # is that of numbers."""

    title: str
    headings: list[str]
    body: dict[str, list[EstimateRow | None]]
    rows: list[EstimateRow]


def table_by(
    field: str, heading: str, labels: Sequence[str], rows: list[EstimateRow], stratum: str | None = None
) -> EstimateTable:
    """A row for each of the `labels`, which are values of the estimates' `field`."""
    columns = grouped(rows, lambda row: (row.parameter, row.category))
    cells = {(getattr(row, field), (row.parameter, row.category)): row for row in rows}
    headings = [heading]
    for (_, category), column in columns.items():
        headings.append(f"#{wording.parameter_title(column)}" + (f" ({category})" if category else ""))
    title = wording.method_title(rows[0].method) + ("" if stratum is None else f", stratum {stratum}")
    body = {label: [cells.get((label, column)) for column in columns] for label in labels}
    return EstimateTable(title, headings, body, rows)


def tables_by_category(rows: Sequence[EstimateRow]) -> Iterator[EstimateTable]:
    """The numbers by class, the timing of the run, and the retention of tags."""
    totals = [row for row in rows if row.is_total]
    # The abundance of all classes together is in the comparison of methods.
    totals = [row for row in totals if row.category is not None or row.parameter != "abundance"]
    for heading, parameters in _BY_CATEGORY.items():
        own = [row for row in totals if row.parameter in parameters]
        if not own:
            continue
        columns = grouped(own, lambda row: row.parameter)
        cells = {(row.category or "all", row.parameter): row for row in own}
        body = {label: [cells.get((label, parameter)) for parameter in columns] for label, _ in cells}
        headings = [heading, *(f"#{wording.parameter_title(column)}" for column in columns.values())]
        yield EstimateTable(wording.method_title(own[0].method), headings, body, own)
