"""The notes under a table of estimates."""

import itertools
import re
from collections.abc import Iterable, Iterator
from string import ascii_lowercase

from markrecap_estimators.results import STATUSES

from .numbers import EstimateRow
from .wording import label

_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")


class Footnotes:
    """They go by letter, since a number would read as a power. A remedy is given only once."""

    def __init__(self, rows: Iterable[EstimateRow]) -> None:
        notes = dict.fromkeys((row.status, row.note) for row in rows if _needs_a_note(row))
        self._letters = dict(zip(notes, _letters(), strict=False))
        self.texts: list[str] = []
        given: set[str] = set()
        for status, note in notes:
            cause, *remedies = _BETWEEN_SENTENCES.split(note or STATUSES.get(status, ""))
            start = cause if status == "ok" else f"{label(status)}. {cause}"
            self.texts.append(" ".join([start, *(remedy for remedy in remedies if remedy not in given)]))
            given.update(remedies)

    def letter(self, row: EstimateRow) -> str:
        return self._letters.get((row.status, row.note), "")


def _needs_a_note(row: EstimateRow) -> bool:
    # A column's heading gives the unit of time, so a note that says no more needs no letter.
    return not row.ok or row.note not in (None, "", f"Per {row.time_unit}.")


def _letters() -> Iterator[str]:
    """From a to z, then aa, ab and so on."""
    for size in itertools.count(1):
        yield from map("".join, itertools.product(ascii_lowercase, repeat=size))
