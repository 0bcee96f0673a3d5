import duckdb
import pytest

from markrecap_warehouse import WarehouseError, copy_warehouse, open_warehouse
from markrecap_warehouse.schema import TABLES
from tests.warehouse.support import abundance, create_schema_1, publish, query, season
from tests.warehouse.test_failures import run_python


def storage_version(path):
    """From the file's header. Every DuckDB 1.x reads 64."""
    return int.from_bytes(path.read_bytes()[12:20], "little")


def everything(url):
    return {name: sorted(query(url, f"SELECT * FROM {name}"), key=repr) for name in TABLES}


def test_a_new_file_keeps_the_format_of_duckdb_1_and_a_copy_converts_an_older_warehouse(tmp_path):
    new, old, copy = (tmp_path / f"{name}.duckdb" for name in ("new", "old", "copy"))
    for run in "ab":
        publish(str(new), run, season(manifest=run, tables=abundance(10)))
    duckdb.connect(old, config={"storage_compatibility_version": "latest"}).close()
    create_schema_1(str(old))
    copy_warehouse(str(old), str(copy))
    assert [storage_version(path) == 64 for path in (new, old, copy)] == [True, False, True]
    assert query(str(copy), "SELECT study, state FROM current_seasons") == [("s", "published")]


def test_a_killed_copy_loses_nothing_and_can_be_made_again(url, tmp_path, monkeypatch):
    source = str(tmp_path / "source.duckdb")
    publish(source, "r1", *(season(str(year), tables=abundance(year, se=float("inf"))) for year in range(5)))
    with open_warehouse(source, write=True) as warehouse:
        warehouse.create_release("first", {"index.html": "f0"})
    before = everything(source)
    killed = run_python(
        """
from markrecap_warehouse import copying
copy_table = copying._copy_table
copying._copy_table = lambda *given: os._exit(9) if given[-1] == "tests" else copy_table(*given)
copying.copy_warehouse(sys.argv[2], url)""",
        url,
        source,
    )
    assert killed.returncode == 9, killed.stderr
    assert not any(everything(url).values())
    monkeypatch.setattr("markrecap_warehouse.copying.VERSIONS_AT_ONCE", 2)
    copy_warehouse(source, url)
    assert everything(url) == everything(source) == before


def test_a_target_that_is_not_empty_is_not_even_migrated(url, tmp_path):
    source = str(tmp_path / "source.duckdb")
    with pytest.raises(WarehouseError, match="nothing to copy"):
        copy_warehouse(source, url)
    publish(source, "r1", season())
    create_schema_1(url)
    with pytest.raises(WarehouseError, match="not empty"):
        copy_warehouse(source, url)
    assert query(url, "SELECT max(version) FROM markrecap_schema") == [(1,)]


def test_the_log_of_a_deleted_file_is_kept_apart_from_its_successor(tmp_path):
    path = tmp_path / "w.duckdb"
    run_python("with open_warehouse(url, write=True) as w:\n    w.publish('r1', [season()])\n    os._exit(9)", path)
    log = path.with_name("w.duckdb.wal").read_bytes()
    path.unlink()
    publish(str(path), "r2", season("2002"))
    assert query(str(path), "SELECT season FROM current_seasons") == [("2002",)]
    assert [kept.read_bytes() for kept in tmp_path.glob("*.orphaned-*")] == [log]


def test_a_release_of_schema_1_and_a_users_view_survive_the_migration(url):
    create_schema_1(url)
    query(url, "INSERT INTO releases VALUES ('first', 1, '2020-01-02')")
    query(url, "CREATE VIEW mine AS SELECT name, season FROM release_seasons JOIN releases USING (name)")
    publish(url, "r1", season("2002"))
    assert query(url, "SELECT * FROM mine") == [("first", "2001")]
