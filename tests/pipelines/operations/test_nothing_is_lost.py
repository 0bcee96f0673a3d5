"""Kills, rivals, full disks and damage. Each ends with what an undisturbed run gives."""

import shutil
import signal

import dagster as dg
import duckdb
import pytest

from markrecap_pipelines.orchestration.instance import open_instance
from markrecap_pipelines.project.loading import load_project
from tests.pipelines.operations.outcomes import outcome, published
from tests.pipelines.operations.processes import KILL, Command, disk_full, held, killed, run
from tests.pipelines.projects import Site, pond_records

SAVE = "markrecap_pipelines.orchestration.season_assets:save_manifest"
FIT = "markrecap_pipelines.seasons.estimates:fit_samples"
LOAD = "markrecap_warehouse.databases:DuckDB.load"
DRAW = "markrecap_pipelines.reports.folder:ReportFolder.write"
TABLES = "dagster._core.storage.schedules.sqlite.sqlite_schedule_storage:stamp_alembic_rev"
STAGES = {
    "making the instance": (TABLES, 1),
    "writing a stored file": ("os:fsync", 2),
    "ingest": ("markrecap_pipelines.orchestration.ingest_assets:register_seasons", 1),
    "captures": (SAVE, 2),
    "estimates": (SAVE, 8),
    "the warehouse's transaction": (LOAD, 3),
    "reports": (DRAW, 2),
}


@pytest.mark.parametrize("stage", STAGES)
def test_a_kill_and_a_rerun_give_what_an_undisturbed_run_gives(fresh, undisturbed, stage):
    if stage == "making the instance":
        shutil.rmtree(fresh.folder / ".markrecap")
    run(fresh, faults=[(killed, *STAGES[stage])], status=-KILL)
    if stage != "reports":
        assert not published(fresh.folder / "warehouse.duckdb")["versions"]
    run(fresh)
    assert outcome(fresh) == undisturbed
    with open_instance(load_project(fresh.folder)) as instance:
        assert {run.status for run in instance.get_runs()} <= {dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE}


def test_a_kill_while_a_revision_is_published_leaves_the_old_numbers_whole(finished, undisturbed):
    records = pond_records()
    finished.pond(records.drop(records.index[-1]))
    run(finished, faults=[(killed, LOAD, 3)], status=-KILL)
    assert outcome(finished) == undisturbed
    assert "Validating" not in run(finished)
    versions = [version[1:3] for version in outcome(finished)["versions"]]
    assert versions == [("2021", 1), ("2022", 1), ("2023", 1), ("2023", 2)]


def test_ctrl_c_ends_a_run_quietly_and_fails_no_season(fresh, undisturbed):
    run(fresh, faults=[(killed, FIT, 3, signal.SIGINT)], status=130)
    run(fresh)
    assert outcome(fresh) == undisturbed


def test_two_runs_at_once_take_turns(fresh, undisturbed, tmp_path):
    gate = tmp_path / "gate"
    gate.mkdir()
    with Command("run", fresh.folder, faults=[(held, FIT, gate)]) as first:
        first.until(lambda: any(gate.iterdir()))
        with Command("run", fresh.folder) as second:
            second.says("Waiting for it to end")
            shutil.rmtree(gate)
            assert "computed 3 of 3" in first.ends()
            assert "Nothing changed" in second.ends()
    assert outcome(fresh) == undisturbed


@pytest.mark.parametrize("lasting", [False, True], ids=["one place at a time", "every place"])
def test_a_full_disk_is_explained_and_a_later_run_finishes(site, undisturbed, lasting):
    site.pond()
    places = {
        "dagster._core.storage.runs:SqliteRunStorage.add_run": "Dagster's log",
        "pyarrow.parquet:ParquetWriter.write_batch": "temporary folder",
        "markrecap_pipelines.store:Store.add_table": "The store",
        "markrecap_pipelines.orchestration.pooled_event_log:PooledEventLog.store_event": "Dagster's log",
        "dagster:DagsterInstance.add_dynamic_partitions": "Dagster's log",
        SAVE: "The store",
        "markrecap_warehouse.warehouse:Warehouse.publish": "the warehouse",
        DRAW: "free space",
    }
    for target, named in ({TABLES: "Dagster's log"} | places).items():
        error = run(site, faults=[(disk_full, target, lasting)], status=2).partition("Error: ")[2]
        assert "space" in error, target
        assert lasting or named in error, target
    run(site)
    assert outcome(site) == undisturbed


