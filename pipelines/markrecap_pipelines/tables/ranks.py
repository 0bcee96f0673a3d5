"""Numbers the rows of a table by their values, whatever their order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


class Ranked(NamedTuple):
    """A column as its distinct values in order, and each cell's place among them. Numbers sort faster than text."""

    values: pa.Array
    ranks: NDArray[np.int32]


def row_numbers(columns: Sequence[pa.ChunkedArray]) -> NDArray[np.int64]:
    """A number for each row, from 0 up, that is the same for like rows and does not depend on the rows' order."""
    return numbered([ranked(column) for column in columns])


def ranked(column: pa.ChunkedArray) -> Ranked:
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    values = encoded.dictionary.cast(pa.string())
    order = pc.sort_indices(values).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return Ranked(values.take(order), ranks[encoded.indices.to_numpy()])


def numbered(columns: Sequence[Ranked]) -> NDArray[np.int64]:
    numbers, size = np.zeros(len(columns[0].ranks), np.int64), 1
    for values, ranks in columns:
        if size * len(values) >= 2**62:
            numbers, size = np.unique(numbers, return_inverse=True)[1], len(numbers)
        if len(values) > 1:
            numbers, size = numbers * len(values) + ranks, size * len(values)
    return numbers
