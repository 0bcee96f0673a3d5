"""Finds the rows at the end of a sheet that are no records: the unused rows of a template, and footers."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby, pairwise

import pyarrow as pa

from markrecap_expectations.patterns import ERROR_CELL

from ..cells.blanks import is_remark
from ..cells.totals import says_total
from ..notices import notify_of_lines
from ..reading.headers import LINE, SHEET, has_column
from .text_table import BOOKKEEPING, EMPTY, LEFT_OUT, with_columns

_FORMULA_OF_NOTHING = re.compile(rf"^0([.,]0+)?$|{ERROR_CELL}")

Cells = Mapping[str, str]


def with_footers_marked(
    batches: Iterable[pa.RecordBatch],
    name: str,
    telling: Collection[str],
    keep: Collection[str],
    *,
    is_labelled: bool = False,
) -> Iterator[pa.RecordBatch]:
    """The same rows, with a column that leaves those out.

    A record has a value in one of the `telling` columns. A row with none is a template's if its other cells were
    filled in ahead: they repeat the row above, count on from it, or are formulas with nothing to work on. Where
    the table `is_labelled` by its first column, so is a row that has its label and nothing else.
    """
    for _, of_sheet in groupby(batches, lambda batch: batch[SHEET][0] if SHEET in batch.schema.names else None):
        held: list[pa.RecordBatch] = []
        above: Cells = {}
        for batch in of_sheet:
            records = _records_in(batch, above, telling, keep, is_labelled)
            if records:
                yield from (_marked(rows, "") for rows in [*held, batch[:records]] if len(rows))
                held = []
            held.append(batch[records:])
            (above,) = batch[-1:].to_pylist()
        lines = [line for rows in held for line in rows[LINE].to_pylist()]
        notify_of_lines(name, lines, "is a footer or an empty row, and is left out")
        yield from (_marked(rows, EMPTY) for rows in held if len(rows))


def _marked(rows: pa.RecordBatch, cause: str) -> pa.RecordBatch:
    """A query may have left a row out already."""
    own = with_columns(
        pa.table(rows), {LEFT_OUT: rows[LEFT_OUT] if LEFT_OUT in rows.schema.names and not cause else cause}
    )
    return own.combine_chunks().to_batches()[0]


def _records_in(
    batch: pa.RecordBatch, above: Cells, telling: Collection[str], keep: Collection[str], is_labelled: bool
) -> int:
    """How many rows there are up to the last record."""
    names = [column for column in batch.schema.names if column not in BOOKKEEPING]
    telling, keep = ([column for column in names if has_column(column, list(wanted))] for wanted in (telling, keep))
    end, step = len(batch), 1
    while end:
        start = max(end - step, 0)
        rows = batch[start:end].select(names).to_pylist()
        before = batch[start - 1 : start].to_pylist() if start else [above]
        for at, (previous, row) in reversed(list(enumerate(pairwise([*before, *rows]), start))):
            has_only_its_label = is_labelled and len(names) > 2 and not any(row[column] for column in names[1:])
            if not (has_only_its_label or _is_footer(row, keep) or _is_unused(row, previous, telling)):
                return int(at) + 1
        end, step = start, min(step * 8, 2**15)
    return 0


def _is_footer(row: Cells, keep: Collection[str]) -> bool:
    """A remark alone in its row; or a total, where `keep` would find nothing to judge it by."""
    first, *others = [cell for cell in row.values() if cell] or [""]
    if keep and says_total(first) and not any(row[column] for column in keep if row[column] != first):
        return len(first.split()) == 1 or len(others) < len(row) / 2
    return len(row) > 1 and not others and is_remark(first)


def _is_unused(row: Cells, above: Cells, telling: Collection[str]) -> bool:
    def was_filled_ahead(cell: str, before: str) -> bool:
        counts_on = cell.isdecimal() and before.isdecimal() and len(cell) < 10 and int(cell) == int(before) + 1
        return cell in ("", before) or counts_on or bool(_FORMULA_OF_NOTHING.search(cell))

    if not telling or any(row[column] for column in telling):
        return False
    return all(was_filled_ahead(cell, above.get(column, "")) for column, cell in row.items())
