"""Reads `corrections.csv`, and writes lines for it."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from markrecap_estimators.errors import InputError, suggest

from ..reading.records import find_column, read_records
from ..reading.settings import ReadSettings
from .codes import folded
from .inputs import Inputs
from .raw import FILE, LINE

HEADER = ["study", "action", "match", "column", "old", "new", "reason", "author", "date"]
_NEEDS = {"change": ["match", "column"], "drop": ["match"], "add": ["new"], "same_animal": ["old", "new"]}


@dataclass(frozen=True)
class Correction:
    file: str
    line: int
    action: str
    match: str
    column: str
    old: str
    new: str
    reason: str
    author: str
    date: str

    @property
    def size(self) -> int:
        """How many records it must match. A drop of several gives their number as `old`."""
        return int(self.old) if self.action == "drop" and not self.column and self.old.isdecimal() else 1

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line} ({self.action}: {self.reason}): {cause}")

    def pairs(self, text: str) -> dict[str, str]:
        """Read `tag=A1; period=5`. A backslash keeps the next sign as text."""
        found = {}
        for pair in filter(str.strip, re.findall(r"(?:\\.|[^;\\])+", text)):
            parts = re.fullmatch(r"((?:\\.|[^=\\])+)=(.*)", pair, re.DOTALL)
            if not parts:
                raise self.error(f"'{pair.strip()}' is not of the form column=value. Separate such pairs with ';'.")
            column, value = (re.sub(r"\\(.)", r"\1", part.strip()) for part in parts.groups())
            found[column] = value
        return found


def read_corrections(path: Path, inputs: Inputs) -> list[Correction]:
    """The corrections of this study, in the file's order."""
    assert inputs.corrections
    name = inputs.corrections.name
    corrections = []
    for line, row in _rows(path, name):
        if len(inputs.corrected_studies) > 1 and not row["study"]:
            raise InputError(f"{name}, line {line}: several studies read this file. Name one in a `study` column.")
        owner = row.pop("study") or inputs.name
        if owner not in inputs.corrected_studies:
            raise InputError(
                f"{name}, line {line}: no study '{owner}' reads it. {suggest(owner, inputs.corrected_studies)}"
            )
        if owner == inputs.name:
            corrections.append(_checked(Correction(name, line, **row | {"action": folded(row["action"])}), inputs))
    return corrections


def _rows(path: Path, name: str) -> Iterator[tuple[int, dict[str, str]]]:
    # A file that is waiting for its first correction is no fault.
    if len(path.read_bytes().strip(b" \t\r\n\0").splitlines()) < 2:
        return
    for batch in read_records(path, name, ReadSettings(), ["action", "reason", "author", "date"]):
        known = {folded(column): column for column in batch.column_names}
        for column in batch.column_names:
            if not column.startswith("_"):
                find_column(column, HEADER, f"{name}: a corrections file")
        for row in batch.to_pylist():
            yield row[LINE], {column: row.get(known.get(column), "") for column in HEADER}


def _checked(correction: Correction, inputs: Inputs) -> Correction:
    if inputs.study.layout in ("table", "summary"):
        raise correction.error("a table of counts has no records to correct. Edit the file itself.")
    if correction.action not in _NEEDS:
        raise correction.error(f"there is no such action. {suggest(correction.action, _NEEDS)}")
    for column in [*_NEEDS[correction.action], "reason", "author", "date"]:
        if not getattr(correction, column):
            raise correction.error(f"`{column}` is empty. Fill it in.")
    if correction.action == "add" and inputs.study.layout == "histories":
        raise correction.error("a history cannot be added here. Change a frequency, or edit the file itself.")
    if correction.action == "same_animal" and not inputs.study.columns.tag:
        raise correction.error("this study has no tags. Remove the line.")
    keys = correction.pairs(correction.match)
    if not re.fullmatch(r"\d+(-\d+)?", keys.get(LINE, "1")):
        raise correction.error(f"{LINE} must be a number, or a range such as 120-180.")
    if correction.action in ("change", "drop") and not keys.keys() - {LINE, *([] if correction.size > 1 else [FILE])}:
        raise correction.error("lines move, so `match` needs an id or key values too, such as `tag=A1; period=5`.")
    return correction


def correction_line(
    study: str, action: str, match: Mapping[str, str], column: str, old: str, new: str, why: str
) -> str:
    """A line to paste under `HEADER`, with the author and date left to fill in."""

    def escaped(text: str) -> str:
        return re.sub(r"([\\;=])", r"\\\1", text)

    keys = "; ".join(f"{escaped(name)}={escaped(value)}" for name, value in match.items())
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([study, action, keys, column, old, new, why, "", ""])
    return line.getvalue()
