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

    def dispose(self) -> None:
        self._engine.dispose()
        super().dispose()  # type: ignore[no-untyped-call]
