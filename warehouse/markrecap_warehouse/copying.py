"""Copy a whole warehouse to an empty one, of either database."""

from collections.abc import Iterator, Sequence
from contextlib import closing

from .databases import Database, WarehouseError, connect
from .loading import Row
from .migrate import migrate, readable_as, schema_version
from .schema import SEASON_TABLES, TABLES
from .warehouse import VERSIONS_AT_ONCE


def copy_warehouse(source_url: str, target_url: str) -> dict[str, int]:
    """Returns the rows copied, by table. The source is only read, and the target gets all of it or nothing."""
    with closing(connect(source_url, write=False)) as source, source.snapshot():
        version = schema_version(source)
        if not version or not _count(source, "season_versions"):
            raise WarehouseError(f"There is nothing to copy: {source.name} is empty. Use `markrecap run` first.")
        # Before it is opened for writing, which would migrate it.
        with closing(connect(target_url, write=False)) as target:
            _refuse_unless_empty(target)
        with closing(connect(target_url, write=True)) as target:
            migrate(target)
            with target.transaction():
                _refuse_unless_empty(target)
                copied = {table: _copy_table(source, readable_as(table, version), target, table) for table in TABLES}
                _anchor_folders(source, target)
                return copied


def _anchor_folders(source: Database, target: Database) -> None:
    """In full, they hold whether the copy is used where it is, or is a backup that is put back."""
    if source.folder is None or source.folder == target.folder:
        return
    for row in target.execute("SELECT project, folder FROM project_folders"):
        place = (source.folder / row["folder"]).resolve().as_posix()
        target.execute("UPDATE project_folders SET folder = $2 WHERE project = $1", row["project"], place)


def _refuse_unless_empty(target: Database) -> None:
    if schema_version(target) and _count(target, "season_versions"):
        raise WarehouseError(
            f"Cannot copy to {target.name}: it is not empty, and was left as it is. Name a new file, or an empty "
            "database or schema."
        )


def _copy_table(source: Database, origin: str, target: Database, table: str) -> int:
    for rows in _in_pieces(source, origin, table):
        if rows:
            target.load(table, {column: [row[column] for row in rows] for column in TABLES[table].columns})
    expected, copied = _count(source, origin), _count(target, table)
    if copied != expected:
        raise WarehouseError(
            f"Nothing was copied: {expected - copied:,} rows of the table {table} belong to no version of a season. "
            "Restore the warehouse from a backup."
        )
    return copied


def _in_pieces(source: Database, origin: str, table: str) -> Iterator[Sequence[Row]]:
    select = f"SELECT {', '.join(TABLES[table].columns)} FROM {origin} t"
    if table not in SEASON_TABLES:
        yield source.execute(select)
        return
    join = """JOIN (
        SELECT unnest($1::TEXT[]) AS study, unnest($2::TEXT[]) AS season, unnest($3::INTEGER[]) AS version
    ) wanted USING (study, season, version)"""
    keys = source.execute("SELECT study, season, version FROM season_versions ORDER BY publication, study")
    for start in range(0, len(keys), VERSIONS_AT_ONCE):
        batch = keys[start : start + VERSIONS_AT_ONCE]
        wanted = [[key[column] for key in batch] for column in ("study", "season", "version")]
        yield source.execute(f"{select} {join}", *wanted)


def _count(database: Database, origin: str) -> int:
    return int(database.execute(f"SELECT count(*) AS total FROM {origin} t")[0]["total"])
