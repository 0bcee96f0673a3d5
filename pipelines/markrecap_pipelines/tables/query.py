"""A source's `query`: DuckDB's SQL over tables of text, which can reach nothing else."""

import json
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..reading import limits
from ..reading.column_text import as_text
from ..reading.headers import FILE, LINE, PLACES, SHEET, unique_names
from .query_slips import refuse_doubled_records, refuse_misread_numbers
from .query_syntax import (
    QueryFault,
    keep_places,
    numeric_casts,
    only_looks_up,
    require_repeatable,
    sets_order,
    syntax_tree,
    tables_read,
)
from .text_table import LEFT_OUT, NO_RESULT, in_one_table, with_columns

if TYPE_CHECKING:
    import duckdb

SOURCE = "source"
MOST_ROWS = 50_000_000
MOST_MEMORY = "2GB"
MOST_SECONDS = 600
# Small tables may be joined to this many rows, and larger ones to so many times their own.
_ROWS_ALLOWED, _TIMES_ALLOWED = 1_000_000, 100
_SEALED: dict[str, str | int] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    # One thread gives the rows in one order.
    "threads": 1,
}
_PLACE_COPY = re.compile(r"(_file|_line|_sheet)([_:]\d+)?")


def tables_named_in(query: str, place: str) -> set[str]:
    """The tables that a query reads, in lower case."""
    with _connection(place) as connection:
        return tables_read(syntax_tree(connection, query))


def queried(
    query: str,
    tables: Mapping[str, pa.Table],
    name: str,
    decimal: str | None,
    telling: Callable[[Sequence[str]], Sequence[str]],
) -> pa.Table:
    """The result as text, each row with its file and line. So has each line of `source` that gives no row.

    Each of the `tables` has each row's place, and marks its footers. `name` is the file that is the source.
    `telling` picks, of the result's columns, those that make a record.
    """
    with _connection(f"The query of {name}") as connection:
        tree = syntax_tree(connection, query)
        for table, cells in tables.items():
            records = cells.filter(pc.equal(cells[LEFT_OUT], "")).drop_columns(LEFT_OUT)
            refuse_misread_numbers(numeric_casts(tree), records, decimal)
            connection.register(table, records)
        connection.execute("SET lock_configuration = true")
        require_repeatable(connection, tree, {table.lower() for table in tables})
        keep_places(connection, tree, SOURCE, {table.lower(): cells.column_names for table, cells in tables.items()})
        (rewritten,) = connection.execute("SELECT json_deserialize_sql($1)", [json.dumps(tree)]).fetchall()[0]
        allowed = max(_ROWS_ALLOWED, _TIMES_ALLOWED * sum(map(len, tables.values())))
        result = _fetched(connection, rewritten, min(allowed, MOST_ROWS))
        rows = pa.table(_cells(result, decimal) | _places(result, name))
        if only_looks_up(tree):
            refuse_doubled_records(rows, telling(rows.column_names))
    if not sets_order(tree):
        rows = rows.sort_by([(column, "ascending") for column in (FILE, SHEET, LINE) if column in rows.column_names])
    places = tables[SOURCE].select([column for column in (*PLACES, LEFT_OUT) if column in tables[SOURCE].column_names])
    keys = [column for column in places.column_names if column in rows.column_names]
    unused = places.join(rows.select(keys), keys, join_type="left anti", use_threads=False)
    causes = pc.if_else(pc.equal(unused[LEFT_OUT], ""), NO_RESULT, unused[LEFT_OUT])
    # They come first, so that the last rows are still those in which a template would end.
    result = in_one_table([with_columns(rows, {LEFT_OUT: ""})[:0], with_columns(unused, {LEFT_OUT: causes})])
    return pa.concat_tables([result, with_columns(rows, {LEFT_OUT: ""})]).combine_chunks()


