"""A source as a table of text, which is what every later step takes, from the store or from memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import pandas as pd
import pyarrow as pa

from ..reading.headers import FILE, LINE, PLACES, find_column, has_column

BATCH_ROWS = 250_000
# Why a row is left out, where no rule of `keep` is the cause. Until then the column LEFT_OUT holds this.
LEFT_OUT = "_left_out"
DROPPED, EMPTY, TOTAL, JOINED, NO_RESULT = "_dropped", "_empty", "_total", "_joined", "_no_result"
# The rules that `confirm` lines answer for a row, and the lines of all the corrections that touched it.
CONFIRMED, CORRECTED_BY = "_confirmed", "_corrected_by"
# A row's position in its table, since one line may give several rows.
ROW = "_row"
BOOKKEEPING = (*PLACES, LEFT_OUT, CONFIRMED, CORRECTED_BY, ROW)


@dataclass(frozen=True, eq=False)
class TextTable:
    """The cells of the file `name`, for these places in `sources_of(study)`. `load` gives the columns asked for.

    A `companion` is one of a source's other `tables`, by its name there, that the kind of data reads itself.
    """

    name: str
    sources: tuple[int, ...]
    schema: pa.Schema
    load: Callable[[list[str]], Iterable[pa.RecordBatch]]
    companion: str = ""

    @classmethod
    def in_memory(cls, name: str, sources: tuple[int, ...], cells: pa.Table, companion: str = "") -> "TextTable":
        return cls(name, sources, cells.schema, lambda columns: cells.select(columns).to_batches(), companion)

    @property
    def columns(self) -> list[str]:
        """The user's columns, with `_line` and any `_sheet`."""
        return [column for column in self.schema.names if column not in (FILE, LEFT_OUT)]

    @property
    def label(self) -> str:
        return file_label(self.name)

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """These columns as the user spelt them, empty if the file lacks one; or else all. Each row has its place."""
        wanted = [column for column in dict.fromkeys(columns or ()) if column not in (FILE, LINE)]
        actual = {c: find_column(c, self.columns, self.name) for c in wanted if has_column(c, self.columns)}
        if columns is None:
            wanted, actual = self.columns, {column: column for column in self.columns}
        actual |= {column: column for column in (FILE, LINE, LEFT_OUT) if column in self.schema.names}
        for batch in self.load(list(dict.fromkeys(actual.values()))):
            lacking = dict.fromkeys([*wanted, LEFT_OUT], pa.repeat("", len(batch)))
            lacking[FILE] = pa.repeat(self.name, len(batch))
            yield pa.table(lacking | {column: batch[own] for column, own in actual.items()})


def file_label(name: str) -> str:
    """A file's name without folders or endings, as a season or an occasion is named after it."""
    return PurePosixPath(name.removesuffix(".gz")).stem


def in_one_table(tables: Sequence[pa.Table]) -> pa.Table:
    """Join rows whose columns may differ. Text that a row lacks is empty."""
    rows = pa.concat_tables(tables, promote_options="permissive")
    for at, column in enumerate(rows.columns):
        if column.null_count and pa.types.is_string(column.type):
            rows = rows.set_column(at, rows.column_names[at], column.fill_null(""))
    return rows


def with_columns(rows: pa.Table, columns: Mapping[str, object]) -> pa.Table:
    """Replace or add columns. A text stands for itself in every row."""
    own = {name: pa.repeat(cells, len(rows)) if isinstance(cells, str) else cells for name, cells in columns.items()}
    return pa.table({name: rows[name] for name in rows.column_names} | own, metadata=rows.schema.metadata)


def as_frame(rows: pa.Table) -> pd.DataFrame:
    """Pandas would keep the columns' names in Arrow too, which makes each step on a small frame a third slower."""
    frame: pd.DataFrame = rows.to_pandas()
    return frame.set_axis(frame.columns.astype(object), axis="columns")


def as_table(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    return table.cast(
        pa.schema(
            [field.with_type(pa.string()) if pa.types.is_large_string(field.type) else field for field in table.schema]
        )
    )
