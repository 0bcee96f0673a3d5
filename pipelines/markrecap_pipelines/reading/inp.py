"""Program MARK's encounter histories (.inp)."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.numbers import covariate_values, numbers
from ..kinds.tables import TableRows
from ..notices import notify, shown
from . import limits
from .headers import BLANKS
from .history_rows import history_frame
from .settings import ReadSettings
from .text import text_blocks

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)|//[^\n]*", re.DOTALL)
_OTHER_DATA = re.compile(r"\b(nest\s+survival|recovery\s+matrix|known\s+fate)\b", re.IGNORECASE)
_REMEDIES = {
    "nest survival": "No method here analyses nests.",
    "recovery matrix": "Start the file with that heading, and set the layout to recovery_matrix.",
    "known fate": "Start the file with that heading, and set the layout to live_dead.",
}


def looks_like_inp(start: str) -> bool:
    """Whether the text starts with one of MARK's headings, a comment, or a history with its frequencies."""
    heading = r"(?i:(recovery\s+matrix|known\s+fate)\s+group\s*=)"
    record = r"[0-9A-Za-z.]+([ \t]+-?[0-9.]+)+[ \t]*;[ \t]*(\n|/\*)"
    return bool(re.match(rf"\s*({heading}|/\*|{record})", start))


def read_inp(path: Path, name: str, settings: ReadSettings) -> TableRows:
    text = without_comments("".join(text_blocks(path, name, settings.encoding, limits.MAX_SAMPLE_BYTES)), name)
    if other := _OTHER_DATA.search(text):
        kind = " ".join(other[1].lower().split())
        raise InputError(f"{name} holds MARK's {kind} data. {_REMEDIES[kind]}")
    words, lines = _records(text, name)
    columns = len(words[0]) - 1
    limits.check_columns(name, columns)
    groups, covariates = _column_names(columns, name, settings)
    histories, *cells = (pc.list_element(words, at) for at in range(columns + 1))
    settings = settings.model_copy(update={"delimiter": ","})
    counts = np.column_stack([numbers(texts, settings, f"{name}, frequencies") for texts in cells[: len(groups)]])
    used = counts != 0
    # A record with no animals keeps one row, so that every line is accounted for.
    used[:, 0] |= ~used.any(axis=1)
    record, group = np.nonzero(used)
    traits = {
        trait: covariate_values(texts, settings, f"{name}, covariate '{trait}'")[record]
        for trait, texts in zip(covariates, cells[len(groups) :], strict=True)
    }
    labelled = pd.DataFrame({"line": lines[record], "subgroup": pa.array(groups).take(group).to_pandas()})
    frame = history_frame(labelled, histories.take(record), counts[used], traits, settings)
    return TableRows(frame, name)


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
