"""Any file of records as batches of text."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from .cells import as_text
from .formats import find_format, readers
from .headers import LINE, SHEET, find_column, unique_names
from .settings import READING_VERSION, ReadSettings

__all__ = ["READING_VERSION", "find_column", "read_records"]


def read_records(path: Path, name: str, settings: ReadSettings, wanted: Sequence[str] = ()) -> Iterator[pa.RecordBatch]:
    """The rows that are not empty, as trimmed text, with `_line` and, for a workbook, `_sheet`.

    `name` is the user's name for the file at `path`. `wanted` columns locate the header, and a missing one is
    reported before the first batch.
    """
    format = find_format(path, name, settings)
    if format == "inp":
        raise InputError(f"{name} is a MARK file of capture histories, not of records. Give it the layout 'histories'.")
    read = found = 0
    for batch in readers()[format].function(path, name, settings, [column for column in wanted if column != LINE]):
        own = [at for at, column in enumerate(batch.schema.names) if column not in (LINE, SHEET)]
        names = unique_names([batch.schema.names[at] for at in own])
        columns = {column: as_text(batch.column(at)) for column, at in zip(names, own, strict=True)}
        empty = _empty_rows(list(columns.values()), len(batch))
        if SHEET in batch.schema.names:
            columns[SHEET] = as_text(batch[SHEET])
        lines = batch[LINE] if LINE in batch.schema.names else np.arange(read + 1, read + 1 + len(batch))
        records = pa.record_batch({**columns, LINE: pc.cast(lines, pa.int64())})
        for column in () if read else wanted:
            find_column(column, records.schema.names, name)
        read += len(batch)
        records = records.filter(~empty) if empty.any() else records
        if len(records):
            found += len(records)
            yield records
    if not found:
        raise InputError(f"{name} has a header but no records.")


def _empty_rows(columns: Sequence[pa.Array], length: int) -> np.ndarray:
    empty = np.ones(length, bool)
    for column in columns:
        empty &= pc.binary_length(column).to_numpy() == 0
        if not empty.any():
            break
    return empty
