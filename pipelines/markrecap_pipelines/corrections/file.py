"""Reads `corrections.csv`, and writes lines for it."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from markrecap_estimators.errors import InputError, suggest
from markrecap_expectations.rules import rules

from ..cells.codes import folded
from ..interface.table_kind import TableKind
from ..kinds.registry import kind_of
from ..read_settings import ReadSettings
from ..reading.headers import FILE, LINE, SHEET
from ..reading.records import read_records
from ..settings.sources import has_role
from ..settings.study import Study
from .damage import REQUIRED_COLUMNS, lines_of

HEADER = ["study", "action", "match", "column", "old", "new", "reason", "author", "date"]
_NEEDS = {
    "change": ["match", "column"],
    "drop": ["match"],
    "add": ["new"],
    "same_animal": ["old", "new"],
    "confirm": ["match"],
}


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

    @property
    def confirmed_rule(self) -> str:
        """The rule whose finding a `confirm` answers, which it may give as `old`; * for all."""
        return self.old if self.old and not self.column and not self.old.isdecimal() else "*"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line} ({self.action}: {self.reason}): {cause}")

    def pairs(self, text: str) -> dict[str, str]:
        """Read `tag=A1; period=5`. A backslash keeps the next sign as text."""
        found: dict[str, str] = {}
        for pair in filter(str.strip, re.findall(r"(?:\\.|[^;\\])+", text)):
            parts = re.fullmatch(r"((?:\\.|[^=\\])+)=(.*)", pair, re.DOTALL)
            if not parts:
                raise self.error(f"'{pair.strip()}' is not of the form column=value. Separate such pairs with ';'.")
            column, value = (re.sub(r"\\(.)", r"\1", part.strip()) for part in parts.groups())
            if found.setdefault(column, value) != value:
                raise self.error(f"'{text}' gives {column} two values. Write a line for each.")
        return found


def read_corrections(path: Path, name: str, study: str, readers: Sequence[str]) -> list[Correction]:
    """The corrections of this study, in the file's order. `readers` are all the studies that read the file."""
    corrections = []
    for line, row in _rows(path, name):
        if len(readers) > 1 and not row["study"]:
            raise InputError(f"{name}, line {line}: several studies read this file. Name one in a `study` column.")
        owner = row.pop("study") or study
        if owner not in readers:
            raise InputError(f"{name}, line {line}: no study '{owner}' reads it. {suggest(owner, readers)}")
        if owner == study:
            corrections.append(Correction(name, line, **row | {"action": folded(row["action"])}))
    return corrections


def _rows(path: Path, name: str) -> Iterator[tuple[int, dict[str, str]]]:
    # A file that is waiting for its first correction is no fault.
    if len(lines_of(path)) < 2:
        return
    for batch in read_records(path, name, ReadSettings(), REQUIRED_COLUMNS):
        known = {folded(column): column for column in batch.column_names}
        lacking = [column for column in HEADER if column not in known]
        for column in known.keys() - HEADER:
            # Any other column is the user's own, for remarks.
            if meant := difflib.get_close_matches(column, lacking, n=1, cutoff=0.75):
                raise InputError(f"{name}: a corrections file has no column '{column}'. Did you mean '{meant[0]}'?")
        for row in batch.to_pylist():
            yield row[LINE], {column: row.get(known.get(column), "") for column in HEADER}


def check_correction(correction: Correction, study: Study) -> None:
    kind = kind_of(study)
    if correction.action not in _NEEDS:
        raise correction.error(f"there is no such action. {suggest(correction.action, _NEEDS)}")
    for column in [*_NEEDS[correction.action], "reason", "author", "date"]:
        if not getattr(correction, column):
            raise correction.error(f"`{column}` is empty. Fill it in.")
    if correction.action not in kind.actions:
        raise correction.error(f"{kind.title} take only {', '.join(kind.actions)}. Or edit the file itself.")
    if correction.action == "same_animal" and not (has_role(study, "tag") or isinstance(kind, TableKind)):
        raise correction.error("this study has no tags. Remove the line.")
    names = [rule.name for rule in rules()]
    if correction.action == "confirm" and correction.confirmed_rule not in ("*", *names):
        raise correction.error(f"`old` may name the rule that is answered. {suggest(correction.old, names)}")
    keys = correction.pairs(correction.match)
    if not re.fullmatch(r"\d+(-\d+)?", keys.get(LINE, "1")):
        raise correction.error(f"{LINE} must be a number, or a range such as 120-180.")
    whole_files = correction.size > 1 or (correction.action == "confirm" and LINE not in keys)
    places = {LINE} if whole_files else {LINE, FILE, SHEET}
    if correction.action in ("change", "drop", "confirm") and not keys.keys() - places:
        raise correction.error("lines move, so `match` needs an id or key values too, such as `tag=A1; period=5`.")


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
