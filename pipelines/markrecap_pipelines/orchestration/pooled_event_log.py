"""Dagster's SQLite event log, on one engine. Only `dagster_internals` imports this, and it can do without."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage


class PooledEventLog(ConsolidatedSqliteEventLogStorage):
    """The same file as its base class, which builds an engine and syncs the disk for each event.

    That is most of the time of a run over many seasons. Results live in the store, so a power cut can cost only the
    last log lines.
    """

    _latest_of_asset: tuple[dg.EventLogEntry, int] | None = None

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

    def store_event(self, event: dg.EventLogEntry) -> None:
        if self._latest_of_asset and _kind(self._latest_of_asset[0]) != _kind(event):
            self._record_latest_of_asset()
        super().store_event(event)

    def _store_asset_event(self, conn: Any, event: dg.EventLogEntry, event_id: int) -> None:
        """Dagster rewrites an asset's own row for each of its partitions. Only the last of them stays, so wait for it.

        A step or a run ends with an event of another kind, so the row is never behind for longer than that.
        """
        self._latest_of_asset = event, event_id

    def _record_latest_of_asset(self) -> None:
        latest, self._latest_of_asset = self._latest_of_asset, None
        if latest:
            with self.index_transaction() as connection:
                super()._store_asset_event(connection, *latest)

    def dispose(self) -> None:
        self._record_latest_of_asset()
        self._engine.dispose()
        super().dispose()  # type: ignore[no-untyped-call]


def _kind(entry: dg.EventLogEntry) -> object:
    event = entry.dagster_event
    return event and (event.event_type, event.asset_key)
