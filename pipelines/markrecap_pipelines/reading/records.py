"""Any file of records as batches of text."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.blanks import filled_down
from ..notices import notify
from ..read_settings import ReadSettings
from .column_text import as_text
from .formats import find_format, readers
from .headers import LINE, SHEET, find_column, has_column, refuse_near_miss, unique_names


def read_records(
    path: Path, name: str, settings: ReadSettings, wanted: Sequence[str] = (), optional: Collection[str] = ()
) -> Iterator[pa.RecordBatch]:
    """The rows that are not empty, as trimmed text, with `_line` and, for a workbook, `_sheet`.

    `name` is the user's name for the file at `path`. `wanted` columns locate the header, and a missing one is
    reported before the first batch, unless it is among the `optional` ones.
    """
    format = find_format(path, name, settings)
    if format == "inp":
        raise InputError(f"{name} is a MARK file of capture histories, not of records. Give it the layout 'histories'.")
    read = found = 0
    above: dict[tuple[str, str], str] = {}
    for batch in readers()[format].function(path, name, settings, [column for column in wanted if column != LINE]):
        own = [at for at, column in enumerate(batch.schema.names) if column not in (LINE, SHEET)]
        names = unique_names([batch.schema.names[at] for at in own])
        columns = {column: as_text(batch.column(at)) for column, at in zip(names, own, strict=True)}
        empty = _empty_rows(list(columns.values()), len(batch))
        sheet = ""
        if SHEET in batch.schema.names and len(batch):
            # A workbook gives all its sheets the same columns, with nulls for those that this one lacks.
            sheet = str(batch[SHEET][0])
            names = [column for column, at in zip(names, own, strict=True) if batch.column(at).null_count < len(batch)]
        if SHEET in batch.schema.names:
            columns[SHEET] = as_text(batch[SHEET])
        lines = batch[LINE] if LINE in batch.schema.names else np.arange(read + 1, read + 1 + len(batch))
        records = pa.record_batch({**columns, LINE: pc.cast(lines, pa.int64())})
        if sheet:
            _check_sheet(f"{name}, sheet '{sheet}'", [*names, SHEET, LINE], list(columns), wanted, optional)
        elif not read:
            for column in (column for column in wanted if column not in optional):
                find_column(column, records.schema.names, name)
        read += len(batch)
        records = records.filter(~empty) if empty.any() else records
        if len(records):
            found += len(records)
            yield _filled(records, settings.fill_down or (), name, sheet, above)
    if not found:
        raise InputError(f"{name} has a header but no records.")


def _check_sheet(
    place: str, own: Sequence[str], of_workbook: Sequence[str], wanted: Sequence[str], optional: Collection[str]
) -> None:
    for column in wanted:
        if column not in optional:
            find_column(column, own, place)
        elif has_column(column, of_workbook) and not has_column(column, own):
            refuse_near_miss(column, own, wanted, place)
            notify(f"{place} has no column '{column}', so that is empty in its rows.")


def _filled(
    records: pa.RecordBatch, columns: Sequence[str], name: str, sheet: str, above: dict[tuple[str, str], str]
) -> pa.RecordBatch:
    """`above` carries each column's last value on to the sheet's next batch."""
    for given in columns:
        column = find_column(given, records.schema.names, name)
        cells = filled_down(records[column], above.get((sheet, column), ""))
        above[sheet, column] = cells[-1].as_py()
        records = records.set_column(records.schema.names.index(column), column, cells)
    return records


def _empty_rows(columns: Sequence[pa.Array], length: int) -> np.ndarray:
    empty = np.ones(length, bool)
    for column in columns:
        empty &= pc.binary_length(column).to_numpy() == 0
        if not empty.any():
            break
    return empty
