import sqlite3
import subprocess
import sys
import threading
import traceback
from contextlib import closing, contextmanager

import pytest

from markrecap_warehouse import WarehouseError, open_warehouse
from tests.support import ROOT
from tests.warehouse.support import abundance, publish, query, season


def run_python(code, *arguments):
    prelude = "import os, sys\nfrom tests.warehouse.support import *\nurl = sys.argv[1]\n"
    return subprocess.run([sys.executable, "-c", prelude + code, *arguments], cwd=ROOT, capture_output=True, text=True)


@contextmanager
def viewer(path):
    """Another program with the file open, read-only, until its input is closed."""
    code = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process


def test_a_viewer_is_named_and_one_that_leaves_is_waited_for(tmp_path, monkeypatch):
    path = str(tmp_path / "w.duckdb")
    publish(path, "r1", season())
    with viewer(path) as process:
        with pytest.raises(WarehouseError, match=r"held open by .*Close that viewer"):
            publish(path, "r2", season("2002"))
        monkeypatch.setattr("markrecap_warehouse.databases._SECONDS_FOR_A_VIEWER", 60)
        threading.Timer(0.3, process.stdin.close).start()
        assert publish(path, "r2", season("2002")) == 1


@pytest.mark.parametrize("name", ["notes.duckdb", "records.csv", "other.sqlite"])
@pytest.mark.parametrize("write", [False, True])
def test_a_file_that_is_no_warehouse_is_left_alone(tmp_path, name, write):
    path = tmp_path / name
    if name.endswith("sqlite"):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("CREATE TABLE t (a)")
    else:
        path.write_text("tag,occasion\n1,1\n")
    before = path.read_bytes()
    with pytest.raises(WarehouseError, match="not a warehouse"), open_warehouse(str(path), write=write):
        pass
    assert path.read_bytes() == before


def test_a_folder_or_another_kind_of_url_is_refused(tmp_path):
    with pytest.raises(WarehouseError, match="Check the path"):
        publish(str(tmp_path), "r1")
    with pytest.raises(WarehouseError, match=r"cannot be at mysql://\. Give"):
        publish("mysql://ann:hunter2@/db", "r1")


def test_duckdb_never_fetches_an_extension(tmp_path):
    with open_warehouse(str(tmp_path / "new" / "w.duckdb"), write=True) as warehouse:
        settings = warehouse._select("SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'")
    assert settings == [{"value": "false"}] * 2


@pytest.mark.parametrize("password", ["hunter2", "hunter2%40x", "x@hunter2", "hunter2/x", "hunter2%zz", "hunter2 x"])
def test_postgresql_down_is_explained_without_the_password(tmp_path, password):
    for url in (
        f"postgresql://ann:{password}@/db?host={tmp_path}",
        f"postgres:///db?host={tmp_path}&password={password}",
    ):
        with pytest.raises(WarehouseError, match=r"server is running|PGPASSWORD") as caught:
            publish(url, "r1")
        assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_a_server_lost_mid_run_is_explained_and_the_next_run_publishes(postgres_server, postgres_url):
    def seasons():
        postgres_server.stop()
        yield season()

    try:
        with pytest.raises(WarehouseError, match="PostgreSQL"), open_warehouse(postgres_url, write=True) as warehouse:
            warehouse.publish("r1", seasons())
    finally:
        postgres_server.start()
    assert publish(postgres_url, "r2", season()) == 1


def test_a_kill_mid_transaction_loses_and_doubles_nothing(url):
    publish(url, "r1", season(tables=abundance(10)))
    killed = run_python(
        """
import markrecap_warehouse.warehouse
markrecap_warehouse.warehouse._ROWS_PER_LOAD = 0
def seasons():
    yield season(manifest="b", tables=abundance(11))
    os._exit(9)
with open_warehouse(url, write=True) as warehouse:
    warehouse.publish("r2", seasons())""",
        url,
    )
    assert killed.returncode == 9, killed.stderr
    with open_warehouse(url, write=False) as warehouse:
        assert len(warehouse.versions()) == 1
    publish(url, "r3", season(manifest="b", tables=abundance(11)))
    assert query(url, "SELECT estimate FROM estimate_history") == [(10,), (11,)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_explained_and_spoils_nothing(tmp_path):
    path = str(tmp_path / "w.duckdb")
    publish(path, "r1", season(tables=abundance(10)))
    full = run_python(
        """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
publish(url, "r2", season(manifest="b", tables=abundance(11, note="x" * 9000)))""",
        path,
    )
    assert "WarehouseError" in full.stderr
    assert "The disk is full" in full.stderr
    assert publish(path, "r3", season(manifest="b", tables=abundance(11))) == 1
    assert query(path, "SELECT estimate FROM estimate_history") == [(10,), (11,)]
