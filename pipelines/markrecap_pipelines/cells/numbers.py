"""Numbers, counts of animals and covariates, from text."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError

from ..notices import notify, shown
from ..read_settings import ReadSettings
from .blanks import is_missing, is_unreadable, placeholders
from .codes import in_one_spelling, is_among

_FIGURE = re.compile(r"[+-]?\d[\d.,'’ \xa0\u202f]*([eE][+-]?\d+)?")
_FEW_CLASSES = 8


def parse_numbers(texts: pa.Array, settings: ReadSettings, place: str, *, animals: bool = False) -> pa.Array:
    """Numbers, null where a text is empty or no number. All of `texts` share one decimal mark.

    `animals` come whole, so that 1,200 of them are twelve hundred.
    """
    distinct = pc.unique(texts)
    plain = pc.replace_substring(pc.utf8_trim_whitespace(distinct), "−", "-")
    decimal = settings.decimal or _decimal_mark(plain, settings, place, animals)
    numbers = pc.if_else(_is_number(plain, decimal), plain, None)
    digits = pc.replace_substring_regex(numbers, rf"^\+|[^0-9eE+\-{decimal}]", "")
    values = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    finite = pc.if_else(pc.is_finite(values), values, None)
    positions = pc.index_in(texts, distinct)
    return finite.take(positions.combine_chunks() if isinstance(positions, pa.ChunkedArray) else positions)


def _is_number(texts: pa.Array, decimal: str) -> pa.Array:
    between_thousands = "[ '’\xa0\u202f" + ("," if decimal == "." else ".") + "]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({between_thousands}\d{{3}})+)"
    return pc.match_substring_regex(texts, rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d{{1,3}})?$")


def _decimal_mark(texts: pa.Array, settings: ReadSettings, place: str, animals: bool) -> str:
    as_point, as_comma = _is_number(texts, "."), _is_number(texts, ",")
    points, commas = texts.filter(pc.and_not(as_point, as_comma)), texts.filter(pc.and_not(as_comma, as_point))
    either = texts.filter(pc.and_(as_point, as_comma))
    unclear = either.filter(pc.match_substring_regex(either, "[.,]"))
    if len(points) and len(commas):
        raise InputError(
            f"{place} has both {shown(points[0].as_py())} and {shown(commas[0].as_py())}. "
            'Use one decimal mark, or set `decimal` to "." or ",".'
        )
    if len(commas):
        return ","
    if len(points) or not len(unclear):
        return "."
    with_comma = pc.match_substring(unclear, ",").true_count
    if animals:
        # Software writes the fractional frequency 1.125, but never 1.200.
        fractions = settings.delimiter == "," and not pc.ends_with(unclear, "0").true_count
        # Beside counts in the hundreds, 1.234 is as likely to be the next count up.
        fractions &= not pc.match_substring_regex(either, r"^\d{3}$").true_count
        if with_comma == len(unclear) or (fractions and not with_comma):
            return "."
    elif not with_comma and (len(unclear) == len(either) or settings.delimiter == ","):
        # Measurements with three decimals throughout are ordinary; 1.234 among whole numbers may well be thousands.
        return "."
    raise InputError(
        f"{place}: {shown(unclear[0].as_py())} may be a decimal or a number of thousands. "
        'Set `decimal` to "." or ",", whichever marks decimals.'
    )


def numbers(texts: pa.Array, settings: ReadSettings, place: str, *, animals: bool = False) -> Floats:
    """As `parse_numbers`, with NaN for no number."""
    return np.array(parse_numbers(texts, settings, place, animals=animals).to_numpy(zero_copy_only=False), float)


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number, whatever its decimal mark."""
    return bool(_FIGURE.fullmatch(cell))


def covariate_values(texts: pa.Array, settings: ReadSettings, place: str) -> NDArray[Any]:
    """Numbers if most of the values are, with NaN for the others. Else categories, with "" for a missing one."""
    values = numbers(texts, settings, place)
    unreadable = np.asarray(is_unreadable(texts))
    given = ~np.asarray(is_missing(texts))
    words = given & np.isnan(values)
    if given.any() and 2 * words.sum() < given.sum():
        # Such as the ages 1, 2 and 3+.
        known = np.unique(values[np.isfinite(values)])
        classes = (words & ~unreadable).any() and len(known) < _FEW_CLASSES and (known == known.round()).all()
        if words.any():
            reading = "so the column is read as categories" if classes else "and is read as missing"
            notify(f"{place}: {shown(texts[int(words.argmax())].as_py())} is not a number, {reading}.")
        if not classes:
            return values
    blank = pc.or_(is_among(texts, placeholders(pc.unique(texts).to_pylist())), pa.array(unreadable))
    return np.asarray(in_one_spelling(pc.if_else(blank, "", texts)).to_numpy(zero_copy_only=False), str)
