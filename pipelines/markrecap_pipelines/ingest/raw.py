"""Snapshots the source files, and stores their cells as text in Parquet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq

from markrecap_estimators.errors import InputError, suggest

from ..cells.codes import folded
from ..corrections.damage import refuse_if_damaged
from ..kinds import kind_of
from ..kinds.kind import ReadRequest
from ..notices import notify
from ..project.loading import Project
from ..project.sources import SourceSettings, mapped_columns, sources_of
from ..project.study import Calendar, Study
from ..reading.formats import is_workbook_name
from ..reading.headers import FILE, LINE, find_column, has_column, refuse_near_miss
from ..reading.records import read_records
from ..reading.settings import READING_VERSION
from ..store import PARQUET_OPTIONS, Store, file_hash, fingerprint
from ..temporary import temporary_folder
from .inputs import Inputs, SourceFile, find_inputs
from .read_ahead import read_ahead

BATCH_ROWS = 250_000
# Up to this many bytes of files are parsed whole before anything is stored, and their cells kept for the store.
_BYTES_PARSED_AHEAD = 16 * 2**20
_parsed_ahead: dict[str, list[pa.RecordBatch]] = {}


@dataclass(frozen=True)
class _Reading:
    """One parse of a file, for the `sources` that need the same cells. These are places in `sources_of(study)`."""

    file: SourceFile
    sources: tuple[int, ...]
    request: ReadRequest
    layout: str
    parse: Callable[[Path], Iterator[pa.RecordBatch]]

    @property
    def key(self) -> str:
        request = [self.request.settings.model_dump(mode="json"), self.request.wanted, self.request.optional]
        return fingerprint(self.file.name, self.file.sha256, request, self.layout, READING_VERSION)


@dataclass(frozen=True)
class RawTable:
    """A file's cells in the store, with the sources that read them."""

    file: SourceFile
    sources: tuple[int, ...]
    stored_as: str
    columns: tuple[str, ...]
    metadata: Mapping[bytes, bytes] | None = field(compare=False)

    @property
    def label(self) -> str:
        """The file's name without folders or endings, as a season or an occasion is named after it."""
        return PurePosixPath(self.file.name.removesuffix(".gz")).stem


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
        path = project.folder / reading.file.name
        batches = reading.parse(path)
        first = next(batches)
        columns.append(first.schema.names)
        budget -= path.stat().st_size
        if budget >= 0:
            cells = [first, *batches]
            if file_hash(path) == reading.file.sha256:
                _parsed_ahead[reading.key] = cells
    _check_optional_columns(inputs.study, readings, columns)
    if inputs.study.calendar and inputs.calendar:
        reading = _calendar_reading(inputs.calendar, inputs.study.calendar)
        _check_constant_occasions(inputs.study, reading, project.folder / inputs.calendar.name)


def store_raw_tables(store: Store, inputs: Inputs, *, afresh: bool = False) -> list[RawTable]:
    """The sources' cells, parsed only once for the same snapshot and settings. The calendar's are kept too."""
    readings = _readings(inputs)
    tables = [_stored(store, reading, afresh) for reading in readings]
    _check_optional_columns(inputs.study, readings, [table.columns for table in tables])
    if inputs.study.calendar and inputs.calendar:
        calendar_table(store, inputs.calendar, inputs.study.calendar, afresh=afresh)
    return tables


def calendar_table(store: Store, file: SourceFile, calendar: Calendar, *, afresh: bool = False) -> RawTable:
    return _stored(store, _calendar_reading(file, calendar), afresh)


def raw_batches(store: Store, table: RawTable, columns: Sequence[str]) -> Iterator[pa.Table]:
    """These columns under the names that the user gave them, empty if the file lacks one, with each row's place."""
    name = table.file.name
    own = [column for column in dict.fromkeys(columns) if column not in (FILE, LINE)]
    actual = {column: find_column(column, table.columns, name) for column in own if has_column(column, table.columns)}
    with store.fetch(table.stored_as) as path, pq.ParquetFile(path) as parquet:
        for batch in parquet.iter_batches(BATCH_ROWS, columns=list(dict.fromkeys([*actual.values(), LINE]))):
            cells = {column: batch[actual[column]] if column in actual else pa.repeat("", len(batch)) for column in own}
            yield pa.table({**cells, LINE: batch[LINE], FILE: pa.repeat(name, len(batch))})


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
            alike.setdefault((settings, picks_sheet and requests[number].wanted), []).append(number)
        for numbers in alike.values():
            request = _joint_request([requests[number] for number in numbers])
            parse = partial(kind.read, name=file.name, study=study, source=sources[numbers[0]], request=request)
            readings.append(_Reading(file, tuple(numbers), request, study.layout, parse))
    return readings


def _joint_request(requests: Sequence[ReadRequest]) -> ReadRequest:
    wanted = tuple(dict.fromkeys(column for request in requests for column in request.wanted))
    required = {column for request in requests for column in request.wanted if column not in request.optional}
    return ReadRequest(requests[0].settings, wanted, tuple(column for column in wanted if column not in required))


def _calendar_reading(file: SourceFile, calendar: Calendar) -> _Reading:
    wanted = tuple(
        column for column in dict.fromkeys([*mapped_columns(calendar.columns), *calendar.keep]) if column != FILE
    )
    parse = partial(read_records, name=file.name, settings=calendar.read, wanted=wanted)
    return _Reading(file, (), ReadRequest(calendar.read, wanted), "calendar", parse)


def _stored(store: Store, reading: _Reading, afresh: bool) -> RawTable:
    ahead = _parsed_ahead.pop(reading.key, None)
    name: str | None = None if afresh else store.current("raw", reading.key)
    if name is None:
        with store.fetch(reading.file.snapshot) as path, temporary_folder() as folder:
            batches = iter(ahead) if ahead else read_ahead(reading.parse(path))
            first = next(batches)
            with pq.ParquetWriter(folder / "raw", first.schema, **PARQUET_OPTIONS) as writer:
                writer.write_batch(first)
                for batch in batches:
                    writer.write_batch(batch)
            name = store.add_file("raw", folder / "raw", ".parquet")
        store.set_current("raw", reading.key, value=name)
    with store.fetch(name) as path:
        schema = pq.read_schema(path)
    return RawTable(reading.file, reading.sources, name, tuple(schema.names), schema.metadata)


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
    cells = pa.Table.from_batches(calendar.parse(path))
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
