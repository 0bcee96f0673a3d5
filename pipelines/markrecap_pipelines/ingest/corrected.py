"""A study's raw rows with its corrections applied. The sources themselves never change."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..reading.records import find_column
from ..store import Store
from .codes import folded, is_among
from .corrections import Correction, read_corrections
from .inputs import Inputs
from .raw import FILE, LINE, raw_batches, raw_schema

# These columns mark the rows that corrections dropped, and number those that they touched.
DROPPED, TOUCHED = "_dropped", "_touched"


@dataclass(eq=False)
class _Record:
    """A record that some correction may mean. Its cells go by lower-case column name."""

    place: tuple[str, int]
    original: dict[str, Any]
    changed: dict[str, str] = field(default_factory=dict)
    dropped: bool = False
    corrections: list[Correction] = field(default_factory=list)

    def value(self, column: str) -> str:
        return str(self.changed.get(column, self.original.get(column, "")))

    def matches(self, keys: Mapping[str, str]) -> bool:
        return not self.dropped and all(self._has(column, value) for column, value in keys.items())

    def _has(self, column: str, value: str) -> bool:
        if column == LINE:
            lines = [int(line) for line in value.split("-")]
            return lines[0] <= int(self.original[LINE]) <= lines[-1]
        return folded(value) in (folded(self.original.get(column, "")), folded(self.value(column)))


class CorrectedRows:
    def __init__(self, store: Store, inputs: Inputs, raw: Sequence[str]) -> None:
        self._store = store
        self._files = list(zip(inputs.sources, raw, strict=False))
        self._tags = [c.lower() for c in (inputs.study.columns.tag, inputs.study.columns.second_tag) if c]
        self._touched: list[_Record] = []
        self._added: list[_Record] = []
        if inputs.corrections:
            with store.fetch(inputs.corrections.snapshot) as path:
                self._resolve(read_corrections(path, inputs))

    def batches(self, columns: Sequence[str], only: str | None = None) -> Iterator[pa.Table]:
        """The rows of every file, or `only` one, and then those added. Each batch is from one file."""
        edits = defaultdict(list)
        for number, record in enumerate(self._touched):
            edits[record.place[0]].append((number, record))
        for file, raw in (pair for pair in self._files if only in (None, pair[0].name)):
            start = 0
            for rows in raw_batches(self._store, raw, file, columns):
                mine = {r.place[1] - start: (n, r) for n, r in edits[file.name] if 0 <= r.place[1] - start < len(rows)}
                start += len(rows)
                yield _edited(rows, mine)
        if self._added:
            added = pa.table(
                {
                    **{column: [record.value(column.lower()) for record in self._added] for column in columns},
                    FILE: [record.place[0] for record in self._added],
                    LINE: [record.place[1] for record in self._added],
                }
            )
            yield _edited(added, {at: (len(self._touched) + at, record) for at, record in enumerate(self._added)})

    def applied(self, touched: Sequence[int]) -> list[dict[str, Any]]:
        """The corrections behind these numbers of the column `TOUCHED`."""
        records = self._touched + self._added
        found = {correction.line: correction for number in touched for correction in records[number].corrections}
        return [asdict(found[line]) for line in sorted(found)]

    def _resolve(self, corrections: Sequence[Correction]) -> None:
        headers = {file.name: raw_schema(self._store, raw).names for file, raw in self._files}
        known = list(dict.fromkeys([FILE, *(name for names in headers.values() for name in names)]))

        def column_of(correction: Correction, name: str) -> str:
            try:
                return find_column(name, known, "the source").lower()
            except InputError as error:
                raise correction.error(str(error)) from None

        def pairs(correction: Correction, text: str) -> dict[str, str]:
            return {column_of(correction, name): value for name, value in correction.pairs(text).items()}

        keys = {correction: pairs(correction, correction.match) for correction in corrections}
        targets = {c: column_of(c, c.column) for c in corrections if c.column}
        searches = [keys[c] for c in corrections if c.action in ("change", "drop")]
        searches += [{tag: c.old} for c in corrections if c.action == "same_animal" for tag in self._tags]
        needed = {*targets.values(), *self._tags, *(column for key in [*keys.values(), *searches] for column in key)}
        records = self._candidates(searches, needed, headers)
        by_cell: dict[tuple[str, str], list[_Record]] = defaultdict(list)

        def index(record: _Record, cells: Mapping[str, Any]) -> None:
            for column, value in cells.items():
                by_cell[column, folded(str(value))].append(record)

        def having(cells: Mapping[str, str]) -> list[_Record]:
            fewest = min((by_cell[c, folded(value)] for c, value in cells.items() if c != LINE), key=len)
            return [record for record in dict.fromkeys(fewest) if record.matches(cells)]

        for record in records:
            index(record, record.original)
        for correction in corrections:
            if correction.action == "add":
                cells = pairs(correction, correction.new) | {FILE: correction.file, LINE: correction.line}
                self._added.append(_Record((correction.file, correction.line), cells, corrections=[correction]))
                index(self._added[-1], cells)
                continue
            if correction.action == "same_animal":
                found = [record for tag in self._tags for record in having(keys[correction] | {tag: correction.old})]
                self._replace_tag(correction, found)
            else:
                found = having(keys[correction])
                _change(correction, found, targets.get(correction))
            for record in found:
                index(record, record.changed)
        self._touched = [record for record in records if record.corrections]

    def _candidates(
        self, searches: Sequence[Mapping[str, str]], needed: set[str], headers: Mapping[str, Sequence[str]]
    ) -> list[_Record]:
        """The few rows that any search could match, found without a loop over the others."""
        values: dict[frozenset[str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for search in searches:
            for column, value in search.items():
                if column != LINE:
                    values[frozenset(search)][column].add(value)
        records = []
        for file, raw in self._files if searches else ():
            start = 0
            columns = needed & {name.lower() for name in headers[file.name]}
            for rows in raw_batches(self._store, raw, file, sorted(columns)):
                possible = np.zeros(len(rows), bool)
                for wanted in (wanted for names, wanted in values.items() if names <= {*rows.column_names}):
                    possible |= np.all([is_among(rows[column], codes) for column, codes in wanted.items()], axis=0)
                at = np.flatnonzero(possible)
                cells = rows.take(at).to_pylist()
                records += [_Record((file.name, start + int(n)), row) for n, row in zip(at, cells, strict=True)]
                start += len(rows)
        return records

    def _replace_tag(self, correction: Correction, records: Sequence[_Record]) -> None:
        found = [(r, tag) for r in records for tag in self._tags if folded(r.value(tag)) == folded(correction.old)]
        if not found:
            raise correction.error(f"no record has the tag {correction.old} any more. Update or remove the line.")
        for record, tag in found:
            record.changed[tag] = correction.new
            record.corrections.append(correction)


def _change(correction: Correction, found: Sequence[_Record], column: str | None) -> None:
    if not found:
        raise correction.error(
            f"no record matches '{correction.match}'. If the source was corrected, remove the line; if not, update it."
        )
    if len(found) != correction.size:
        places = ", ".join(f"{record.place[0]} line {record.original[LINE]}" for record in found[:5])
        remedy = (
            f"Add another key, or {LINE}=N." if correction.size == 1 else f"`old` says {correction.size}: check both."
        )
        raise correction.error(f"'{correction.match}' matches {len(found)} records ({places}). {remedy}")
    for record in found:
        if column and folded(record.value(column)) != folded(correction.old):
            raise correction.error(
                f"the record has {correction.column} '{record.value(column)}', not '{correction.old}'. If the source "
                "was corrected, remove the line; if not, update `old`."
            )
        record.corrections.append(correction)
        if correction.action == "drop":
            record.dropped = True
        elif column:
            record.changed[column] = correction.new


def _edited(rows: pa.Table, edits: Mapping[int, tuple[int, _Record]]) -> pa.Table:
    touched, dropped = np.full(len(rows), -1, np.int32), np.zeros(len(rows), bool)
    for at, (number, record) in edits.items():
        touched[at], dropped[at] = number, record.dropped
    for position, column in enumerate(rows.column_names):
        new = {at: r.changed[column.lower()] for at, (_, r) in sorted(edits.items()) if column.lower() in r.changed}
        if new and column not in (FILE, LINE):
            mask = np.isin(np.arange(len(rows)), list(new))
            cells = pc.replace_with_mask(
                rows[column].combine_chunks(), pa.array(mask), pa.array(new.values(), pa.string())
            )
            rows = rows.set_column(position, column, cells)
    return rows.append_column(TOUCHED, pa.array(touched)).append_column(DROPPED, pa.array(dropped))
