"""Copy a whole warehouse to an empty one, of either database."""

from contextlib import closing

from .databases import Database, WarehouseError, connect
from .migrate import migrate, readable_as, schema_version
from .schema import SEASON_TABLES, TABLES

# Findings grow with the records, so only this many versions' rows are in memory at once.
_VERSIONS_AT_ONCE = 50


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
    columns = TABLES[table].columns
    select = f"SELECT {', '.join(columns)} FROM {origin} t"
    if table in SEASON_TABLES:
        keys = source.execute("SELECT study, season, version FROM season_versions ORDER BY publication, study")
        join = """JOIN (
            SELECT unnest($1::TEXT[]) AS study, unnest($2::TEXT[]) AS season, unnest($3::INTEGER[]) AS version
        ) wanted USING (study, season, version)"""
        batches = (keys[start : start + _VERSIONS_AT_ONCE] for start in range(0, len(keys), _VERSIONS_AT_ONCE))
        pieces = (
            source.execute(f"{select} {join}", *([key[name] for key in batch] for name in batch[0]))
            for batch in batches
        )
    else:
        pieces = (source.execute(sql) for sql in [select])
    for rows in pieces:
        if rows:
            target.load(table, {column: [row[column] for row in rows] for column in columns})
    expected, copied = _count(source, origin), _count(target, table)
    if copied != expected:
        raise WarehouseError(
            f"Nothing was copied: {expected - copied:,} rows of the table {table} belong to no version of a season. "
            "Restore the warehouse from a backup."
        )
    return copied


def _count(database: Database, origin: str) -> int:
    return int(database.execute(f"SELECT count(*) AS total FROM {origin} t")[0]["total"])
