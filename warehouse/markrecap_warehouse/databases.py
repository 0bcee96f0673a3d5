"""DuckDB and PostgreSQL behind one interface. They take the same SQL, and differ in connecting and bulk loading."""

import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from .schema import COLUMNS
from .urls import is_connection_string

_SECONDS_FOR_A_VIEWER = 2.0
_NO_EXTENSIONS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_WRITERS_LOCK = int.from_bytes(b"markrcap")


class WarehouseError(Exception):
    """The warehouse cannot be used as asked. The message says why and what to do, and never holds a password."""


class DamagedWarehouse(WarehouseError):
    """The file is not what DuckDB wrote, as opposed to being out of reach."""


class Database(ABC):
    """An open connection, whose failures are all `WarehouseError`."""

    name: str
    dialect: str
    # The folder of a DuckDB file, to which its projects' folders are relative.
    folder: Path | None = None
    _connection: Any
    _driver_error: type[Exception]

    def execute(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        with self._explaining():
            cursor = self._connection.execute(sql, parameters or None)
            if cursor.description is None:
                return []
            names = [column[0] for column in cursor.description]
            return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._begin()
        try:
            yield
        except BaseException:
            with suppress(WarehouseError):
                self.execute("ROLLBACK")
            raise
        self.execute("COMMIT")

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Read one state of the database, whatever is published meanwhile. DuckDB admits no writer while we read."""
        yield

    def close(self) -> None:
        with self._explaining():
            self._connection.close()

    @abstractmethod
    def load(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        """Append many rows, given column by column."""

    def _begin(self) -> None:
        self.execute("BEGIN")

    def _describe(self, error: Exception) -> str:
        return " ".join(str(error).split()).rstrip(".")

    @contextmanager
    def _explaining(self, remedy: str = "") -> Iterator[None]:
        try:
            yield
        except (self._driver_error, OSError) as error:
            if re.search("no space left|not enough space|quota exceeded|file too large", str(error), re.IGNORECASE):
                remedy = "The disk is full. Free some space and run again."
            is_damaged = re.search("corrupt|checksum|could not read (enough|all) bytes", str(error), re.IGNORECASE)
            kind = DamagedWarehouse if is_damaged else WarehouseError
            # Without its cause, which may quote the URL.
            raise kind(f"Cannot use {self.name}: {self._describe(error)}. {remedy}".strip()) from None


class DuckDB(Database):
    dialect = "duckdb"

    def __init__(self, path: Path, *, write: bool) -> None:
        import duckdb

        self.name, self._driver_error = f"the warehouse {path}", duckdb.Error
        self.folder = path.resolve().parent
        if "?" in str(path):
            raise WarehouseError(
                f"DuckDB cannot write to {path}, which has a '?'. Rename the folder, or set [warehouse] url."
            )
        with self._explaining("Check the path and its permissions, or restore the file from a backup."):
            is_new = not path.exists() or (path.is_file() and not path.stat().st_size)
            if is_new and not write:
                self._connection = duckdb.connect(":memory:", config=_NO_EXTENSIONS)
                return
            if is_new:
                _create_file(path)
            self._open_once_free(path, write=write)
        # DuckDB opens a CSV or Parquet file as a database in memory, where all that we published would be lost.
        if not self.execute("SELECT path FROM duckdb_databases() WHERE database_name = current_database()")[0]["path"]:
            self.close()
            raise _not_a_database(path)

    def _open_once_free(self, path: Path, *, write: bool) -> None:
        import duckdb

        deadline = time.monotonic() + _SECONDS_FOR_A_VIEWER
        while True:
            try:
                self._connection = duckdb.connect(path, read_only=not write, config=_NO_EXTENSIONS)
                return
            except duckdb.Error as error:
                self._refuse_unless_held(path, error, deadline)
                time.sleep(0.1)

    def _refuse_unless_held(self, path: Path, error: Exception, deadline: float) -> None:
        if re.search("not a valid DuckDB|sqlite_scanner|in-memory database", str(error)):
            raise _not_a_database(path) from None
        if not re.search("set lock|another process|already open|different configuration|already attached", str(error)):
            raise error
        if time.monotonic() > deadline:
            holder = re.search(r"held in (.+? \(PID \d+\))", str(error))
            raise WarehouseError(
                f"The warehouse {path} is held open by {holder[1] if holder else 'another program'}. Close that "
                "viewer or connection and run again: DuckDB cannot share a file while it is written."
            ) from None

    def load(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        import pyarrow as pa

        types = {"integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_(), "time": pa.timestamp("us")}
        arrays = {name: pa.array(cells, types.get(COLUMNS[name].type, pa.string())) for name, cells in columns.items()}
        with self._explaining():
            self._connection.from_arrow(pa.table(arrays)).insert_into(table)


def _create_file(path: Path) -> None:
    """Under another name at first, so that a kill cannot leave half a header."""
    import duckdb

    path.parent.mkdir(parents=True, exist_ok=True)
    _set_aside_orphaned_log(path)
    new = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        # The format that DuckDB 1.x reads, as R and BI tools lag behind. The file then keeps it.
        duckdb.connect(new, config=_NO_EXTENSIONS | {"storage_compatibility_version": "v1.0.0"}).close()
        new.replace(path.resolve())
    finally:
        new.unlink(missing_ok=True)


def _set_aside_orphaned_log(path: Path) -> None:
    """DuckDB would replay the log of a deleted file into its successor. It may belong with a backup, so it is kept."""
    log = path.with_name(f"{path.name}.wal")
    if log.exists():
        log.replace(path.with_name(f"{log.name}.orphaned-{time.strftime('%Y%m%dT%H%M%S')}"))


def _not_a_database(path: Path) -> WarehouseError:
    return DamagedWarehouse(
        f"{path} is not a warehouse, and was left as it is. Set the warehouse's url to another file."
    )


class PostgreSQL(Database):
    dialect = "postgresql"

    def __init__(self, url: str, *, write: bool) -> None:
        import psycopg

        self.name, self._driver_error = "the PostgreSQL warehouse", psycopg.Error
        address = url.partition("://")[2]
        authority, _, path = address.partition("?")[0].partition("/")
        if authority.count("@") > 1 or "@" in path:
            raise WarehouseError(
                "The warehouse's url has @ or / within its user name or password. Write them as %40 and %2F, "
                "or give the password in the environment variable PGPASSWORD."
            )
        self._secrets = _secrets_in(address)
        has_timeout = "connect_timeout=" in address or "PGCONNECT_TIMEOUT" in os.environ
        with self._explaining("Check that the server is running and that the url and password are right."):
            self._connection = psycopg.connect(
                f"postgresql://{address}",
                autocommit=True,
                cursor_factory=psycopg.RawCursor,
                client_encoding="utf8",
                connect_timeout=None if has_timeout else 10,
            )
        if not write:
            self.execute("SET default_transaction_read_only = on")

    def load(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        with self._explaining(), self._connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for row in zip(*columns.values(), strict=True):
                copy.write_row(row)

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        self.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        try:
            yield
        finally:
            with suppress(WarehouseError):
                self.execute("ROLLBACK")

    def _begin(self) -> None:
        # Writers take turns, and each sees what the one before it committed.
        self.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        self.execute("SELECT pg_advisory_xact_lock($1)", _WRITERS_LOCK)

    def _describe(self, error: Exception) -> str:
        message = str(error)
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return super()._describe(Exception(message))


def _secrets_in(address: str) -> list[str]:
    """Every form in which an error might quote the password, the longest first."""
    passwords = [
        address.rpartition("@")[0].partition(":")[2],
        *re.findall("password=([^&]*)", address),
        os.environ.get("PGPASSWORD", ""),
    ]
    # The driver quotes the pieces of a URL that it cannot parse.
    pieces = [piece for password in passwords for piece in re.split("[/?@&=]", password) if len(piece) > 2]
    return sorted({*passwords, *map(unquote, passwords), *pieces} - {""}, key=len, reverse=True)


def is_file(url: str) -> bool:
    """True for a DuckDB file's path, and False for a PostgreSQL URL. Refuses anything else, without quoting it."""
    scheme = re.match(r"([\w+]{2,})://", url)
    if scheme and scheme[1].lower().partition("+")[0] in ("postgresql", "postgres"):
        return False
    if not is_connection_string(url):
        return True
    place = f"at {scheme[0]}" if scheme else "named by this kind of connection string"
    raise WarehouseError(
        f"A warehouse cannot be {place}. Give the path of a DuckDB file, or postgresql://USER@HOST:PORT/DATABASE "
        "with the password in the environment variable PGPASSWORD."
    )


def connect(url: str, *, write: bool) -> Database:
    # A project's folder may have any name, so of an absolute path only the file's own is judged.
    path = Path(url)
    if is_file(path.name if path.is_absolute() else url):
        return DuckDB(path.absolute(), write=write)
    return PostgreSQL(url, write=write)
