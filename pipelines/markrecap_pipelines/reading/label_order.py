"""The order in time of occasions, where their names alone settle it."""

import re
from collections.abc import Sequence
from itertools import pairwise
from string import ascii_lowercase

from .dates import MONTHS
from .values import natural_key

_SEQUENCES = (
    list(ascii_lowercase),
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"],
    ["first", "second", "third", "fourth", "fifth", "sixth"],
)
_TAGGING = re.compile(r"(mark|tag|releas|capt)\w*", re.IGNORECASE)
_RECOVERY = re.compile(r"(recap|recov|resight)\w*", re.IGNORECASE)


def order_from_names(labels: Sequence[str]) -> list[str] | None:
    """None where the names allow more than one order, as M, T, W or 28/4, 5/5 do."""
    natural = sorted(labels, key=natural_key)
    words = {label.casefold(): label for label in labels}
    if len(labels) < 2:
        return natural
    for first, second in (natural, natural[::-1]) if len(labels) == 2 else ():
        if _TAGGING.fullmatch(first) and _RECOVERY.fullmatch(second):
            return [first, second]
    for sequence in _SEQUENCES:
        if words.keys() == set(sequence[: len(labels)]):
            return [words[word] for word in sequence[: len(labels)]]
    if words.keys() <= MONTHS.keys():
        months = sorted(MONTHS[word] for word in words)
        # The longest pause must be at the turn of the year, or the season may run across it.
        return natural if all(b - a < 12 - months[-1] + months[0] for a, b in pairwise(months)) else None
    if all(re.fullmatch(r"[^\W\d]+\W+\d{4}", word) and re.split(r"\W", word)[0] in MONTHS for word in words):
        return natural
    return _numbered(natural)


def _numbered(labels: list[str]) -> list[str] | None:
    frames = {re.sub(r"(^-)?\d+([a-z]\b)?", "#", label.casefold()) for label in labels}
    if len(frames) > 1:
        return None
    columns = list(zip(*(map(int, re.findall(r"\d+", label)) for label in labels), strict=True))
    varying = [sorted(set(column)) for column in columns if len(set(column)) > 1]
    if len(varying) <= 1:
        weeks_wrap = varying and 50 <= varying[0][-1] <= 53 and any(b - a > 26 for a, b in pairwise(varying[0]))
        return None if weeks_wrap else labels
    if min(columns[0]) > 1000 or (re.search(r"#[^#]*[^\W\d][^#]*#", frames.pop()) and min(columns[-1]) <= 1000):
        return labels
    if len(columns) == 2 and min(columns[1]) > 1000:
        return [label for *_, label in sorted(zip(columns[1], columns[0], labels, strict=True))]
    return None


def starts_again(labels: Sequence[str], by_date: Sequence[str]) -> bool:
    """Whether the dates show numbered weeks or months to run across the turn of the year."""
    cut = labels.index(by_date[0])
    numbers = [int(found[-1]) for label in labels if (found := re.findall(r"\d+", label))]
    if not cut or len(numbers) < len(labels) or [*labels[cut:], *labels[:cut]] != list(by_date):
        return False
    return numbers[cut] - numbers[cut - 1] > 1 or numbers[-1] in (12, 52, 53)
