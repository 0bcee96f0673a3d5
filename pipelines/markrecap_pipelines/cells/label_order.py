"""The order in time of occasions, where their names alone settle it."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from string import ascii_lowercase

import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..notices import listed, notify, shown
from ..read_settings import ReadSettings
from .dates import MONTHS, parse_dates
from .day_month import days_from_labels
from .labels import natural_key

_SEQUENCES = (
    list(ascii_lowercase),
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"],
    ["first", "second", "third", "fourth", "fifth", "sixth"],
    ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"],
)
# In months, weeks and days: a number that is late in the year, and the last.
_ENDS_OF_A_YEAR = ((11, 12), (45, 53), (300, 366))
_DATE = re.compile(r"\d+[-/. ]\w+[-/. ]\d+|[^\W\d]+ \d+,? \d+")
_TAGGING = re.compile(r"(mark|tag|releas|capt)\w*", re.IGNORECASE)
_RECOVERY = re.compile(r"(recap|recov|resight)\w*", re.IGNORECASE)


def order_from_names(labels: Sequence[str]) -> list[str] | None:
    """None where the names allow more than one order, as M, T, W or 28/4, 5/5 do."""
    natural = sorted(labels, key=natural_key)
    words = {label.casefold(): label for label in labels}
    if len(labels) < 2:
        return natural
    if len(labels) == 2:
        for first, second in (natural, natural[::-1]):
            if _TAGGING.fullmatch(first) and _RECOVERY.fullmatch(second):
                return [first, second]
    if release := _known_release(labels):
        later = order_from_names([label for label in labels if label != release])
        return None if later is None else [release, *later]
    for sequence in _SEQUENCES:
        if words.keys() == set(sequence[: len(labels)]):
            return [words[word] for word in sequence[: len(labels)]]
    if words.keys() <= MONTHS.keys():
        months = sorted(MONTHS[word] for word in words)
        # The longest pause must be at the turn of the year, or the season may run across it.
        over_new_year = 12 - months[-1] + months[0]
        return natural if all(later - earlier < over_new_year for earlier, later in pairwise(months)) else None
    if all(re.fullmatch(r"[^\W\d]+\W+\d{4}", word) and re.split(r"\W", word)[0] in MONTHS for word in words):
        return natural
    return _numbered(natural)


def _numbered(labels: list[str]) -> list[str] | None:
    """The order of labels that differ only in their numbers. They come sorted by those, from left to right."""
    shapes = {re.sub(r"(^-)?\d+([a-z]\b)?", "#", label.casefold()) for label in labels}
    if len(shapes) > 1:
        return None
    # The first numbers of all the labels, then the second, and so on.
    numbers = list(zip(*(map(int, re.findall(r"\d+", label)) for label in labels), strict=True))
    varying = [sorted(set(values)) for values in numbers if len(set(values)) > 1]
    if len(varying) <= 1:
        return None if varying and _may_wrap(varying[0], labels) else labels
    starts_with_year, ends_with_year = min(numbers[0]) > 1000, min(numbers[-1]) > 1000
    # As in "session 2 night 3", but not in "2/3".
    has_word_between = re.search(r"#[^#]*[^\W\d][^#]*#", shapes.pop())
    if starts_with_year or (has_word_between and not ends_with_year):
        return labels
    if len(numbers) == 2 and ends_with_year:
        within_year, years = numbers
        return [label for *_, label in sorted(zip(years, within_year, labels, strict=True))]
    return None


def _has_number(label: str) -> bool:
    return bool(re.search(r"\d", label))


def _known_release(labels: Sequence[str]) -> str | None:
    """The one label such as "release" among numbered or dated occasions."""
    worded = [label for label in labels if not _has_number(label)]
    return worded[0] if len(worded) == 1 and _TAGGING.fullmatch(worded[0]) else None


def _may_wrap(numbers: Sequence[int], labels: Sequence[str]) -> bool:
    """Whether sorted numbers could be months, weeks or days on both sides of the new year, or 1.10 may follow 1.9."""
    if all(re.fullmatch(r"\d+[.,]\d+", label) for label in labels):
        return list(labels) != sorted(labels, key=lambda label: [int(part) for part in re.split("[.,]", label)])
    if all(re.fullmatch(r"(0[1-9]|1[0-2])\d\d", label) for label in labels):
        numbers = sorted({number // 100 for number in numbers})
    pause = max((later - earlier for earlier, later in pairwise(numbers)), default=0)
    return numbers[0] >= 0 and any(late <= numbers[-1] <= last and pause > last / 2 for late, last in _ENDS_OF_A_YEAR)


def starts_again(labels: Sequence[str], by_date: Sequence[str]) -> bool:
    """Whether another order shows numbered weeks or months to run across the turn of the year."""
    cut = labels.index(by_date[0])
    is_rotation = cut > 0 and [*labels[cut:], *labels[:cut]] == list(by_date)
    if not (is_rotation and all(map(_has_number, labels))):
        return False
    numbers = [int(re.findall(r"\d+", label)[-1]) for label in labels]
    return numbers[cut] - numbers[cut - 1] > 1 or numbers[-1] in (12, 52, 53)


def are_months_in_turn(labels: Sequence[str]) -> bool:
    """Whether the labels are months as they follow each other, from any one on."""
    months = [MONTHS.get(label.casefold(), 0) for label in labels]
    return all(months) and sum((later - earlier) % 12 for earlier, later in pairwise(months)) < 12


def looks_like_date(label: str) -> bool:
    return bool(_DATE.match(label))


def is_whole_date(label: str) -> bool:
    return bool(_DATE.fullmatch(label))


def dates_in_labels(labels: Sequence[str], settings: ReadSettings, place: str) -> list[datetime] | None:
    """What the labels say, if every one is a date."""
    if not labels or not all(map(looks_like_date, labels)):
        return None
    parsed = parse_dates(pa.array(labels), settings, place)
    return None if parsed.null_count else list(parsed.to_pylist())


def order_of_listed(labels: list[str], settings: ReadSettings, place: str, remedy: str) -> list[str]:
    """The order in time of the rows or columns of a table, which is the one given unless their names tell another.

    Spreadsheets sort labels as text, or with the latest first. That is undone, and any other disorder is refused.
    """
    if len(labels) > 2 and [label for label in labels if not _has_number(label)] == labels[-1:]:
        raise InputError(
            f"{place}: {shown(labels[-1])} is unlike the labels before it. If it holds totals or means, remove it. "
            f"If not: {remedy[0].lower()}{remedy[1:]}"
        )
    if by_date := _by_date(labels, settings, place):
        by_name: list[str] | None = by_date
    elif any(map(looks_like_date, labels)) or days_from_labels(labels, settings.date_order):
        return labels
    else:
        by_name = order_from_names(labels)
    if by_name is None:
        if _seem_sorted_by_name(labels):
            raise InputError(f"{place}: {listed(labels)} seem to be sorted by name, which may not be by time. {remedy}")
        return labels
    if by_name == labels or (not by_date and starts_again(by_name, labels)):
        return labels
    dated = by_date or all(re.search(r"(19|20)\d\d", label) for label in labels)
    if not (dated or _are_sorted_as_text(labels) or labels == by_name[::-1]):
        start = by_name.index(labels[0])
        if labels[0].casefold() in MONTHS and labels == by_name[start:] + by_name[:start]:
            return labels
        raise InputError(f"{place}: {listed(labels)} are not in the order of their names. {remedy}")
    notify(f"{place}: the occasions are taken in the order {listed(by_name)}.")
    return by_name


def _are_sorted_as_text(labels: list[str]) -> bool:
    return labels in (sorted(labels), sorted(labels, key=str.casefold))


def _seem_sorted_by_name(labels: list[str]) -> bool:
    """Of labels whose names settle no order: whether a spreadsheet may have put them in this one."""
    in_natural_order = labels == sorted(labels, key=natural_key)
    if in_natural_order and len(labels) > 2 and all(re.fullmatch(r"\D*\d+\D*", label) for label in labels):
        # Plain numbers settle no order only where they may run across the new year.
        return True
    if not _are_sorted_as_text(labels):
        return False
    if all(_has_number(label) or label.casefold() in MONTHS for label in labels):
        return not in_natural_order
    # Fewer words than this are often in the order of the alphabet by chance.
    return len(labels) > 3


def _by_date(labels: list[str], settings: ReadSettings, place: str) -> list[str] | None:
    """Whether the day or the month comes first matters only if it changes the order."""
    try:
        readings = [dates_in_labels(labels, settings, place)]
    except InputError:
        either = [settings.model_copy(update={"date_order": order}) for order in ("dmy", "mdy")]
        readings = [dates_in_labels(labels, reading, place) for reading in either]
        orders = [_sorted_by(days, labels) for days in readings if days]
        if labels in orders:
            return labels
        if len(orders) < 2 or orders[0] != orders[1]:
            raise
    return _sorted_by(readings[0], labels) if readings[0] else None


def _sorted_by(days: Sequence[datetime], labels: Sequence[str]) -> list[str]:
    return [label for _, label in sorted(zip(days, labels, strict=True))]
