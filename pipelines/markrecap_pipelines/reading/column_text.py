"""Any column as trimmed text with no nulls."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .headers import BLANKS
from .sheet_export import cell_text


def text_bytes(column: pa.Array) -> NDArray[np.int8]:
    """A view of a text column's characters, in which anything beyond ASCII is negative."""
    return np.frombuffer(column.buffers()[2] or b"", np.int8)


def as_text(column: pa.Array) -> pa.Array:
    texts = _cast(column.dictionary_decode() if pa.types.is_dictionary(column.type) else column)
    if texts.null_count:
        texts = texts.fill_null("")
    lowest = text_bytes(texts).min(initial=127)
    if lowest > ord('"'):
        return texts
    texts = pc.utf8_trim(texts, BLANKS)
    if pc.starts_with(texts, '="').true_count:
        # Exports write ="007" to keep spreadsheets from dropping the zeros.
        texts = pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")
    return texts


def _cast(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        local = pc.local_timestamp(column) if column.type.tz else column
        return local.cast(pa.timestamp("s"), safe=False).cast(pa.string())
    if pa.types.is_floating(column.type):
        # pandas stores whole numbers as floats once one is missing.
        distinct = column.cast(pa.string()).cast(pa.float64()).dictionary_encode()
        return pa.array(map(cell_text, distinct.dictionary.to_pylist()), pa.string()).take(distinct.indices)
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array([None if value is None else str(value) for value in column.to_pylist()], pa.string())
