"""The text of Program MARK's files (.inp): encounter histories, or summaries with a block of counts for each group."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..notices import notify, shown
from ..read_settings import ReadSettings
from . import limits
from .headers import BLANKS, LINE, unique_names

_HEADING = re.compile(r"(nest\s+survival|recovery\s+matrix|known\s+fate)(?:\s+group\s*=\s*(\d+))?", re.IGNORECASE)
HISTORY_COLUMNS = ("ch", "frequency", "subgroup")
_ZERO = r"^[+-]?(0+\.?0*|\.0+)$"
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)|//[^\n]*", re.DOTALL)


def looks_like_inp(start: str) -> bool:
    """Whether the text starts with one of MARK's headings, a comment, or a history with its frequencies."""
    heading = r"(?i:(recovery\s+matrix|known\s+fate)\s+group\s*=)"
    record = r"[0-9A-Za-z.]+([ \t]+-?[0-9.]+)+[ \t]*;[ \t]*(\n|/\*)"
    return bool(re.match(rf"\s*({heading}|/\*|{record})", start))


def heading_of(text: str) -> str | None:
    """What a file says that it holds, if not histories: "recovery matrix", "known fate" or "nest survival"."""
    found = _HEADING.search(text)
    return " ".join(found[1].lower().split()) if found else None


def history_cells(text: str, name: str, settings: ReadSettings) -> pa.Table:
    """The columns `ch`, `frequency`, `subgroup` and the covariates, with a row for each group that a record has."""
    words, lines = _records(text, name)
    columns = len(words[0]) - 1
    limits.check_columns(name, columns)
    groups, covariates = _column_names(columns, name, settings)
    histories, *cells = (pc.list_element(words, at) for at in range(columns + 1))
    counts = np.column_stack([np.asarray(texts) for texts in cells[: len(groups)]])
    used = np.column_stack([~np.asarray(pc.match_substring_regex(texts, _ZERO)) for texts in cells[: len(groups)]])
    # A record with no animals keeps one row, so that every line is accounted for.
    used[:, 0] |= ~used.any(axis=1)
    record, group = np.nonzero(used)
    own = [histories.take(record), pa.array(counts[used], pa.string()), pa.array(groups).take(group)]
    own += [texts.take(record) for texts in cells[len(groups) :]]
    return pa.table([*own, lines[record]], [*unique_names([*HISTORY_COLUMNS, *covariates]), LINE])


def without_comments(text: str, name: str) -> str:
    def blank(comment: re.Match[str]) -> str:
        if comment[1] == "":
            line = text.count("\n", 0, comment.start()) + 1
            raise InputError(f"{name}, line {line}: a comment is opened with /* and never closed with */.")
        return " " + "\n" * comment[0].count("\n")

    return _COMMENT.sub(blank, text)


def _records(text: str, name: str) -> tuple[pa.Array, np.ndarray]:
    """The words of each record, equal in number, and the line on which it starts."""
    pieces = pc.split_pattern(pa.array([text]), ";").flatten()
    started = pc.utf8_ltrim(pieces, BLANKS)
    last_lines = 1 + np.cumsum(pc.count_substring(pieces, "\n"), dtype=np.int64)
    lines = last_lines - pc.count_substring(started, "\n").to_numpy()
    unended = started[-1].as_py().strip(BLANKS)
    filled = np.asarray(pc.not_equal(started, ""))
    records, lines = pc.utf8_rtrim(started.filter(filled), BLANKS), lines[filled]
    if not len(records):
        raise InputError(f"{name} has no histories.")
    words = pc.utf8_split_whitespace(records)
    counts = pc.list_value_length(words).to_numpy()
    usual = int(np.bincount(counts).argmax())
    if unended and (len(records) == 1 or counts[-1] != counts[-2]):
        raise InputError(
            f"{name}, line {lines[-1]}: {shown(unended.splitlines()[0])} does not end with a semicolon. "
            "Add one, or check that the file is complete."
        )
    if unended:
        notify(f"{name}, line {lines[-1]}: {shown(unended)} has no semicolon. Check that the file is not cut short.")
    faulty = np.flatnonzero((counts != usual) | (counts < 2))
    if len(faulty):
        at = int(faulty[0])
        record = records[at].as_py()
        cause = "is not a history followed by a frequency"
        if counts[at] > usual and "\n" in record:
            cause = "may lack its semicolon"
        elif usual > 1:
            cause = f"has {counts[at] - 1} values after the history, where the others have {usual - 1}"
        raise InputError(f"{name}, line {lines[at]}: {shown(record.splitlines()[0])} {cause}. Correct it.")
    return words, lines


def _column_names(columns: int, name: str, settings: ReadSettings) -> tuple[tuple[str, ...], tuple[str, ...]]:
    groups, covariates = settings.groups, settings.covariates
    found = f"{columns} numbers" if columns > 1 else "1 number"
    if not groups:
        if columns != 1 + len(covariates or ()):
            raise InputError(
                f"{name} has {found} after each history, and does not say which are "
                "frequencies of groups and which are covariates. Name the first with `groups` and the rest with "
                '`covariates`, such as groups=["male","female"] or covariates=["weight"].'
            )
        groups = ("",)
    if covariates is None:
        covariates = tuple(f"covariate{at + 1}" for at in range(columns - len(groups)))
        if covariates:
            notify(
                f"{name}: the columns after the groups are read as {', '.join(covariates)}. `covariates` names them."
            )
    if len(groups) + len(covariates) != columns:
        raise InputError(
            f"{name} has {found} after each history, but `groups` and `covariates` "
            f"name {len(groups) + len(covariates)}. Give one name for each."
        )
    return groups, covariates


class Counts(NamedTuple):
    line: int
    counts: list[int]


def blocks_of_counts(text: str, name: str, groups: Sequence[str] | None) -> Iterator[tuple[str, list[Counts]]]:
    """Each group's name and records."""
    blocks: dict[int, list[Counts]] = {}
    *statements, rest = text.split(";")
    line = 1
    for statement in statements:
        words, leading_space = statement.split(), statement.removesuffix(statement.lstrip())
        start = line + leading_space.count("\n")
        line += statement.count("\n")
        if heading := _HEADING.fullmatch(statement.strip()):
            group = int(heading[2] or 1)
            if group in blocks:
                raise InputError(f"{name}, line {start}: group {group} is there twice. Number the groups from 1.")
            records = blocks[group] = []
        elif not (blocks and all(word.isdecimal() and len(word) < 15 for word in words)):
            raise InputError(f"{name}, line {start}: {shown(' '.join(words))} is not a row of counts. Correct it.")
        elif words:
            records.append(Counts(start, list(map(int, words))))
    if rest.strip():
        raise InputError(f"{name}: {shown(rest.strip())} does not end with a semicolon. Add one.")
    names = groups or ("",)
    if len(names) != len(blocks):
        raise InputError(
            f"{name} has {len(blocks)} groups. Give a name for each in `groups`, such as "
            'groups=["male","female"]. The names "adult" and "young" give the age at marking.'
        )
    for label, group in zip(names, sorted(blocks), strict=True):
        if not blocks[group]:
            raise InputError(f"{name}: group {group} has no counts. Add them, or remove its heading.")
        yield label, blocks[group]
