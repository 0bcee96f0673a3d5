"""Publish seasons, and read them back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any

from .databases import Database, WarehouseError, connect
from .loading import Batch, Row, are_stored_alike
from .migrate import migrate, readable_as, schema_version
from .projects import Member, Owners
from .schema import FIELD_NAMES, SEASON_TABLES, TABLES, SeasonVersion

_ROWS_PER_LOAD = 100_000
# Findings grow with the records, so whoever goes through all versions holds only this many at once.
VERSIONS_AT_ONCE = 50
_JOIN_WANTED = """JOIN (
    SELECT unnest($1::TEXT[]) AS study, unnest($2::TEXT[]) AS season,
        unnest($3::INTEGER[]) AS version, unnest($4::INTEGER[]) AS place
) wanted USING (study, season, version)"""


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


@dataclass(frozen=True)
class PublishedRun:
    run_id: str
    publication: int
    published_at: datetime
    seasons: int


@dataclass(frozen=True)
class Release:
    """One of schema 1 has no `project`."""

    name: str
    publication: int
    created_at: datetime
    project: str | None


class Warehouse:
    """Append-only: a season that changes gets a new version, and the old one stays. Times are in UTC."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._schema_version = schema_version(database)
        self.member: Member | None = None

    def seen_by(self, member: Member | None) -> "Warehouse":
        """The same warehouse, with only this project's studies, runs and releases; with None, everyone's."""
        view = copy(self)
        view.member = member
        return view

    def publish(
        self,
        run_id: str,
        seasons: Iterable[tuple[SeasonVersion, Mapping[str, Sequence[Row]]]],
        studies: Iterable[str] = (),
    ) -> int:
        """Add seasons with their rows, by table, in one transaction, and return how many were new.

        A season whose latest version has the same manifest is skipped, so publishing twice doubles nothing. The
        project becomes the owner of the seasons' studies, and of `studies` even if none of their seasons is new.
        """
        with self._database.transaction():
            latest, publication, now = self.seen_by(None).latest(), self._last_publication() + 1, _now()
            batch = Batch(self._database)
            published, owned = 0, set(studies)
            for season, tables in seasons:
                before = latest.get((season.study, season.season))
                if before and before.manifest == season.manifest:
                    continue
                version = before.version + 1 if before else 1
                added = replace(
                    season, version=version, publication=publication, published_run_id=run_id, published_at=now
                )
                latest[season.study, season.season] = added
                batch.add("season_versions", [vars(added)])
                for table, rows in tables.items():
                    batch.add_of_season(_season_table(table), added, rows)
                published += 1
                owned.add(season.study)
                if batch.size > _ROWS_PER_LOAD:
                    batch.load()
            batch.load()
            self._record_ownership(owned, publication)
        return published

    def create_release(self, name: str, files: Mapping[str, str] | None = None) -> None:
        """Freeze the latest version of every season under this name. `files` has the hashes of its reports."""
        with self._database.transaction():
            if any(release.name == name for release in self.releases()):
                raise WarehouseError(f"The release '{name}' already exists, and never changes. Choose another name.")
            if not self.latest():
                raise WarehouseError("Nothing has been published yet, so there is nothing to release. Run it first.")
            publication = self._last_publication()
            self._record_ownership((), publication)
            key = {"name": name, "project": self.member and self.member.project}
            release = {**key, "publication": publication, "created_at": _now()}
            hashes = [{**key, "file": file, "sha256": digest} for file, digest in (files or {}).items()]
            self._load("releases", [release])
            self._load("release_files", hashes)

    def versions(self, study: str | None = None) -> list[SeasonVersion]:
        """Every version of every season, oldest first. A study that moved here brings its history."""
        return self._owned(self._versions() if study is None else self._versions("WHERE study = $1", study))

    def own_versions(self) -> list[SeasonVersion]:
        """The versions that this project itself published, of studies that have since moved too."""
        versions, owners, member = self._versions(), self.owners(), self.member
        if not member:
            return versions
        return [version for version in versions if owners.belongs_to(member, version.study, version.publication)]

    def latest(
        self, *, as_of_run: str | None = None, release: str | None = None
    ) -> dict[tuple[str, str], SeasonVersion]:
        """Each season's latest version, by study and season: now, as a run left it, or as a release froze it."""
        if as_of_run is not None and release is not None:
            raise ValueError("Give as_of_run or release, not both.")
        if as_of_run is not None:
            runs = {run.run_id: run.publication for run in self.runs()}
            return self.latest_at(_publication(runs, as_of_run, "run that published"))
        if release is not None:
            releases = {found.name: found.publication for found in self.releases()}
            publication = _publication(releases, release, "release")
            if self.member and release in self.member.older_releases:
                frozen, own = self.seen_by(None).latest_at(publication), self.member.older_releases[release]
                return {key: version for key, version in frozen.items() if version.study in own}
            return self.latest_at(publication)
        return self.latest_at(self._last_publication())

    def latest_at(self, publication: int) -> dict[tuple[str, str], SeasonVersion]:
        # No parameter, since binding one makes DuckDB import pandas, and every unchanged run comes this way.
        versions = self._versions(f"""
            JOIN (
                SELECT study, season, max(version) AS version FROM season_versions
                WHERE publication <= {publication:d} GROUP BY study, season
            ) latest USING (study, season, version)""")
        return {(version.study, version.season): version for version in self._owned(versions, publication)}

    def rows(self, table: str, versions: Sequence[SeasonVersion]) -> list[dict[str, Any]]:
        """A table's rows for these versions, in their order and as they were published. JSON comes as text."""
        _season_table(table)
        if not versions:
            return []
        columns = [column for column in TABLES[table].columns if column != "row_order"]
        named = ", ".join(f't.{column} AS "{FIELD_NAMES.get(column, column)}"' for column in columns)
        return self._select(
            f"SELECT {named} FROM {self._table(table)} t {_JOIN_WANTED} ORDER BY place, row_order",
            [version.study for version in versions],
            [version.season for version in versions],
            [version.version for version in versions],
            list(range(len(versions))),
        )

    def differing_tables(
        self, expected: Mapping[SeasonVersion, Mapping[str, Sequence[Row]]]
    ) -> dict[SeasonVersion, list[str]]:
        """For each version, the tables in which its rows are not what publishing the expected ones would have given."""
        differing: dict[SeasonVersion, list[str]] = {version: [] for version in expected}
        for table in SEASON_TABLES:
            held = defaultdict(list)
            for row in self.rows(table, list(expected)):
                held[row["study"], row["season"], row["version"]].append(row)
            for version, tables in expected.items():
                if not are_stored_alike(
                    table, tables.get(table, []), held[version.study, version.season, version.version]
                ):
                    differing[version].append(table)
        return differing

    def runs(self) -> list[PublishedRun]:
        """The runs that published something, oldest first."""
        runs: dict[str, PublishedRun] = {}
        for version in self.own_versions():
            assert version.published_run_id
            assert version.published_at
            earlier = runs.pop(version.published_run_id, None)
            seasons = earlier.seasons + 1 if earlier else 1
            runs[version.published_run_id] = PublishedRun(
                version.published_run_id, version.publication, version.published_at, seasons
            )
        return list(runs.values())

    def releases(self) -> list[Release]:
        """Oldest first."""
        rows = self._select(f"SELECT * FROM {self._table('releases')} t ORDER BY publication, created_at")
        releases = [Release(**row) for row in _in_utc(rows, "created_at")]
        return [release for release in releases if not self.member or self.member.made(release.name, release.project)]

    def release_files(self, release: Release) -> dict[str, str]:
        """The hash of each file of the release's reports. Schema 1 recorded none."""
        rows = self._select(f"SELECT * FROM {self._table('release_files')} t WHERE name = $1", release.name)
        return {row["file"]: row["sha256"] for row in rows if row["project"] == release.project}

    def study_names(self) -> set[str]:
        """Of every project."""
        return {row["study"] for row in self._select("SELECT DISTINCT study FROM season_versions")}

    def owners(self) -> Owners:
        return Owners(self._select(f"SELECT * FROM {self._table('study_owners')} t"))

    def project_folders(self) -> dict[str, str]:
        """Where each project last published from."""
        rows = self._select(f"SELECT * FROM {self._table('project_folders')} t ORDER BY project")
        return {row["project"]: row["folder"] for row in rows}

    def record_folder(self) -> None:
        """Note where the project now is."""
        member = self.member
        if member and self.project_folders().get(member.project) != member.folder:
            self._database.execute(
                "INSERT INTO project_folders VALUES ($1, $2) ON CONFLICT (project) DO UPDATE SET folder = $2",
                member.project,
                member.folder,
            )

    def _record_ownership(self, studies: Iterable[str], publication: int) -> None:
        member = self.member
        if not member:
            return
        owners = self.owners()
        # What schema 1 held was the project's from the start.
        older = {study for study in member.older_studies if owners.of(study) is None}
        taken = {study for study in studies if owners.of(study) != member.project} - older
        starts = dict.fromkeys(older, 0) | dict.fromkeys(taken, publication)
        rows = [{"study": study, "publication": start, "project": member.project} for study, start in starts.items()]
        self._load("study_owners", rows)
        self.record_folder()

    def _owned(self, versions: list[SeasonVersion], publication: int | None = None) -> list[SeasonVersion]:
        if not self.member:
            return versions
        owners = self.owners()
        return [version for version in versions if owners.belongs_to(self.member, version.study, publication)]

    def _table(self, name: str) -> str:
        return readable_as(name, self._schema_version)

    def _select(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        return self._database.execute(sql, *parameters) if self._schema_version else []

    def _versions(self, clause: str = "", *parameters: object) -> list[SeasonVersion]:
        names = ", ".join(field.name for field in fields(SeasonVersion))
        order = "publication, study, position, season, version"
        sql = f"SELECT {names} FROM {self._table('season_versions')} v {clause} ORDER BY {order}"
        return [SeasonVersion(**row) for row in _in_utc(self._select(sql, *parameters), "published_at")]

    def _last_publication(self) -> int:
        found = self._select("SELECT coalesce(max(publication), 0) AS publication FROM season_versions")
        # A study can change hands without a new version.
        return max(found[0]["publication"] if found else 0, self.owners().last_publication)

    def _load(self, table: str, rows: Sequence[Row]) -> None:
        batch = Batch(self._database)
        batch.add(table, rows)
        batch.load()


def _season_table(name: str) -> str:
    if name not in SEASON_TABLES:
        raise ValueError(f"A season has no table '{name}'. Choose from: {', '.join(SEASON_TABLES)}.")
    return name


def _publication(publications: Mapping[str, int], wanted: str, kind: str) -> int:
    if wanted not in publications:
        known = f"The latest are: {', '.join(list(publications)[-10:])}." if publications else "There is none yet."
        raise WarehouseError(f"There is no {kind} called '{wanted}'. {known}")
    return publications[wanted]


def _now() -> datetime:
    # Stored without a zone, which DuckDB would need an extension for.
    return datetime.now(UTC).replace(tzinfo=None)


def _in_utc(rows: list[dict[str, Any]], column: str) -> list[dict[str, Any]]:
    return [{**row, column: row[column].replace(tzinfo=UTC)} for row in rows]
