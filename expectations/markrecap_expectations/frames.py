"""Steps on frames of records for which pandas' own way is slow on millions of rows. The pipeline uses them too."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Text: TypeAlias = "str | pd.Series[str]"
Mask: TypeAlias = "NDArray[np.bool_] | pd.Series[bool]"

_MANY_ROWS = 10_000
# A table with this many places for each row is still quicker than hashing the rows.
_PLACES_PER_ROW = 32


def spread(text: Text, index: "pd.Index[Any]") -> "pd.Series[str]":
    """A column of text. Pandas would build a constant one from as many Python objects as it has rows."""
    if not isinstance(text, str):
        return text.astype("str")
    return pd.Series(pd.array(pa.repeat(pa.scalar(text, pa.large_string()), len(index)), dtype="str"), index=index)


def select(rows: pd.DataFrame, chosen: Mask) -> pd.DataFrame:
    """`rows[chosen]`, several times faster when nearly all are: text is copied in runs, not cell by cell."""
    mask = np.asarray(chosen)
    count = np.count_nonzero(mask)
    if count == len(rows):
        return rows
    if count < _MANY_ROWS:
        return rows.take(np.flatnonzero(mask))
    columns = {name: cells.array[:count] if _is_blank(cells) else cells.array[mask] for name, cells in rows.items()}
    return pd.DataFrame(columns, index=rows.index[mask], copy=False)


def _is_blank(column: "pd.Series[Any]") -> bool:
    """Whether it is text with nothing in it, as is each role that a study does not map. Arrow knows at once."""
    if not isinstance(column.dtype, pd.StringDtype):
        return False
    texts = _in_arrow(column)
    characters = [part.buffers()[2] for part in texts.chunks]
    return not texts.null_count and not any(buffer is not None and buffer.size for buffer in characters)


def _in_arrow(cells: "pd.Series[str]") -> pa.ChunkedArray:
    texts = pa.array(cells, pa.large_string())
    return texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])


def matches(cells: "pd.Series[str]", pattern: str) -> NDArray[np.bool_]:
    """Which cells hold the pattern. Usually none does, which one search of them all, a line each, shows sooner."""
    texts = _in_arrow(cells).fill_null("")
    parts = pa.chunked_array(
        [pa.ListArray.from_arrays([0, len(part)], part) for part in texts.chunks], pa.list_(texts.type)
    )
    lines = pc.binary_join(parts, pa.scalar("\n", texts.type))
    if not pc.any(pc.match_substring_regex(lines, f"(?m){pattern}")).as_py():
        return np.zeros(len(cells), bool)
    return np.asarray(pc.match_substring_regex(texts, pattern))


def starts_of_runs(column: "pd.Series[Any]") -> NDArray[np.bool_]:
    """Which cells differ from the one above."""
    starts = np.ones(len(column), dtype=bool)
    starts[1:] = False if _is_blank(column) else column.array[1:] != column.array[:-1]
    return starts


def factorize(column: "pd.Series[Any]") -> tuple[NDArray[np.int64], "pd.Index[Any]"]:
    """Codes and distinct values. Most columns come in long runs, of which only the first cell need be hashed."""
    starts = starts_of_runs(column)
    codes, values = pd.factorize(column.array[starts], use_na_sentinel=False)
    if len(values) == 1:
        return np.zeros(len(column), np.int64), pd.Index(values)
    return codes[np.cumsum(starts) - 1], pd.Index(values)


def group_numbers(rows: pd.DataFrame, *columns: str) -> NDArray[np.int64]:
    """Number the distinct combinations of these columns, from 0 to less than the number of rows."""
    numbers, size = np.zeros(len(rows), dtype=np.int64), 1
    for name in columns:
        codes, kinds = _codes(rows[name])
        if size * kinds >= 2**62:
            numbers, size = pd.factorize(numbers)[0], len(rows)
        if kinds > 1:
            numbers, size = numbers * kinds + codes, size * kinds
    if size <= len(rows):
        return numbers
    if size > _PLACES_PER_ROW * len(rows):
        return pd.factorize(numbers)[0]
    is_taken = np.zeros(size, bool)
    is_taken[numbers] = True
    closed_up = np.empty(size, np.int32)
    closed_up[is_taken] = np.arange(np.count_nonzero(is_taken))
    return closed_up[numbers].astype(np.int64)


def _codes(column: "pd.Series[Any]") -> tuple[NDArray[np.int64], int]:
    """A code for each cell, and a number that is above them all."""
    if len(column) and column.dtype == np.int64:
        values = column.to_numpy()
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest <= _PLACES_PER_ROW * len(values):
            return values - lowest, highest - lowest + 1
    codes, distinct = factorize(column)
    return codes, len(distinct)


def is_shared(numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which rows have the same group number as another."""
    return np.bincount(numbers)[numbers] > 1


def first_rows(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each group number, the position of its first row. A number that no row has gets the number of rows."""
    first = np.full(numbers.max(initial=-1) + 1, len(numbers))
    np.minimum.at(first, numbers, np.arange(len(numbers)))
    return first


def earliest_rows(numbers: NDArray[np.int64], dates: "pd.Series[Any]") -> NDArray[np.intp]:
    """For each row, the position of the earliest in its group: by date, with the undated last, and then by order."""
    earliest = np.arange(len(numbers))
    several = np.flatnonzero(is_shared(numbers))
    by_date = several[np.argsort(dates.to_numpy()[several], kind="stable")]
    earliest[by_date] = by_date[first_rows(numbers[by_date])[numbers[by_date]]]
    return earliest
