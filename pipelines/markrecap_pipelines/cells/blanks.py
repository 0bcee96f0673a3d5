"""Cells that hold no value of their own: words for nothing, spreadsheet errors and ditto marks."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_expectations.patterns import DITTO, ERROR_CELL, NO_TAG, NO_VALUE

from .codes import by_distinct

Column: TypeAlias = pa.Array | pa.ChunkedArray


def is_missing(column: Column) -> pa.Array:
    """Empty, or a word or sign for no value, such as NA or a dash."""
    return by_distinct(column, lambda cells: pc.or_(pc.equal(cells, ""), pc.match_substring_regex(cells, NO_VALUE)))


def is_unreadable(column: Column) -> pa.Array:
    """A spreadsheet's error, or a ditto mark. Such a cell had a value, so it is never taken as empty."""
    cells = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    # Tags are many and nearly all different, and a pattern is slow. None of these cells ends in a digit, bar Err:502.
    possible = np.asarray(
        pc.or_(pc.starts_with(cells, "Err:"), pc.invert(pc.ascii_is_decimal(pc.utf8_slice_codeunits(cells, -1))))
    )
    found = np.zeros(len(cells), bool)
    found[possible] = by_distinct(
        cells.filter(possible), lambda texts: pc.match_substring_regex(texts, f"{ERROR_CELL}|{DITTO}")
    )
    return pa.array(found)


def placeholders(codes: Iterable[str]) -> set[str]:
    """Those of a column's codes that stand for no value. NA is a code like any other beside DM and PP."""
    distinct = {code for code in codes if code}
    found = {code for code in distinct if re.search(NO_VALUE, code)}
    others = distinct - found
    two_letters = sum(len(code) == 2 and code.isalpha() for code in others)
    if 2 * two_letters >= len(others):
        found = {code for code in found if code.upper() != "NA"}
    return found


def filled_down(column: pa.Array, above: str) -> pa.Array:
    """Each empty cell and ditto mark as the value above it. `above` is the value before the first cell."""
    repeats = pc.or_(pc.equal(column, ""), by_distinct(column, lambda cells: pc.match_substring_regex(cells, DITTO)))
    return pc.fill_null_forward(pc.if_else(repeats, None, column)).fill_null(above)


def is_remark(text: str) -> bool:
    """Whether a text reads as a note to the reader, such as "Source: field sheets", and not as a code or a date."""
    words = re.findall(r"[^\W\d_]{2,}", text)
    is_worded = len(words) > 2 or (bool(words) and bool(re.search(r"^[*#]\W* |^\*|[^\W\d]: ", text)))
    return is_worded and not re.search(NO_TAG, text) and not re.search(r"\d\d:\d\d", text)


def names_among(rows_by_code: Mapping[str, int]) -> set[str]:
    """Those words for nothing, or for ditto, that may be a site's name: Same, Null or NA, as common as other sites."""
    words = {code for code in rows_by_code if may_mean_no_site(code)}
    others = sorted(rows for code, rows in rows_by_code.items() if code and code not in words)
    usual = others[len(others) // 2] if others else 0
    return {word for word in words if usual / 2 <= rows_by_code[word] <= 2 * usual}


def may_mean_no_site(code: str) -> bool:
    return code in ("Same", "Null", "Nil", "Nan", "NA")