def damage(paths):
    for path in paths:
        path.write_bytes(path.read_bytes()[:-9] + b"#########")


def test_a_damaged_snapshot_is_detected_and_made_again(finished):
    Command("release", "first", finished.folder).ends()
    damage((finished.folder / "store/snapshots").iterdir())
    message = Command("reproduce", "first", finished.folder).ends(2)
    assert "snapshots/" in message
    assert "is damaged" in message
    assert "markrecap run --force" in message
    assert "being written again" in run(finished, "--force")
    Command("reproduce", "first", finished.folder).ends()


def test_force_mends_a_store_in_which_every_file_is_damaged(finished, undisturbed):
    damage(path for path in (finished.folder / "store").glob("*/*") if path.is_file())
    assert "markrecap run --force" in run(finished, status=2)
    run(finished, "--force")
    assert "Nothing changed" in run(finished)
    current = [row | {"version": 1} for row in outcome(finished)["estimates"] if row["version"] == 2]
    assert current == undisturbed["estimates"]


@pytest.mark.parametrize(("kind", "content"), [("plans", b"\0\0"), ("estimates", b"{}")])
def test_a_damaged_note_can_be_deleted(finished, undisturbed_site, kind, content):
    note = next((finished.folder / "store/notes" / kind).iterdir())
    note.write_bytes(content)
    assert f"notes/{kind}/{note.name} is damaged. Delete it" in run(finished, status=2)
    note.unlink()
    run(finished)
    assert finished.totals("schnabel") == undisturbed_site.totals("schnabel")


def test_a_damaged_dagster_instance_can_be_deleted(fresh, undisturbed):
    (fresh.folder / ".markrecap/dagster/history/runs.db").write_bytes(b"#" * 5000)
    assert "delete the project's folder .markrecap" in run(fresh, status=2)
    shutil.rmtree(fresh.folder / ".markrecap")
    run(fresh)
    assert outcome(fresh) == undisturbed


def test_what_a_viewer_kept_from_the_warehouse_is_published_by_the_next_run(fresh, undisturbed):
    with duckdb.connect(fresh.folder / "warehouse.duckdb"):
        message = run(fresh, status=2)
    assert "held open" in message
    assert "Validating" in message
    assert "Validating" not in run(fresh)
    assert outcome(fresh) == undisturbed


@pytest.mark.parametrize("newer", ["warehouse", "store"])
def test_a_newer_format_is_refused_before_anything_changes(finished, newer):
    if newer == "store":
        finished.write("store/format.json", '{"format": 99}')
    else:
        with duckdb.connect(finished.folder / "warehouse.duckdb") as connection:
            connection.execute("INSERT INTO markrecap_schema VALUES (99)")
    before = finished.pond(pond_records([2024])).files()
    assert "Upgrade markrecap" in run(finished, status=2)
    assert finished.files() == before


def test_a_project_can_be_copied_and_moved_to_any_path(finished, undisturbed_site, tmp_path):
    before = undisturbed_site.files()
    moved = Site(finished.folder.rename(tmp_path / "año 100% [a] #1 'b' $c {d} f=g%20h::i"))
    assert "Nothing changed" in run(moved)
    moved.pond(pond_records([2021, 2022, 2023, 2024]))
    assert "computed 1 of 4" in run(moved)
    with open_instance(load_project(moved.folder)) as instance:
        assert len(instance.get_runs()) == 6
    assert undisturbed_site.files() == before
    assert list(tmp_path.iterdir()) == [moved.folder]
    shutil.rmtree(moved.folder / ".markrecap")
    assert "computed 4 of 4" in run(moved, "--force")
