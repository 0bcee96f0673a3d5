"""Bring a database to this version's schema.

A migration is a numbered file under `migrations/`. What the two databases cannot say alike is in `NAME.duckdb.sql`
and `NAME.postgresql.sql`, which run before it. Once released, none is ever edited.
"""

from pathlib import Path

from .databases import Database, WarehouseError
from .schema import TABLES, VIEWS

MIGRATIONS = sorted(path for path in (Path(__file__).parent / "migrations").glob("*.sql") if len(path.suffixes) == 1)

# A warehouse is read without being migrated, so these give its tables as the migration would leave them.
_IN_SCHEMA_1 = {
    "estimates": """
        SELECT *, CASE WHEN parameter IN ('mean_survival', 'unit_survival') THEN coalesce(
            nullif(split_part(translate(split_part(' ' || note, ' Per ', 2), ':,;', '...'), '.', 1), ''),
            CASE WHEN status = 'ok' THEN 'interval between occasions' END
        ) END AS time_unit, NULL::TEXT AS category FROM estimates""",
    "season_versions": "SELECT *, NULL::TEXT AS code_versions FROM season_versions",
    "releases": "SELECT *, NULL::TEXT AS project FROM releases",
    "project_folders": "SELECT '' AS project, '' AS folder WHERE false",
    "study_owners": "SELECT '' AS study, 0 AS publication, '' AS project WHERE false",
    "release_files": "SELECT '' AS project, '' AS name, '' AS file, '' AS sha256 WHERE false",
}


def readable_as(table: str, version: int) -> str:
    """What to select from, to read this table with today's columns in a warehouse of this schema version."""
    return f"({_IN_SCHEMA_1[table]})" if version == 1 and table in _IN_SCHEMA_1 else table


def schema_version(database: Database) -> int:
    """How many migrations the database has had: 0 if it is no warehouse yet. Refuses one that we must not touch."""
    found = database.execute("SELECT table_name FROM information_schema.tables WHERE table_schema = current_schema()")
    names = {row["table_name"] for row in found}
    if "markrecap_schema" not in names:
        if taken := sorted(names & {*TABLES, *VIEWS}):
            raise WarehouseError(
                f"Cannot use {database.name}: it is not a warehouse, and has its own table '{taken[0]}'. "
                "It was left as it is. Set the warehouse's url to another file, database or schema."
            )
        return 0
    version: int = database.execute("SELECT max(version) AS version FROM markrecap_schema")[0]["version"]
    if version > len(MIGRATIONS):
        raise WarehouseError(
            f"Cannot use {database.name}: it has schema version {version}, from a newer markrecap, and this one knows "
            f"only version {len(MIGRATIONS)}. It was left as it is. Upgrade markrecap."
        )
    return version


def migrate(database: Database) -> None:
    with database.transaction():
        current = schema_version(database)
        if not current:
            database.execute("CREATE TABLE markrecap_schema (version INTEGER PRIMARY KEY)")
        for version, migration in enumerate(MIGRATIONS[current:], start=current + 1):
            own_part = migration.with_suffix(f".{database.dialect}.sql")
            if own_part.exists():
                database.execute(own_part.read_text(encoding="utf-8"))
            database.execute(migration.read_text(encoding="utf-8"))
            database.execute("INSERT INTO markrecap_schema VALUES ($1)", version)
