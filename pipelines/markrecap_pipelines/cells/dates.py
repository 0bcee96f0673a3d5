"""Dates as people write them, kept in the local time of the capture."""

import re
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..notices import shown
from ..read_settings import ReadSettings

# English, French, German and Spanish; then Italian, Portuguese, Dutch, Scandinavian and Polish where they differ.
_MONTH_NAMES = (
    "january jan janvier janv januar enero ene gennaio janeiro januari styczeń",
    "february feb février févr fév februar febrero febbraio fevereiro februari luty",
    "march mar mars märz mär mrz marzo março maart marts marzec",
    "april apr avril avr abril abr aprile kwiecień",
    "may mai mayo maggio maio mei maj",
    "june jun juin juni junio giugno junho czerwiec",
    "july jul juillet juil juli julio luglio julho lipiec",
    "august aug août agosto ago augustus augusti sierpień",
    "september sep sept septembre septiembre settembre setembro wrzesień",
    "october oct octobre oktober okt octubre ottobre outubro październik",
    "november nov novembre noviembre novembro listopad",
    "december dec décembre déc dezember dez diciembre dic dicembre dezembro desember grudzień",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_IGNORED = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|at")
_WITH_TIME = (
    r"(?i)^(?P<day>.*?)(?:[T ,_]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?:[A-Z]{0,3}[TZ]|UTC|Uhr|h|hrs?)? *(?:[+-]\d\d?(?::?\d\d)?)?)?$"
)
# Other ways to write the time after a whole date, each with the usual way.
_DAY = r"(?i)^((?:[a-z]+,? )?(?:\d{8}|\d+[-/.] ?\d+[-/.] ?\d+|\d+[-/. ]*\pL+[-/. ]*\d+|\pL+\.? \d+\w*,? \d+))"
_CLOCK_FORMS = (
    (_DAY + r":(\d\d?:\d\d.*)$", r"\1 \2"),
    (_DAY + r"[T ,_]+(\d\d?)[.h](\d\d)(?:[.m](\d\d))?([^\d.,:].*)?$", r"\1 \2:\3\5"),
    (_DAY + r"[T ,_]+(\d\d?)(\d\d)(?:\d\d)??([^\d.,:/].*)?$", r"\1 \2:\3\4"),
    (_DAY + r"[T ,_]+(\d\d?) ?(h|Uhr|[ap]\.?m\.?.*)$", r"\1 \2:00 \3"),
)
_SERIAL_ZERO = date(1899, 12, 30)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def parse_dates(texts: pa.Array, settings: ReadSettings, place: str) -> pa.Array:
    """Wall-clock times in seconds, null where a text is empty or impossible. All of `texts` share one order."""
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    if pc.match_substring_regex(texts, r"^(19|20)\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?$|^$").true_count == len(texts):
        try:
            return pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.timestamp("s"))
        except pa.ArrowInvalid:
            pass
    parts = _day_and_time(texts)
    written = pc.struct_field(parts, "day")
    serial = pc.match_substring_regex(written, r"^\d{5}[.,]\d+$")
    fraction = pc.replace_substring_regex(pc.if_else(serial, written, "00000.0"), r"^\d{5}[.,]", "0.").cast(
        pa.float64()
    )
    # Only the distinct days go through Python: a few thousand, however many times of day there are.
    days = pc.if_else(serial, pc.utf8_slice_codeunits(written, 0, 5), written).dictionary_encode()
    settled = pa.array(_settle(days.dictionary.to_pylist(), settings.date_order, place), pa.date32())
    midnight = settled.cast(pa.timestamp("s")).take(days.indices)
    into_day = pc.min_element_wise(pc.round(pc.multiply(fraction, 86_400)), 86_399).cast(pa.int64())
    return pc.add(midnight, pc.add(into_day, _seconds(parts)).cast(pa.duration("s")))


def _day_and_time(texts: pa.Array) -> pa.Array:
    texts = pc.replace_substring_regex(texts, "[\\s\xa0\u202f]+", " ")
    for form, usual in _CLOCK_FORMS:
        texts = pc.replace_substring_regex(texts, form, usual)
    return pc.extract_regex(texts, _WITH_TIME)


def days_as_typed(texts: pa.Array) -> pa.Array:
    """The distinct days among these dates, without their times."""
    days = pc.unique(pc.replace_substring_regex(texts, r"[ T]+\d+:\d.*$|^(\d+)\.\d+$", r"\1"))
    return pc.unique(pc.struct_field(_day_and_time(days), "day"))