@contextmanager
def _connection(place: str) -> Iterator["duckdb.DuckDBPyConnection"]:
    """A database of its own, in memory. Whatever goes wrong in it is said of `place`."""
    import duckdb

    with duckdb.connect(config={**_SEALED, "memory_limit": MOST_MEMORY}) as connection:
        # With nowhere to spill to, the limit on memory holds. That must be said before the files are shut off.
        connection.execute("SET temp_directory = ''; SET enable_external_access = false")
        timer = threading.Timer(MOST_SECONDS, connection.interrupt)
        timer.start()
        try:
            yield connection
        except QueryFault as fault:
            raise InputError(f"{place} {fault}") from None
        except (duckdb.Error, OSError, pa.ArrowException) as error:
            raise InputError(f"{place} {_cause(str(error))}") from None
        finally:
            timer.cancel()


def _cause(message: str) -> str:
    if "Out of Memory" in message:
        return f"needs more than the limit of {MOST_MEMORY} of memory. Check its joins, or split the file."
    if "interrupt" in message.lower():
        return f"ran for more than the limit of {MOST_SECONDS} seconds. Check its joins."
    cause = " ".join(message.partition("\nLINE ")[0].split())[:400].rstrip(".")
    is_of_types = re.search("Conversion Error|VARCHAR", message)
    hint = "Every cell is text, and a blank is '': use TRY_CAST(cell AS DOUBLE)." if is_of_types else "Correct it."
    return f"failed. {cause}. {hint}"


def _fetched(connection: "duckdb.DuckDBPyConnection", query: str, most_rows: int) -> pa.Table:
    reader: pa.RecordBatchReader = connection.sql(query).to_arrow_reader(100_000)
    batches, rows, size = [], 0, 0
    for batch in reader:
        batches.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows > most_rows or size > limits.MAX_QUERY_BYTES:
            raise QueryFault(f"gives more than the limit of {most_rows:,} rows or {MOST_MEMORY}. Check its joins.")
    if not rows:
        raise QueryFault("gives no row. Check its conditions: every cell is text, and letter case matters.")
    return pa.Table.from_batches(batches).combine_chunks()


def _cells(result: pa.Table, decimal: str | None) -> dict[str, pa.Array]:
    """A number that the query worked out is written as the file's own numbers are."""
    own = [at for at, column in enumerate(result.column_names) if not _PLACE_COPY.fullmatch(column)]
    cells = {}
    for column, at in zip(unique_names([result.column_names[at] for at in own]), own, strict=True):
        values = result.column(at).combine_chunks()
        if pa.types.is_decimal(values.type):
            values = values.cast(pa.string()).cast(pa.float64())
        cells[column] = as_text(values)
        if pa.types.is_floating(values.type) and decimal:
            cells[column] = pc.replace_substring(cells[column], ".", decimal)
    return cells


def _places(result: pa.Table, name: str) -> dict[str, pa.Array]:
    """Each row's place in the source; failing that in another table, as after an outer join; or else line 0."""
    copies: dict[str, list[pa.ChunkedArray]] = {column: [] for column in PLACES}
    for column, cells in zip(result.column_names, result.columns, strict=True):
        if found := _PLACE_COPY.fullmatch(column):
            copies[found[1]].append(cells.cast(pa.int64() if found[1] == LINE else pa.string()))
    if not copies[LINE]:
        raise QueryFault("loses the lines of its rows. Select `_line`, or `min(_line) AS _line`, in each part of it.")
    file, line = pa.repeat(name, len(result)), pa.repeat(0, len(result))
    is_settled = pa.repeat(False, len(result))
    for files, lines in zip_longest(copies[FILE][: len(copies[LINE])], copies[LINE], fillvalue=file):
        takes = pc.and_not(lines.is_valid(), is_settled)
        file, line = pc.if_else(takes, files.fill_null(name), file), pc.if_else(takes, lines, line)
        is_settled = pc.or_(is_settled, pc.and_(takes, pc.equal(file, name)))
    return {FILE: file, LINE: line} | ({SHEET: copies[SHEET][0].fill_null("")} if copies[SHEET] else {})
