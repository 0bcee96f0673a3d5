"""MARK's summaries of recoveries and of known fates, which have a block of counts for each group."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from markrecap_estimators.errors import InputError

from ..kinds.tables import TableRows
from ..notices import shown
from . import limits
from .inp import without_comments
from .table_file import TableFile
from .text import text_blocks

RECOVERY_MATRIX, KNOWN_FATE = "recovery matrix", "known fate"
RECOVERED = "recovered:"
_HEADING = re.compile(r"(recovery\s+matrix|known\s+fate)(?:\s+group\s*=\s*(\d+))?", re.IGNORECASE)
_AGE_GROUP = r"(?i)^(?:(?P<subgroup>.*?)[ _])?(?P<age>young|adult)s?$"


class _Counts(NamedTuple):
    line: int
    counts: list[int]


def _text(file: TableFile) -> str:
    blocks = text_blocks(file.path, file.name, file.given.encoding, limits.MAX_SAMPLE_BYTES)
    return without_comments("".join(blocks), file.name)


def summary_kind(file: TableFile) -> str | None:
    """Which of the two summaries a file holds, if either."""
    found = _HEADING.match(_text(file).lstrip()) if file.is_inp else None
    return " ".join(found[1].lower().split()) if found else None


def _blocks(file: TableFile) -> Iterator[tuple[str, list[_Counts]]]:
    """Each group's name and records."""
    blocks: dict[int, list[_Counts]] = {}
    *statements, rest = _text(file).split(";")
    line = 1
    for statement in statements:
        words, leading_space = statement.split(), statement.removesuffix(statement.lstrip())
        start = line + leading_space.count("\n")
        line += statement.count("\n")
        if heading := _HEADING.fullmatch(statement.strip()):
            group = int(heading[2] or 1)
            if group in blocks:
                raise InputError(f"{file.name}, line {start}: group {group} is there twice. Number the groups from 1.")
            records = blocks[group] = []
        elif not (blocks and all(word.isdecimal() and len(word) < 15 for word in words)):
            raise InputError(f"{file.name}, line {start}: {shown(' '.join(words))} is not a row of counts. Correct it.")
        elif words:
            records.append(_Counts(start, list(map(int, words))))
    if rest.strip():
        raise InputError(f"{file.name}: {shown(rest.strip())} does not end with a semicolon. Add one.")
    names = file.given.groups or ("",)
    if len(names) != len(blocks):
        raise InputError(
            f"{file.name} has {len(blocks)} groups. Give a name for each in `groups`, such as "
            'groups=["male","female"]. The names "adult" and "young" give the age at marking.'
        )
    for name, group in zip(names, sorted(blocks), strict=True):
        if not blocks[group]:
            raise InputError(f"{file.name}: group {group} has no counts. Add them, or remove its heading.")
        yield name, blocks[group]


def read_recovery_blocks(file: TableFile) -> TableRows:
    """Each row starts in its year of marking, and the last of a block has the numbers released."""
    rows, years = [], None
    for name, (*matrix, releases) in _blocks(file):
        if len(releases.counts) != len(matrix):
            raise InputError(
                f"{file.name}, line {releases.line}: the last row must give the animals released in each of the "
                f"{len(matrix)} years above it, but has {len(releases.counts)} numbers. Correct it."
            )
        years = years or len(matrix[0].counts)
        for at, (record, released) in enumerate(zip(matrix, releases.counts, strict=True)):
            if len(record.counts) != years - at:
                raise InputError(
                    f"{file.name}, line {record.line}: year {at + 1} of {years} needs {years - at} counts, not "
                    f"{len(record.counts)}. Write 0 for a year with no recovery."
                )
            counts = {f"{RECOVERED}{year}": float(n) for year, n in enumerate([0] * at + record.counts, 1)}
            rows.append({"line": record.line, "subgroup": name, "marked_in": at, "released": float(released), **counts})
    return TableRows(with_ages_of_groups(pd.DataFrame(rows)), file.name)


def read_known_fate_blocks(file: TableFile) -> TableRows:
    """Each row is an interval, with the animals watched and those that died. They become histories of one interval."""
    rows, blocks = [], list(_blocks(file))
    length = len(blocks[0][1])
    for name, records in blocks:
        _require_intervals(file, records, length)
        for at, (line, (watched, deaths)) in enumerate(records):
            for pair, animals in (("10", watched - deaths), ("11", deaths)):
                history = "00" * at + pair + "00" * (length - at - 1)
                rows.append({"line": line, "subgroup": name, "ch": history, "frequency": float(animals), "lost": False})
    return TableRows(pd.DataFrame(rows), file.name)


def _require_intervals(file: TableFile, records: Sequence[_Counts], length: int) -> None:
    if len(records) != length:
        raise InputError(
            f"{file.name}, line {records[0].line}: this group does not have {length} intervals, as the first."
        )
    for line, counts in records:
        if len(counts) != 2 or counts[1] > counts[0]:
            raise InputError(f"{file.name}, line {line}: give the animals watched, and then those of them that died.")


def with_ages_of_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """MARK has the age at marking as a group. Names such as "young" and "male adult" are split into the two."""
    parts = frame["subgroup"].str.extract(_AGE_GROUP)
    if parts["age"].isna().any() or "marked_as" in frame:
        return frame
    return frame.assign(subgroup=parts["subgroup"].fillna(""), marked_as=parts["age"].str.lower())
