"""Snapshots the source files, and stores their cells as text in Parquet."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from markrecap_estimators.errors import InputError

from ..project.loading import Project
from ..project.study import Calendar, Study, column_names
from ..reading.records import find_column, read_records
from ..reading.samples import read_history_rows, read_sample
from ..reading.settings import READING_VERSION, ReadSettings
from ..store import PARQUET_OPTIONS, Store, file_hash, fingerprint
from .inputs import Inputs, SourceFile, find_inputs

BATCH_ROWS = 500_000
FILE, LINE = "_file", "_line"


def wanted_columns(source: Study | Calendar) -> list[str]:
    lost = source.lost if isinstance(source, Study) else {}
    return list(dict.fromkeys([*column_names(source.columns), *source.keep, *lost]))


def check_headers(project: Project, inputs: Inputs) -> None:
    """Find the commonest faults before anything is stored."""
    study = inputs.study
    for file in inputs.sources:
        if study.layout in ("records", "histories"):
            next(_read(project.folder / file.name, file.name, study), None)
        else:
            read_sample(project.folder / file.name, study.layout, study.read, file.name)
    if study.calendar and inputs.calendar:
        next(_read(project.folder / inputs.calendar.name, inputs.calendar.name, study.calendar), None)


def snapshot(project: Project, name: str, store: Store) -> Inputs:
    def stored(path: Path) -> str:
        digest = Path(store.add_file("snapshots", path)).name
        if file_hash(path) != digest:
            raise InputError(f"{path.name} changed while it was being read. Run again once it is written.")
        return digest

    return find_inputs(project, name, stored)


def raw_table(store: Store, file: SourceFile, source: Study | Calendar, *, afresh: bool = False) -> str:
    """The name in the store of a snapshot's cells, which are read only once for the same settings."""
    layout = source.layout if isinstance(source, Study) else "records"
    settings = [source.read.model_dump(mode="json"), layout, wanted_columns(source), READING_VERSION]
    key = fingerprint(file.name, file.sha256, settings)
    name: str | None = None if afresh else store.current("raw", key)
    if name is None:
        with store.fetch(file.snapshot) as path, tempfile.TemporaryDirectory() as folder:
            batches = _read(path, file.name, source)
            first = next(batches)
            with pq.ParquetWriter(Path(folder, "raw"), first.schema, **PARQUET_OPTIONS) as writer:
                writer.write_batch(first)
                for batch in batches:
                    writer.write_batch(batch)
            name = store.add_file("raw", Path(folder, "raw"), ".parquet")
        store.set_current("raw", key, value=name)
    return name


def _read(path: Path, name: str, source: Study | Calendar) -> Iterator[pa.RecordBatch]:
    if isinstance(source, Study) and source.layout == "histories":
        yield _history_cells(path, name, source.read)
    else:
        yield from read_records(path, name, source.read, [c for c in wanted_columns(source) if c != FILE])


def _history_cells(path: Path, name: str, settings: ReadSettings) -> pa.RecordBatch:
    rows = read_history_rows(path, name, settings)
    table = pa.RecordBatch.from_pandas(rows.frame, preserve_index=False)
    cells = {column: table[column].cast(pa.string()).fill_null("") for column in table.column_names if column != "line"}
    labels = {"occasions": "\n".join(rows.occasions)} if rows.occasions else {}
    return pa.record_batch({**cells, LINE: table["line"].cast(pa.int64())}, metadata=labels)


def raw_schema(store: Store, name: str) -> pa.Schema:
    with store.fetch(name) as path:
        return pq.read_schema(path)


def raw_batches(store: Store, name: str, file: SourceFile, columns: Sequence[str]) -> Iterator[pa.Table]:
    """These columns under the names that the user gave them, with each row's file and line."""
    with store.fetch(name) as path, pq.ParquetFile(path) as parquet:
        present = parquet.schema_arrow.names
        actual = {c: find_column(c, present, file.name) for c in columns if c not in (FILE, LINE)} | {LINE: LINE}
        for batch in parquet.iter_batches(BATCH_ROWS, columns=list(dict.fromkeys(actual.values()))):
            cells = {column: batch[source] for column, source in actual.items()}
            yield pa.table({**cells, FILE: pa.repeat(file.name, batch.num_rows)})