def has_time(texts: pa.Array) -> pa.Array:
    """Whether each date was typed with a time of day, which tells midnight from no time at all."""
    timed = pc.not_equal(pc.struct_field(_day_and_time(texts), "hour"), "")
    return pc.or_(timed, pc.match_substring_regex(texts, r"^\d{5}[.,]\d+$"))


def _seconds(parts: pa.Array) -> pa.Array:
    hour, minute, second = (
        pc.utf8_lpad(pc.struct_field(parts, part), 1, "0").cast(pa.int64()) for part in ("hour", "minute", "second")
    )
    half = pc.utf8_lower(pc.struct_field(parts, "half"))
    hour = pc.if_else(pc.and_(pc.equal(half, "a"), pc.equal(hour, 12)), 0, hour)
    hour = pc.if_else(pc.and_(pc.equal(half, "p"), pc.less(hour, 12)), pc.add(hour, 12), hour)
    past_the_hour = pc.max_element_wise(minute, second)
    end_of_day = pc.and_(pc.equal(hour, 24), pc.equal(past_the_hour, 0))
    valid = pc.or_(pc.and_(pc.less(hour, 24), pc.less(past_the_hour, 60)), end_of_day)
    return pc.if_else(valid, pc.add(pc.multiply(pc.add(pc.multiply(hour, 60), minute), 60), second), None)


def _settle(texts: list[str], order: str | None, place: str) -> list[date | None]:
    """Each text's day, in the one order that makes sense of them all."""
    readings = [_readings(text, order) for text in texts]
    orders = list(_ORDERS)
    narrowed_by = ""
    for text, reading in zip(texts, readings, strict=True):
        left = [order for order in orders if order in reading]
        if reading and not left:
            raise InputError(
                f"{place} mixes dates such as {shown(narrowed_by)} ({_ORDERS[orders[0]]}) and {shown(text)} "
                f'({_ORDERS[next(iter(reading))]}). Correct them, or set `date_order` to "dmy" or "mdy".'
            )
        if reading and left != orders:
            orders, narrowed_by = left, text
    for text, reading in zip(texts, readings, strict=True):
        if len({reading.get(order) for order in orders}) > 1:
            choices = " or ".join(f'"{order}" for {reading[order]}' for order in orders)
            raise InputError(f"{place}: {shown(text)} can be read in more than one way. Set `date_order` to {choices}.")
    return [reading.get(orders[0]) for reading in readings]


def _readings(text: str, given: str | None) -> dict[str, date]:
    """The day that a text means under each order in which it is possible."""
    words = [word for word in re.findall(r"[0-9]+|[^\W\d_]+", text.casefold()) if not _IGNORED.fullmatch(word)]
    day = None
    if re.fullmatch(r"[0-7][0-9]{4}", text):
        day = _SERIAL_ZERO + timedelta(int(text))
    elif re.fullmatch(r"[0-9]{8}", text):
        day = _day("ymd", [text[:4], text[4:6], text[6:]])
        words = [text[:2], text[2:4], text[4:]]
    if day is None and len(words) == 3:
        month_at = next((at for at, word in enumerate(words) if word in MONTHS), None)
        if len(words[0]) == 4 and month_at != 0:
            day = _day("ymd", words)
        elif month_at is not None:
            day = _day("mdy" if month_at == 0 else "ymd" if given == "ymd" and len(words[2]) < 4 else "dmy", words)
        else:
            # Only with hyphens do people put a year of two digits first.
            orders = [given] if given else ["dmy", "mdy", "ymd"] if "-" in text else ["dmy", "mdy"]
            return {order: day for order in orders if (day := _day(order, words))}
    return dict.fromkeys(_ORDERS, day) if day else {}


def _day(order: str, words: list[str]) -> date | None:
    year, month, day = (words[order.index(part)] for part in "ymd")
    try:
        full_year = int(year)
        if len(year) == 2:
            full_year += 2000 if 2000 + full_year <= date.today().year + 1 else 1900
        return date(full_year, MONTHS.get(month) or int(month), int(day)) if 1800 <= full_year < 2200 else None
    except (ValueError, OverflowError):
        return None


def dates_from_parts(year: pa.Array, month: pa.Array, day: pa.Array) -> pa.Array:
    """Midnight of each day, null where it is impossible. Months may be numbers or names."""
    joined = pc.binary_join_element_wise(*(part.cast(pa.string()) for part in (year, month, day)), "|")
    distinct = (joined.combine_chunks() if isinstance(joined, pa.ChunkedArray) else joined).dictionary_encode()
    days = [
        _day("ymd", [re.sub(r"[.,]0*$", "", part.strip().casefold()) for part in text.split("|")])
        for text in distinct.dictionary.to_pylist()
    ]
    return pa.array(days, pa.date32()).cast(pa.timestamp("s")).take(distinct.indices)
