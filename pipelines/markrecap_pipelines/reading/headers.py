"""Finds the header under a file's titles, and columns by name."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from markrecap_estimators.errors import InputError, suggest

from ..notices import shown

FILE, LINE, SHEET = PLACES = "_file", "_line", "_sheet"
BLANKS = " \t\n\r\x0b\x0c\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


class Row(NamedTuple):
    """Trimmed cells, and the lines on which they start and end."""

    line: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> list[int]:
        return [at for at, cell in enumerate(self.cells) if cell]

    def named(self, *patterns: str) -> list[str]:
        """Of a header, the names whose words fit, in the order of the patterns."""
        return [cell for pattern in patterns for cell in self.cells if re.fullmatch(pattern, column_words(cell))]

    def among(self, columns: Sequence[str]) -> list[str]:
        """Of a header, its own spellings of these columns."""
        return [cell for cell in self.cells if has_column(cell, columns)]


def column_key(header: str) -> str:
    """What two spellings of one header share."""
    return " ".join(unicodedata.normalize("NFKC", header).strip(BLANKS).casefold().split())


def column_words(header: str) -> str:
    """TagID, tag_id and "Tag-ID #" as "tag id"."""
    return " ".join(re.findall(r"[^\W_]+", column_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", header))))


def has_column(wanted: str, columns: Sequence[str]) -> bool:
    return column_key(wanted) in map(column_key, columns)


def refuse_near_miss(lacking: str, columns: Sequence[str], wanted: Sequence[str], name: str) -> None:
    """A column that may be left out must not be taken as absent where it is only named a little differently."""
    unused = {column_words(column): column for column in columns if not has_column(column, wanted)}
    words = column_words(lacking)
    near = difflib.get_close_matches(words, unused, n=1, cutoff=0.8)
    near += [other for other in unused if other.startswith(f"{words} ")]
    if near:
        raise InputError(
            f"{name} has no column '{lacking}'. Did you mean {shown(unused[near[0]])}? Rename it, or make this a "
            "source with its own `columns`."
        )


def find_column(wanted: str, columns: Sequence[str], name: str) -> str:
    """The file's own spelling of a column, whatever the letter case and stray spaces."""
    matches = [column for column in columns if column_key(column) == column_key(wanted)]
    if not matches:
        own = [shown(column)[1:-1] for column in columns if column != LINE]
        raise InputError(f"{name} has no column '{wanted}'. {suggest(wanted, own)}")
    if wanted in matches:
        matches = [wanted]
    if len(matches) > 1 or f"{matches[0]} (2)" in columns:
        raise InputError(f"{name} has more than one column called '{wanted}'. Rename all but the one to use.")
    return matches[0]


def unique_names(headers: Sequence[str]) -> list[str]:
    """Headers on one line each, with a repeated one numbered: note, note (2)."""
    names: dict[str, None] = dict.fromkeys([LINE, SHEET])
    for header in headers:
        name = plain = " ".join(header.strip(BLANKS).split())
        copy = 1
        while name in names:
            copy += 1
            name = f"{plain} ({copy})"
        names[name] = None
    return list(names)[2:]


def count_wanted(row: Row, wanted: Sequence[str]) -> int:
    return len({column_key(column) for column in wanted} & set(map(column_key, row.cells))) if wanted else 0


def find_header(rows: Sequence[Row], name: str, header_row: int | None, wanted: Sequence[str]) -> Row:
    """The row that names the wanted columns or, failing that, the first that spans the records below it."""
    if header_row is not None:
        for row in rows:
            if row.line == header_row:
                return row
        raise InputError(f"{name} has no column names on line {header_row}. Correct `header_row`, or leave it out.")
    best = max(rows, key=lambda row: (count_wanted(row, wanted), len(row.filled)))
    if count_wanted(best, wanted):
        return best
    records = rows[len(rows) // 2 :]
    uses = Counter(at for row in records for at in row.filled)
    usual = {at for at, count in uses.items() if count > len(records) / 2}
    # A header may leave a few columns unnamed, as R and pandas do their row numbers.
    needed = usual - {min(usual)} if len(usual) > 2 else usual
    return next((row for row in rows if len(needed - set(row.filled)) <= len(needed) / 5), rows[0])
