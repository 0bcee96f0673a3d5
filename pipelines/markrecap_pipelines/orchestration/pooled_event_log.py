"""Dagster's SQLite event log, on one engine. Only `dagster_internals` imports this, and it can do without."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage


class PooledEventLog(ConsolidatedSqliteEventLogStorage):
    """The same file as its base class, which builds an engine and syncs the disk for each event.

    That is most of the time of a run over many seasons. Results live in the store, so a power cut can cost only the
    last log lines.
    """

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(self._conn_string, connect_args={"timeout": 60})
        sqlalchemy.event.listen(
            engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=NORMAL")
        )
        return engine

    @contextmanager
    def run_connection(self, run_id: str | None) -> Iterator[Any]:
        with self._engine.begin() as connection:
            yield connection

    def index_connection(self) -> Any:
        return self.run_connection(None)

    @cached_property
    def _tables(self) -> set[str]:
        return set()

    def has_table(self, table_name: str) -> bool:
        """Dagster asks for each event. A table that is there stays."""
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def dispose(self) -> None:
        self._engine.dispose()
        super().dispose()  # type: ignore[no-untyped-call]
