"""Snapshots the source files, and stores their cells as text in Parquet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from markrecap_estimators.errors import InputError, suggest

from ..cells.codes import folded
from ..corrections.damage import refuse_if_damaged
from ..interface.kind import ReadRequest
from ..kinds.registry import kind_of
from ..notices import notify
from ..project.loading import Project
from ..read_settings import READING_VERSION
from ..reading.formats import is_workbook_name
from ..reading.headers import FILE, find_column, has_column, refuse_near_miss
from ..reading.records import read_records
from ..settings.sources import SourceSettings, mapped_columns, sources_of
from ..settings.study import Calendar, Study
from ..store import PARQUET_OPTIONS, Store, file_hash, fingerprint
from ..tables.footers import with_footers_marked
from ..tables.text_table import BATCH_ROWS, TextTable
from ..temporary import temporary_folder
from .inputs import Inputs, SourceFile, find_inputs
from .read_ahead import read_ahead
from .text import companions_of, other_text, source_text

# Up to this many bytes of files are parsed whole before anything is stored, and their cells kept for the store.
_BYTES_PARSED_AHEAD = 16 * 2**20
_parsed_ahead: dict[str, list[pa.RecordBatch]] = {}


@dataclass(frozen=True)
class _Reading:
    """One parse of a file, for the `sources` that need the same cells. These are places in `sources_of(study)`.

    `parse` takes the paths of `file` and of the `others`, by their names. `basis` is all else that it depends on.
    """

    file: SourceFile
    sources: tuple[int, ...]
    request: ReadRequest
    parse: Callable[[Mapping[str, Path]], Iterator[pa.RecordBatch]]
    basis: object
    others: tuple[SourceFile, ...] = ()
    companion: str = ""

    @property
    def files(self) -> tuple[SourceFile, ...]:
        return self.file, *self.others

    @property
    def key(self) -> str:
        request = {**vars(self.request), "settings": self.request.settings.model_dump(mode="json")}
        return fingerprint([(file.name, file.sha256) for file in self.files], request, self.basis, READING_VERSION)


def snapshot(project: Project, name: str, store: Store) -> Inputs:
    def stored(path: Path) -> str:
        digest = Path(store.add_file("snapshots", path)).name
        if file_hash(path) != digest:
            raise InputError(f"{path.name} changed while it was being read. Run again once it is written.")
        return digest

    inputs = find_inputs(project, name, stored)
    if inputs.corrections:
        # Here, and not where it is read, so that a release made from such a file still reproduces.
        with store.fetch(inputs.corrections.snapshot) as copy:
            refuse_if_damaged(copy, inputs.corrections.name)
    return inputs


def check_headers(project: Project, inputs: Inputs) -> None:
    """Find the commonest faults before anything is stored."""
    readings, budget = _readings(inputs), _BYTES_PARSED_AHEAD
    columns = []
    for reading in readings:
        paths = {file.name: project.folder / file.name for file in reading.files}
        batches = reading.parse(paths)
        first = next(batches)
        columns.append(first.schema.names)
        budget -= paths[reading.file.name].stat().st_size
        if budget >= 0:
            cells = [first, *batches]
            if all(file_hash(paths[file.name]) == file.sha256 for file in reading.files):
                _parsed_ahead[reading.key] = cells
    _check_optional_columns(inputs.study, readings, columns)
    if inputs.study.calendar and inputs.calendar:
        reading = _calendar_reading(inputs.calendar, inputs.study.calendar)
        _check_constant_occasions(inputs.study, reading, project.folder / inputs.calendar.name)


def store_raw_tables(store: Store, inputs: Inputs, *, afresh: bool = False) -> list[TextTable]:
    """The sources' cells, parsed only once for the same snapshot and settings. The calendar's are kept too."""
    readings = _readings(inputs)
    tables = [_stored(store, reading, afresh) for reading in readings]
    _check_optional_columns(inputs.study, readings, [table.columns for table in tables])
    if inputs.study.calendar and inputs.calendar:
        calendar_table(store, inputs.calendar, inputs.study.calendar, afresh=afresh)
    return tables


def calendar_table(store: Store, file: SourceFile, calendar: Calendar, *, afresh: bool = False) -> TextTable:
    return _stored(store, _calendar_reading(file, calendar), afresh)


def _readings(inputs: Inputs) -> list[_Reading]:
    study, kind, sources = inputs.study, kind_of(inputs.study), sources_of(inputs.study)
    requests = [kind.read_request(study, source) for source in sources]
    readings = []
    for file in inputs.sources:
        alike: dict[object, list[int]] = {}
        for number in file.read_by:
            settings, source = requests[number].settings, sources[number]
            # With no sheet named, it is a source's columns that choose one.
            picks_sheet = is_workbook_name(file.name) and settings.sheet is None and not source.counts_by_mark
            alike.setdefault((settings, picks_sheet and requests[number].wanted, _reshaping(source)), []).append(number)
        for numbers in alike.values():
            request = _joint_request([requests[number] for number in numbers])
            readings.append(_source_reading(inputs, file, tuple(numbers), request))
    for number, source in enumerate(sources):
        for table in companions_of(kind, source):
            if sum(number in file.read_by for file in inputs.sources) > 1:
                raise InputError(
                    f"`tables.{table}` goes with one file, and {source.name} has several. Give each its own."
                )
            readings.append(_companion_reading(inputs.tables[source.tables[table].path], source, number, table))
    return readings


def _reshaping(source: SourceSettings) -> str:
    return repr([source.query, {name: table.model_dump_json() for name, table in source.tables.items()}])


def _source_reading(inputs: Inputs, file: SourceFile, numbers: tuple[int, ...], request: ReadRequest) -> _Reading:
    source = sources_of(inputs.study)[numbers[0]]
    others = {name: inputs.tables[table.path] for name, table in source.tables.items()}

    def parse(paths: Mapping[str, Path]) -> Iterator[pa.RecordBatch]:
        located = {name: (paths[other.name], other.name) for name, other in others.items()}
        return source_text(inputs.study, source, request, paths[file.name], file.name, located)

    basis = [inputs.study.layout, _reshaping(source), list(source.keep)]
    return _Reading(file, numbers, request, parse, basis, tuple(others.values()))


def _companion_reading(file: SourceFile, source: SourceSettings, number: int, table: str) -> _Reading:
    def parse(paths: Mapping[str, Path]) -> Iterator[pa.RecordBatch]:
        return iter(other_text(source, table, paths[file.name], file.name).to_batches())

    return _Reading(file, (number,), ReadRequest(source.read), parse, [table, _reshaping(source)], companion=table)


def _joint_request(requests: Sequence[ReadRequest]) -> ReadRequest:
    wanted = tuple(dict.fromkeys(column for request in requests for column in request.wanted))
    required = {column for request in requests for column in request.wanted if column not in request.optional}
    telling = [column for request in requests for column in request.telling] if all(r.telling for r in requests) else []
    return ReadRequest(requests[0].settings, wanted, tuple(c for c in wanted if c not in required), tuple(telling))


def _calendar_reading(file: SourceFile, calendar: Calendar) -> _Reading:
    wanted = tuple(
        column for column in dict.fromkeys([*mapped_columns(calendar.columns), *calendar.keep]) if column != FILE
    )

    def parse(paths: Mapping[str, Path]) -> Iterator[pa.RecordBatch]:
        return with_footers_marked(read_records(paths[file.name], file.name, calendar.read, wanted), file.name, (), ())

    return _Reading(file, (), ReadRequest(calendar.read, wanted), parse, "calendar")


def _stored(store: Store, reading: _Reading, afresh: bool) -> TextTable:
    ahead = _parsed_ahead.pop(reading.key, None)
    name: str | None = None if afresh else store.current("raw", reading.key)
    if name is None:
        with ExitStack() as fetched, temporary_folder() as folder:
            paths = {file.name: fetched.enter_context(store.fetch(file.snapshot)) for file in reading.files}
            batches = iter(ahead) if ahead else read_ahead(reading.parse(paths))
            first = next(batches)
            with pq.ParquetWriter(folder / "raw", first.schema, **PARQUET_OPTIONS) as writer:
                writer.write_batch(first)
                for batch in batches:
                    writer.write_batch(batch)
            name = store.add_file("raw", folder / "raw", ".parquet")
        store.set_current("raw", reading.key, value=name)
    with store.fetch(name) as path:
        schema = pq.read_schema(path)
    return TextTable(reading.file.name, reading.sources, schema, partial(_loaded, store, name), reading.companion)


def _loaded(store: Store, name: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
    with store.fetch(name) as path, pq.ParquetFile(path) as parquet:
        yield from parquet.iter_batches(BATCH_ROWS, columns=columns)


def _check_optional_columns(study: Study, readings: Sequence[_Reading], columns: Sequence[Sequence[str]]) -> None:
    """A column may come and go, but one that no file has is misspelt."""
    sources = sources_of(study)
    for reading, present in zip(readings, columns, strict=True):
        for column in reading.request.optional:
            if has_column(column, present):
                continue
            owners = {number for number in reading.sources if column in sources[number].own_columns}
            others = [
                own for other, own in zip(readings, columns, strict=True) if not owners or owners & {*other.sources}
            ]
            if not any(has_column(column, own) for own in others):
                find_column(column, present, reading.file.name)
            refuse_near_miss(column, present, reading.request.wanted, reading.file.name)
            notify(f"{reading.file.name} has no column '{column}', so that is empty in its rows.")


def _check_constant_occasions(study: Study, calendar: _Reading, path: Path) -> None:
    assert study.calendar
    cells = pa.Table.from_batches(calendar.parse({calendar.file.name: path}))
    column = study.calendar.columns.occasion
    constants: list[SourceSettings] = [source for source in sources_of(study) if "occasion" in source.constants]
    if not constants or not column or study.design == "stratified":
        return
    listed = cells[find_column(column, cells.column_names, calendar.file.name)].unique().to_pylist()
    for source in constants:
        occasion = source.constants["occasion"]
        if folded(occasion) not in map(folded, listed):
            raise InputError(
                f"In {source.name}, the constant occasion is '{occasion}', which is not in {calendar.file.name}. "
                f"Add it there, or correct it. {suggest(occasion, listed)}"
            )
