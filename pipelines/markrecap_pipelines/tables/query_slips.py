"""Keeps from a query the slips that SQL makes easy: a total that is added in, a number misread, a record doubled."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_expectations.patterns import TOTAL_LABEL, is_also_a_name

from ..cells.totals import are_sums
from ..notices import notify_of_lines, shown
from ..reading.headers import FILE, LINE, PLACES, has_column
from .query_syntax import QueryFault
from .text_table import BOOKKEEPING, LEFT_OUT, TOTAL, with_columns

_WITH_COMMA_OR_SPACE = r"^-?\d[\d.]*([, \x{a0}\x{202f}]\d[\d.]*)+$"
_POINTS_FOR_THOUSANDS = r"^-?[1-9]\d{0,2}(\.\d{3})+$"


def with_totals_marked(cells: pa.Table, name: str) -> pa.Table:
    """Leave out each row that has a total's label, and the sums of the rows beside it."""
    columns = [column for column in cells.column_names if column not in BOOKKEEPING]
    is_record = np.asarray(pc.equal(cells[LEFT_OUT], ""))
    says_so = np.any([_has_a_totals_label(cells[column]) for column in columns], axis=0) & is_record
    if not 0 < says_so.sum() <= is_record.sum() / 2:
        return cells
    figures = np.column_stack([pd.to_numeric(cells[column].to_pandas(), errors="coerce") for column in columns])
    figures = np.where(is_record[:, None], figures.astype(float), np.nan)
    is_total = np.zeros(len(cells), bool)
    # A total's row may also have a year or a mean, so one sum is enough.
    for counts in figures.T:
        is_total |= are_sums(counts[:, None], says_so & (counts > 1))
    notify_of_lines(name, cells[LINE].filter(is_total).to_pylist(), "is a total, and is left out")
    return with_columns(cells, {LEFT_OUT: pc.if_else(is_total, TOTAL, cells[LEFT_OUT])})


def _has_a_totals_label(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    labels = pc.unique(cells)
    worded = labels.filter(pc.match_substring_regex(labels, TOTAL_LABEL)).to_pylist()
    names = labels.to_pylist() if worded else []
    return pc.is_in(cells, pa.array([label for label in worded if not is_also_a_name(label, names)], pa.string()))


def refuse_misread_numbers(casts: Iterable[tuple[str, bool]], cells: pa.Table, decimal: str | None) -> None:
    """SQL knows no decimal comma, and no mark for thousands."""
    for name, is_whole in casts:
        may_be_thousands = decimal == "," or (is_whole and decimal is None)
        pattern = f"{_WITH_COMMA_OR_SPACE}|{_POINTS_FOR_THOUSANDS}" if may_be_thousands else _WITH_COMMA_OR_SPACE
        for column in (own for own in cells.column_names if own not in BOOKKEEPING and has_column(own, [name])):
            odd = cells.filter(pc.match_substring_regex(cells[column], pattern))
            if len(odd):
                raise QueryFault(
                    f"would misread {shown(odd[column][0].as_py())} in the column {shown(column)} of {odd[FILE][0]}, "
                    f"line {odd[LINE][0]}. Before the cast, take out a mark for thousands, as in "
                    f"replace({name}, '.', ''), "
                    "and make a decimal comma a point."
                )


def refuse_doubled_records(rows: pa.Table, telling: Sequence[str]) -> None:
    """A key that is twice in the table looked up makes two records of one, alike in the `telling` columns."""
    keys = [column for column in rows.column_names if column in PLACES or has_column(column, list(telling))]
    counted = rows.select(keys).group_by(keys, use_threads=False).aggregate([([], "count_all")])
    doubled = counted.filter(pc.and_(pc.greater(counted["count_all"], 1), pc.greater(counted[LINE], 0)))
    if len(doubled):
        raise QueryFault(
            f"makes {doubled['count_all'][0]} records of {doubled[FILE][0]}, line {doubled[LINE][0]}, since its key is "
            "in the other table more than once. Give each key one row there, or join on more columns."
        )
