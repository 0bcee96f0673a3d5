"""Publish seasons, and read them back."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, fields, replace
from datetime import UTC, datetime
from typing import Any

from .databases import Database, WarehouseError, connect
from .migrate import migrate, readable_as, schema_version
from .schema import COLUMNS, FIELD_NAMES, SEASON_TABLES, TABLES, SeasonVersion

Row = Mapping[str, Any]

_ROWS_PER_LOAD = 100_000


@contextmanager
def open_warehouse(url: str, *, write: bool) -> Iterator["Warehouse"]:
    """Open a DuckDB file or a postgresql:// URL.

    For writing, the warehouse is created or migrated. For reading, nothing changes, and one that does not exist
    yet is empty.
    """
    with closing(connect(url, write=write)) as database:
        if write:
            migrate(database)
        yield Warehouse(database)


class Warehouse:
    """Append-only: a season that changes gets a new version, and the old one stays. Times are in UTC."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._schema_version = schema_version(database)

    def publish(self, run_id: str, seasons: Iterable[tuple[SeasonVersion, Mapping[str, Sequence[Row]]]]) -> int:
        """Add seasons with their rows, by table, in one transaction, and return how many were new.

        A season whose latest version has the same manifest is skipped, so publishing twice doubles nothing.
        """
        with self._database.transaction():
            latest, publication, now = self.latest(), self._last_publication() + 1, _now()
            pending: dict[str, list[Row]] = {table: [] for table in TABLES}
            published = 0
            for season, tables in seasons:
                before = latest.get((season.study, season.season))
                if before and before.manifest == season.manifest:
                    continue
                version = before.version + 1 if before else 1
                latest[season.study, season.season] = added = replace(
                    season, version=version, publication=publication, published_run_id=run_id, published_at=now
                )
                pending["season_versions"].append(asdict(added))
                key = {"study": season.study, "season": season.season, "version": version}
                for table, rows in tables.items():
                    pending[_season_table(table)] += ({**row, **key, "row_order": n} for n, row in enumerate(rows, 1))
                published += 1
                if sum(map(len, pending.values())) > _ROWS_PER_LOAD:
                    self._load(pending)
            self._load(pending)
        return published

    def create_release(self, name: str) -> None:
        """Freeze the latest version of every season under this name."""
        with self._database.transaction():
            if self._select("SELECT name FROM releases WHERE name = $1", name):
                raise WarehouseError(f"The release '{name}' already exists, and never changes. Choose another name.")
            if not (publication := self._last_publication()):
                raise WarehouseError("Nothing has been published yet, so there is nothing to release. Run it first.")
            self._database.execute("INSERT INTO releases VALUES ($1, $2, $3)", name, publication, _now())

    def versions(self, study: str | None = None) -> list[SeasonVersion]:
        """Every version of every season, oldest first."""
        return self._versions("") if study is None else self._versions("WHERE study = $1", study)

    def latest(
        self, *, as_of_run: str | None = None, release: str | None = None
    ) -> dict[tuple[str, str], SeasonVersion]:
        """Each season's latest version, by study and season: now, as a run left it, or as a release froze it."""
        if as_of_run is not None and release is not None:
            raise ValueError("Give as_of_run or release, not both.")
        if as_of_run is not None:
            publication = _publication(self.runs(), "run_id", as_of_run, "run that published")
        elif release is not None:
            publication = _publication(self.releases(), "name", release, "release")
        else:
            publication = self._last_publication()
        # No parameter, since binding one makes DuckDB import pandas, and every unchanged run comes this way.
        versions = self._versions(f"""
            JOIN (
                SELECT study, season, max(version) AS version FROM season_versions
                WHERE publication <= {publication:d} GROUP BY study, season
            ) latest USING (study, season, version)""")
        return {(version.study, version.season): version for version in versions}

    def rows(self, table: str, versions: Sequence[SeasonVersion]) -> list[dict[str, Any]]:
        """A table's rows for these versions, in their order and as they were published. JSON comes as text."""
        _season_table(table)
        if not versions:
            return []
        rows = self._select(
            f"""SELECT t.* FROM {readable_as(table, self._schema_version)} t JOIN (
                SELECT unnest($1::TEXT[]) AS study, unnest($2::TEXT[]) AS season,
                    unnest($3::INTEGER[]) AS version, unnest($4::INTEGER[]) AS place
            ) wanted USING (study, season, version) ORDER BY place, row_order""",
            *([getattr(version, name) for version in versions] for name in ("study", "season", "version")),
            list(range(len(versions))),
        )
        renamed = [column for column in FIELD_NAMES if column in TABLES[table].columns]
        for row in rows:
            del row["row_order"]
            for column in renamed:
                row[FIELD_NAMES[column]] = row.pop(column)
        return rows

    def runs(self) -> list[dict[str, Any]]:
        """The runs that published something, oldest first: `run_id`, `published_at` and a count of `seasons`."""
        return _in_utc(self._select("SELECT * FROM published_runs ORDER BY publication"), "published_at")

    def releases(self) -> list[dict[str, Any]]:
        """The releases, oldest first: `name` and `created_at`."""
        return _in_utc(self._select("SELECT * FROM releases ORDER BY publication, created_at"), "created_at")

    def _select(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        return self._database.execute(sql, *parameters) if self._schema_version else []

    def _versions(self, clause: str, *parameters: object) -> list[SeasonVersion]:
        names = ", ".join(field.name for field in fields(SeasonVersion))
        sql = f"SELECT {names} FROM season_versions {clause} ORDER BY publication, study, position, season, version"
        return [SeasonVersion(**row) for row in _in_utc(self._select(sql, *parameters), "published_at")]

    def _last_publication(self) -> int:
        found = self._select("SELECT coalesce(max(publication), 0) AS publication FROM season_versions")
        return found[0]["publication"] if found else 0

    def _load(self, pending: Mapping[str, list[Row]]) -> None:
        for table, rows in pending.items():
            if rows:
                self._database.load(table, {name: _cells(name, rows) for name in TABLES[table].columns})
                rows.clear()


def _cells(column: str, rows: Sequence[Row]) -> list[Any]:
    """One column of these rows, as values that both databases store alike."""
    field = FIELD_NAMES.get(column, column)
    convert = _CONVERTERS[COLUMNS[column].type]
    return [None if (cell := row.get(field)) is None else convert(cell) for row in rows]


def _text(cell: object) -> str:
    # PostgreSQL cannot store a NUL, so both databases get its visible sign.
    return str(cell).replace("\0", "␀")


_CONVERTERS: dict[str, Any] = {
    "text": _text,
    "json": lambda cell: cell if isinstance(cell, str) else json.dumps(cell, ensure_ascii=False),
    "integer": int,
    "number": lambda cell: None if math.isnan(cell) else float(cell),
    "boolean": bool,
    "time": lambda cell: cell,
}


def _season_table(name: str) -> str:
    if name not in SEASON_TABLES:
        raise ValueError(f"A season has no table '{name}'. Choose from: {', '.join(SEASON_TABLES)}.")
    return name


def _publication(rows: Sequence[Row], key: str, wanted: str, kind: str) -> int:
    for row in rows:
        if row[key] == wanted:
            return int(row["publication"])
    known = f"The latest are: {', '.join(row[key] for row in rows[-10:])}." if rows else "There is none yet."
    raise WarehouseError(f"There is no {kind} called '{wanted}'. {known}")


def _now() -> datetime:
    # Stored without a zone, which DuckDB would need an extension for.
    return datetime.now(UTC).replace(tzinfo=None)


def _in_utc(rows: list[dict[str, Any]], column: str) -> list[dict[str, Any]]:
    return [{**row, column: row[column].replace(tzinfo=UTC)} for row in rows]
