"""A study's raw rows with its corrections applied. The sources themselves never change."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.codes import folded, is_among
from ..interface.season import UnmatchedCode
from ..read_settings import OTHER_NAMES
from ..reading.headers import FILE, LINE, SHEET, find_column, has_column
from ..settings.aliases import other_spellings
from ..settings.sources import SourceSettings, sources_of
from ..settings.study import Study
from ..tables.text_table import CONFIRMED, CORRECTED_BY, DROPPED, LEFT_OUT, NO_RESULT, TextTable, with_columns
from .file import Correction

Search = Mapping[str, str]


@dataclass(eq=False)
class _Record:
    """A record that a correction may mean, with its cells by lower-case column name. One added has no `position`."""

    table: TextTable
    position: int | None
    original: dict[str, str]
    changed: dict[str, str] = field(default_factory=dict)
    dropped: bool = False
    corrections: list[Correction] = field(default_factory=list)

    def value(self, column: str) -> str:
        return self.changed.get(column, self.original.get(column, ""))

    @property
    def confirmed(self) -> str:
        return " ".join(sorted({c.confirmed_rule for c in self.corrections if c.action == "confirm"}))


class CorrectedRows:
    """With `may_defer`, a correction that fits no record is kept in `deferred`, with the reason, and is no error."""

    def __init__(
        self, study: Study, tables: Sequence[TextTable], corrections: Sequence[Correction], *, may_defer: bool = False
    ) -> None:
        self._tables, self._may_defer = tables, may_defer
        self._sources = sources_of(study)
        self._spellings = other_spellings(study)
        self._records: list[_Record] = []
        self._by_cell: dict[tuple[str, str], list[_Record]] = defaultdict(list)
        self.unmatched: dict[int, UnmatchedCode] = {}
        self.deferred: dict[Correction, InputError] = {}
        if corrections:
            self._resolve(corrections)

    def batches(self, columns_of: Callable[[TextTable], Sequence[str] | None]) -> Iterator[tuple[TextTable, pa.Table]]:
        """The rows of every table, and then those added to each. A batch is from one table."""
        corrected = defaultdict(list)
        for record in self._records:
            corrected[record.table].append(record)
        for table in self._tables:
            start = 0
            for rows in table.batches(columns_of(table)):
                edits = {
                    record.position - start: record
                    for record in corrected[table]
                    if record.position is not None and start <= record.position < start + len(rows)
                }
                start += len(rows)
                yield table, _edited(rows, edits)
        for table in self._tables:
            if added := [record for record in corrected[table] if record.position is None]:
                columns = [*(columns_of(table) or table.columns), FILE, LEFT_OUT]
                cells = {column: [record.value(column.lower()) for record in added] for column in columns}
                lines = [int(record.original[LINE]) for record in added]
                yield table, _edited(pa.table({**cells, LINE: lines}), dict(enumerate(added)))

    def _resolve(self, corrections: Sequence[Correction]) -> None:
        keys, targets = {}, {}
        for correction in corrections:
            with self._deferring(correction):
                targets[correction] = self._column(correction, correction.column) if correction.column else None
                keys[correction] = self._pairs(correction, correction.match)
        corrections = list(keys)
        tags = {tag for table in self._tables for tag in self._tag_columns(table)}
        searches = [keys[c] for c in corrections if c.action in ("change", "drop", "confirm")]
        joins = [c for c in corrections if c.action == "same_animal"]
        searches += [{tag: value} for c in joins for value in (c.old, c.new) for tag in tags]
        needed = {
            *filter(None, targets.values()),
            *tags,
            *(column for key in [*keys.values(), *searches] for column in key),
        }
        records = self._candidates(searches, needed)
        for record in records:
            self._index(record, record.original)
        for correction in corrections:
            if correction.action == "add":
                records.append(self._added(correction, keys[correction]))
                continue
            with self._deferring(correction):
                if correction.action == "same_animal":
                    found = [row for tag in tags for row in self._having({**keys[correction], tag: correction.old})]
                    self._replace_tag(correction, found)
                else:
                    found = self._having(keys[correction])
                    self._change(correction, found, targets[correction])
                for record in found:
                    self._index(record, record.changed)
        self._records = [record for record in records if record.corrections]
        self._note_unknown_tags([join for join in joins if join not in self.deferred], tags)

    @contextmanager
    def _deferring(self, correction: Correction) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._may_defer or correction.action == "add":
                raise
            self.deferred[correction] = error

    def _note_unknown_tags(self, joins: Sequence[Correction], tags: set[str]) -> None:
        """A `same_animal` whose new tag only its own records have may have mistyped that tag."""
        for correction in joins:
            holders = [record for tag in tags for record in self._having({tag: correction.new})]
            if all(correction in record.corrections for record in holders):
                cause = (
                    f"{correction.file} joins {correction.old} to the tag {correction.new}, which no other record has."
                )
                self.unmatched[correction.line] = UnmatchedCode(code=correction.new, cause=cause)

    def _column(self, correction: Correction, name: str) -> str:
        known = list(dict.fromkeys([FILE, *(column for table in self._tables for column in table.columns)]))
        # Files may spell one column in several ways.
        spellings = list({column.lower(): column for column in known}.values())
        if not has_column(name, spellings):
            # It may be called by its role.
            role = OTHER_NAMES.get(name.lower(), name.lower())
            mapped = {column.lower() for source in self._sources for column in source.columns_of(role)}
            same_role = [own for own in spellings if OTHER_NAMES.get(own.lower(), own.lower()) == role]
            name = next(iter(same_role or (mapped if len(mapped) == 1 else ())), name)
        try:
            return find_column(name, spellings, "the source").lower()
        except InputError as error:
            raise correction.error(str(error)) from None

    def _pairs(self, correction: Correction, text: str) -> dict[str, str]:
        return {self._column(correction, name): value for name, value in correction.pairs(text).items()}

    def _tag_columns(self, table: TextTable) -> set[str]:
        sources = [self._sources[number] for number in table.sources]
        mapped = {name.lower() for source in sources for name in source.columns_of("tag", "second_tag")}
        return mapped or {"tag"} & set(table.columns)

    def _forms(self, value: str) -> list[str]:
        """A code also stands for its aliases, as it does in a finding."""
        return [folded(value), *self._spellings.get(folded(value), ())]

    def _index(self, record: _Record, cells: Mapping[str, str]) -> None:
        for column, value in cells.items():
            self._by_cell[column, folded(value)].append(record)

    def _having(self, cells: Search) -> list[_Record]:
        by_column = [
            [record for form in self._forms(value) for record in self._by_cell[column, form]]
            for column, value in cells.items()
            if column != LINE
        ]
        fewest = min(by_column, key=len)
        return [record for record in dict.fromkeys(fewest) if self._matches(record, cells)]

    def _matches(self, record: _Record, cells: Search) -> bool:
        def has(column: str, value: str) -> bool:
            if column == LINE:
                lines = [int(line) for line in value.split("-")]
                return lines[0] <= int(record.original[LINE]) <= lines[-1]
            own = {folded(record.original.get(column, "")), folded(record.value(column))}
            return not own.isdisjoint(self._forms(value))

        return not record.dropped and all(has(column, value) for column, value in cells.items())

    def _candidates(self, searches: Sequence[Search], needed: set[str]) -> list[_Record]:
        """The few rows that any search could match, found without a loop over the others."""
        values: dict[frozenset[str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for search in searches:
            for column, value in search.items():
                if column != LINE:
                    values[frozenset(search)][column].update([value, *self._forms(value)])
        records = []
        for table in self._tables if searches else ():
            start = 0
            for rows in table.batches(sorted(needed)):
                possible = np.zeros(len(rows), bool)
                for wanted in values.values():
                    possible |= np.all([is_among(rows[column], codes) for column, codes in wanted.items()], axis=0)
                positions = np.flatnonzero(possible & np.asarray(pc.not_equal(rows[LEFT_OUT], NO_RESULT)))
                for position, row in zip(positions.tolist(), rows.take(positions).to_pylist(), strict=True):
                    records.append(_Record(table, start + position, {name: str(cell) for name, cell in row.items()}))
                start += len(rows)
        return records

    def _added(self, correction: Correction, place: Search) -> _Record:
        """The record joins the file that `match` names, or else any that has its columns, if these are read alike."""
        cells = self._pairs(correction, correction.new)
        file = place.get(FILE) or cells.get(FILE)
        tables = [table for table in self._tables if not file or folded(table.name) == folded(file)]
        tables = [table for table in tables if all(has_column(column, [*table.columns, FILE]) for column in cells)]
        if sheet := place.get(SHEET):
            tables = [table for table in tables if self._may_read_sheet(table, sheet)]
        if not tables:
            raise correction.error("no file of the source has all these columns. Correct them, or `_file`.")
        readings = [[self._sources[number] for number in table.sources] for table in tables]
        by_file_name = any(FILE in source.all_columns for source in readings[0])
        if len(tables) > 1 and (by_file_name or len({_how_read(sources) for sources in readings}) > 1):
            names = ", ".join(dict.fromkeys(table.name for table in tables[:5]))
            raise correction.error(f"it may belong to {names}. Name one in `match`, as {FILE}=NAME or {SHEET}=NAME.")
        own = cells | {FILE: correction.file, LINE: str(correction.line)}
        if sheet:
            own.setdefault(SHEET, sheet)
        record = _Record(tables[0], None, own, corrections=[correction])
        self._index(record, own)
        return record

    def _may_read_sheet(self, table: TextTable, sheet: str) -> bool:
        named = self._sources[table.sources[0]].read.sheet or "*"
        return named == "*" or folded(sheet) in map(folded, [named] if isinstance(named, str) else named)

    def _replace_tag(self, correction: Correction, records: Sequence[_Record]) -> None:
        found = [
            (record, tag)
            for record in dict.fromkeys(records)
            for tag in self._tag_columns(record.table)
            if folded(record.value(tag)) == folded(correction.old)
        ]
        if not found:
            raise correction.error(f"no record has the tag {correction.old} any more. Update or remove the line.")
        for record, tag in found:
            record.changed[tag] = correction.new
            record.corrections.append(correction)

    def _change(self, correction: Correction, found: Sequence[_Record], column: str | None) -> None:
        if not found:
            raise correction.error(
                f"no record matches '{correction.match}'. If the source was corrected, remove the line; if not, "
                "update it."
            )
        if len(found) != correction.size and correction.action != "confirm":
            places = ", ".join(f"{record.original[FILE]} line {record.original[LINE]}" for record in found[:5])
            size = correction.size
            remedy = f"Add another key, or {LINE}=N." if size == 1 else f"`old` says {size}: check both."
            raise correction.error(f"'{correction.match}' matches {len(found)} records ({places}). {remedy}")
        for record in found:
            if column and folded(record.value(column)) not in self._forms(correction.old):
                raise correction.error(
                    f"the record has {correction.column} '{record.value(column)}', not '{correction.old}'. If the "
                    "source was corrected, remove the line; if not, update `old`."
                )
        for record in found:
            record.corrections.append(correction)
            if correction.action == "drop":
                record.dropped = True
            elif correction.action == "change" and column:
                record.changed[column] = correction.new


def _how_read(sources: Sequence[SourceSettings]) -> str:
    return repr([{**vars(source), "paths": None} for source in sources])


def _edited(rows: pa.Table, edits: Mapping[int, _Record]) -> pa.Table:
    """With the changed cells, and with columns that say what else the corrections did to each row."""
    records = dict(sorted(edits.items()))
    rows = with_columns(rows, {column: "" for column in (CONFIRMED, CORRECTED_BY) if column not in rows.column_names})
    changes = {
        column: {
            at: record.changed[column.lower()] for at, record in records.items() if column.lower() in record.changed
        }
        for column in rows.column_names
        if column not in (FILE, LINE)
    }
    changes[CONFIRMED] = {at: record.confirmed for at, record in records.items() if record.confirmed}
    changes[CORRECTED_BY] = {
        at: " ".join([*rows[CORRECTED_BY][at].as_py().split(), *(str(c.line) for c in record.corrections)])
        for at, record in records.items()
    }
    # A row that was given a value is no empty one.
    changes[LEFT_OUT] = {at: DROPPED if r.dropped else "" for at, r in records.items() if r.dropped or r.changed}
    return with_columns(
        rows, {column: _replaced(rows[column].combine_chunks(), new) for column, new in changes.items() if new}
    )


def _replaced(cells: pa.Array, new: Mapping[int, str]) -> pa.Array:
    mask = np.isin(np.arange(len(cells)), list(new))
    return pc.replace_with_mask(cells, pa.array(mask), pa.array(new.values(), cells.type))


def with_corrections(mapped: pa.Table, cells: pa.Table) -> pa.Table:
    """The mapped rows, with what the corrections and the reading did to the rows of cells that they come from."""
    excluded = pc.if_else(pc.equal(cells[LEFT_OUT], ""), mapped["excluded"], cells[LEFT_OUT])
    return with_columns(
        mapped, {"excluded": excluded, "confirmed": cells[CONFIRMED], CORRECTED_BY: cells[CORRECTED_BY]}
    )
