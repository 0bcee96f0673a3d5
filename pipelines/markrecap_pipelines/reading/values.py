"""Numbers, dates and the order of labels, from text."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from .dates import MONTHS, dates_from_parts, parse_dates
from .settings import ReadSettings
from .text import shown

__all__ = ["dates_from_parts", "natural_key", "parse_dates", "parse_numbers"]


def parse_numbers(texts: pa.Array, settings: ReadSettings, place: str) -> pa.Array:
    """Numbers, null where a text is empty or no number. All of `texts` share one decimal mark."""
    distinct = pc.unique(texts)
    plain = pc.replace_substring(pc.utf8_trim_whitespace(distinct), "−", "-")
    decimal = settings.decimal or _decimal_mark(plain, settings, place)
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


def _decimal_mark(texts: pa.Array, settings: ReadSettings, place: str) -> str:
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
    # Measurements with three decimals throughout are ordinary; 1.234 among whole numbers may well be thousands.
    measured = len(unclear) == len(either) or settings.delimiter == ","
    if len(points) or not len(unclear) or (measured and not pc.match_substring(unclear, ",").true_count):
        return "."
    raise InputError(
        f"{place}: {shown(unclear[0].as_py())} may be a decimal or a number of thousands. "
        'Set `decimal` to "." or ",", whichever marks decimals.'
    )


_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)")


def natural_key(label: str) -> tuple[tuple[tuple[int, float, str], ...], str]:
    """Sorts week 2 before week 10, numbers by value, and month names and ISO dates as the calendar does."""
    if _NUMBER.fullmatch(label):
        return ((0, float(label.replace(",", ".")), ""),), label
    words = re.findall(r"\d+|[^\W\d_]+", label.casefold())
    months = [word for word in words if word in MONTHS]
    if len(months) == 1:
        # A year outranks the month, and the month a day, in whatever order they are written.
        years = [word for word in words if word.isdecimal() and len(word) == 4]
        days = [word for word in words if word.isdecimal() and len(word) != 4]
        if not years and len(days) == 2 and len(words) == 3:
            years = [days.pop()]
        others = [word for word in words if not word.isdecimal() and word not in MONTHS]
        words = [*others, *years, str(MONTHS[months[0]]), *days]
    return tuple((0, float(word), "") if word.isdecimal() else (1, 0.0, word) for word in words), label
