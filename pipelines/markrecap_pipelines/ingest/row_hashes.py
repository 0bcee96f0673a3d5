"""The hash of a season's rows, which is the same for any order of them that gives the same estimates."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..kinds import kind_of
from ..project.study import Study

# Where a row stands and what it is called do not make it another row.
NOT_VALUES = ("file", "sheet", "line", "source", "id")


class _Ranked(NamedTuple):
    """A column as its distinct values in order, and each cell's place among them. Numbers sort faster than text."""

    values: pa.Array
    ranks: NDArray[np.int32]


def hash_rows(rows: pa.Table, study: Study) -> str:
    columns = {name: _ranked(column) for name, column in _values(rows).items()}
    keys = kind_of(study).sort_keys(study, rows, pa.array(_numbered(list(columns.values()))))
    order = slice(None) if keys is None else np.argsort(np.asarray(keys), kind="stable")
    sizes = {name: len(column.values) for name, column in columns.items()}
    digest = hashlib.sha256(repr([len(rows), sizes, rows.schema.metadata]).encode())
    for values, ranks in columns.values():
        texts = pc.binary_join_element_wise(values, "", "\x1f", null_handling="replace", null_replacement="\0")
        digest.update(texts.buffers()[2][: pc.sum(pc.binary_length(texts)).as_py()])
        if len(values) > 1:
            digest.update(ranks[order].astype("<i4").tobytes())
    return digest.hexdigest()


def row_numbers(columns: Sequence[pa.ChunkedArray]) -> NDArray[np.int64]:
    """A number for each row, from 0 up, that is the same for like rows and does not depend on the rows' order."""
    return _numbered([_ranked(column) for column in columns])


def _values(rows: pa.Table) -> dict[str, pa.ChunkedArray]:
    values = {name: rows[name] for name in sorted(rows.column_names) if name not in NOT_VALUES}
    # The date as typed matters only where it could not be read, and so does the count.
    for name in ("date", "count"):
        if f"{name}_text" in values:
            values[f"{name}_text"] = pc.if_else(values[name].is_valid(), "", values[f"{name}_text"])
    return values


def _ranked(column: pa.ChunkedArray) -> _Ranked:
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    values = encoded.dictionary.cast(pa.string())
    order = pc.sort_indices(values).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return _Ranked(values.take(order), ranks[encoded.indices.to_numpy()])


def _numbered(columns: Sequence[_Ranked]) -> NDArray[np.int64]:
    numbers, size = np.zeros(len(columns[0].ranks), np.int64), 1
    for values, ranks in columns:
        if size * len(values) >= 2**62:
            numbers, size = np.unique(numbers, return_inverse=True)[1], len(numbers)
        if len(values) > 1:
            numbers, size = numbers * len(values) + ranks, size * len(values)
    return numbers
