"""The first steps of every source: from its file to a table of text, through its query, with its footers marked."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..interface.kind import Kind, ReadRequest
from ..interface.record_kind import RecordKind
from ..interface.table_kind import TableKind
from ..kinds.registry import kind_of
from ..read_settings import ReadSettings
from ..reading.headers import FILE, find_column
from ..reading.records import read_records
from ..settings.sources import SourceSettings
from ..settings.study import Study
from ..tables.footers import with_footers_marked
from ..tables.query import SOURCE, queried, tables_named_in
from ..tables.query_slips import with_totals_marked
from ..tables.table_file import open_table
from ..tables.text_table import BATCH_ROWS, with_columns
from .layouts import chosen_kind

# By its name under `tables`: the path of a source's other file, and its name for messages.
OtherFiles = Mapping[str, tuple[Path, str]]


def source_text(
    study: Study, source: SourceSettings, request: ReadRequest, path: Path, name: str, others: OtherFiles
) -> Iterator[pa.RecordBatch]:
    """The cells of the file at `path`, with `_line`. This is the one time that it is parsed."""
    kind = kind_of(study)
    batches = (
        _query_result(kind, source, request, path, name, others)
        if source.query
        else _cells(kind, request, path, name, others)
    )
    first = next(batches)
    telling: Sequence[str] = request.telling
    if isinstance(kind, TableKind):
        telling = kind.telling_columns(first.schema.names, request.settings) or list(source.keep)
    elif isinstance(kind, RecordKind):
        kind.check_columns(first, name, study, source)
    if source.query:
        for column in (column for column in request.wanted if column not in request.optional):
            find_column(column, first.schema.names, f"The result of the query of {name}")
    return with_footers_marked(
        chain([first], batches), name, telling, source.keep, is_labelled=isinstance(kind, TableKind)
    )


def other_text(source: SourceSettings, table: str, path: Path, name: str) -> pa.Table:
    """One of a source's other `tables`. Its numbers and dates are written as the source's, unless it says otherwise."""
    shared = source.read.model_dump(include={"encoding", "decimal", "date_order"}, exclude_none=True)
    settings = ReadSettings(**shared | source.tables[table].read.model_dump(exclude_none=True))
    batches = with_footers_marked(read_records(path, name, settings), name, (), ())
    return pa.Table.from_batches(batches)


def companions_of(kind: Kind, source: SourceSettings) -> list[str]:
    """Those of a source's other tables that its kind of data reads itself, because no query does."""
    named = tables_named_in(source.query, f"The query of {source.name}") if source.query else ()
    unread = [table for table in source.tables if table.lower() not in named]
    for table in unread:
        if table not in kind.companions:
            own = "".join(f", or call it `{name}`" for name in kind.companions)
            raise InputError(
                f"In {source.name}, nothing reads the table `{table}`. Use it in a `query`{own}, or remove it."
            )
    return unread


def _cells(kind: Kind, request: ReadRequest, path: Path, name: str, others: OtherFiles) -> Iterator[pa.RecordBatch]:
    if not isinstance(kind, TableKind):
        return read_records(path, name, request.settings, request.wanted, request.optional)
    # A role's column may be in the other table.
    settings = request.settings.model_copy(update={"roles": None}) if others else request.settings
    with open_table(path, name, settings) as file:
        if not others:
            chosen_kind(file, kind.layout)
        return iter(kind.cells(file).to_batches())


def _query_result(
    kind: Kind, source: SourceSettings, request: ReadRequest, path: Path, name: str, others: OtherFiles
) -> Iterator[pa.RecordBatch]:
    if isinstance(kind, TableKind):
        with open_table(path, name, source.read.model_copy(update={"roles": None})) as file:
            cells = kind.cells(file) if file.is_inp else file.cells(None)
    else:
        cells = pa.Table.from_batches(read_records(path, name, source.read))
    marked = pa.Table.from_batches(with_footers_marked(cells.to_batches(), name, (), ()))
    companions = companions_of(kind, source)
    tables = {SOURCE: with_columns(with_totals_marked(marked, name), {FILE: name})}
    for table in (table for table in others if table not in companions):
        tables[table] = with_columns(other_text(source, table, *others[table]), {FILE: others[table][1]})

    def telling(columns: Sequence[str]) -> Sequence[str]:
        if isinstance(kind, TableKind):
            return [*kind.telling_columns(columns, request.settings), *source.keep]
        return [column for column in request.wanted if column not in source.columns.covariates]

    result = queried(source.query, tables, name, source.read.decimal, telling)
    return iter(result.replace_schema_metadata(cells.schema.metadata).to_batches(BATCH_ROWS))
