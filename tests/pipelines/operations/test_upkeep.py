"""`status`, `verify`, `prune` and `copy-warehouse`, on a project with a history."""

import json
import shutil
import tarfile
from importlib.metadata import version

import duckdb
import pytest

from markrecap_pipelines.store import Store
from tests.pipelines.operations.outcomes import add_settings, published
from tests.pipelines.projects import Site, pond_records
from tests.postgres import postgres_server, postgres_url  # noqa: F401
from tests.support import ROOT


@pytest.fixture(scope="module")
def history(tmp_path_factory, undisturbed_site):
    """A release, and then two days that each add a record to 2023."""
    site = Site(shutil.copytree(undisturbed_site.folder, tmp_path_factory.mktemp("history") / "project"))
    site.call("release", "first")
    records = pond_records()
    for day in range(2):
        records.loc[len(records)] = [f"x{day}", "2023", "3", f"NEW{day}"]
        site.pond(records).call("run")
    return site


@pytest.fixture
def aged(history, tmp_path):
    return Site(shutil.copytree(history.folder, tmp_path / "aged"))


def stored(site, kind="*"):
    return sorted(path for path in (site.folder / "store").glob(f"{kind}/*") if path.is_file())


def test_version(site):
    assert site.call("--version").stdout == f"markrecap {version('markrecap')}\n"


def test_status_lists_runs_and_releases_and_what_is_out_of_date(aged, site):
    before = aged.files()
    found = json.loads(aged.call("status", "--format", "json").stdout)
    assert [run["seasons"] for run in found["runs"]] == [3, 1, 1]
    assert found["runs"][-1]["run_id"] == aged.runs()["2023"]
    assert [release["name"] for release in found["releases"]] == ["first"]
    assert aged.files() == before
    (aged.folder / "reports/index.html").unlink()
    assert "reports are missing" in aged.call("status", status=1).stdout
    assert "since they were read: pond.csv" in aged.pond().call("status", status=1).stdout
    (aged.folder / "pond.csv").unlink()
    assert "no file matches" in aged.call("status", status=1).stdout
    assert "has not been run" in site.pond().call("status", status=1).stdout


def test_verify_finds_each_kind_of_stored_file_damaged_or_missing(aged):
    assert "All is whole" in aged.call("verify").stdout
    kinds = {path.parent.name for path in stored(aged)} - {"plans", "inputs", "manifests", "raw"}
    assert kinds >= {"snapshots", "records", "results", "fits"}
    (manifest,) = aged.sql("SELECT manifest FROM season_versions WHERE season = '2023' AND version = 2")[0]
    for path in [aged.folder / "store" / manifest, *(stored(aged, kind)[0] for kind in kinds)]:
        content = path.read_bytes()
        path.write_bytes(content + b" ")
        assert f"{path.name} is damaged" in aged.call("verify", status=1).stdout
        path.unlink()
        assert f"{path.name} is missing" in aged.call("verify", status=1).stdout
        path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("releases/first/pond/seasons/2021.html", "edited", "2021.html has changed"),
        ("releases/first/pond/pond.xlsx", None, "pond.xlsx, of the release 'first', is missing"),
        ("store/format.json", "{", "format.json is damaged"),
        ("warehouse.duckdb", "text", "not a warehouse"),
        ("warehouse.duckdb", None, "The warehouse lacks versions"),
    ],
)
def test_verify_finds_other_damaged_files(aged, name, content, said):
    (aged.folder / name).unlink()
    if content:
        aged.write(name, content)
    assert said in aged.call("verify", status=1).stdout


@pytest.mark.parametrize(
    ("sql", "said"),
    [
        ("UPDATE estimates SET estimate = estimate + 1e-9 WHERE season = '2022'", "season 2022, differs"),
        ("DELETE FROM tests WHERE season = '2021'", "in: tests"),
        ("DELETE FROM season_versions WHERE version = 3", "The warehouse lacks versions"),
        ("DELETE FROM releases", "a release that the warehouse lacks"),
    ],
)
def test_verify_finds_a_warehouse_that_was_edited(aged, sql, said):
    with duckdb.connect(aged.folder / "warehouse.duckdb") as connection:
        connection.execute(sql)
    assert said in aged.call("verify", status=1).stdout


def test_prune_keeps_what_releases_and_current_versions_need_and_no_more(aged):
    before = aged.files()
    assert "Nothing was deleted" in aged.call("prune").stdout
    assert aged.files() == before
    aged.call("prune", "--yes")
    # The file as released and as it is now, and the records of three seasons and of 2023 as it is now.
    assert [len(stored(aged, kind)) for kind in ("snapshots", "records", "fits", "raw")] == [2, 4, 4, 0]
    assert "nothing to prune" in aged.call("prune").stdout
    aged.call("verify")
    assert "Nothing changed" in aged.call("run").stdout
    aged.call("release", "second")
    for name in ("first", "second"):
        assert "in 3 seasons agree" in aged.call("reproduce", name).stdout
    assert "2 records were added" in aged.call("diff", "--from", "first").stdout
    assert "Records: not compared" in aged.call("diff").stdout
    assert aged.sql("SELECT count(DISTINCT version) FROM estimate_history") == [(3,)]


def test_a_prune_that_stops_after_any_file_loses_nothing(aged, monkeypatch):
    delete, checked = Store.delete, []

    def delete_and_look(store, name):
        delete(store, name)
        checked.append(aged.call("verify").stdout)

    monkeypatch.setattr(Store, "delete", delete_and_look)
    aged.call("prune", "--yes")
    assert len(checked) > 10


def test_prune_deletes_nothing_if_it_cannot_tell_what_is_needed(aged):
    (manifest,) = aged.sql("SELECT manifest FROM season_versions WHERE season = '2023' AND version = 1")[0]
    (aged.folder / "store" / manifest).write_text("{}")
    before = stored(aged)
    assert manifest in aged.call("prune", "--yes", status=2).stderr
    assert stored(aged) == before


def test_prune_leaves_what_another_project_keeps_in_the_same_store(aged, tmp_path):
    other = Site(tmp_path / "other").pond()
    other.write("markrecap.toml", (other.folder / "markrecap.toml").read_text().replace("studies.pond", "studies.lake"))
    add_settings(other, f"[store]\nurl = '{aged.folder / 'store'}'\n").call("prune", "--yes")
    assert "5 versions" in aged.call("verify").stdout


def test_a_warehouse_goes_to_postgresql_and_back_whole(aged, postgres_url):  # noqa: F811
    original = published(aged.folder / "warehouse.duckdb")
    assert "and 1 release to PostgreSQL" in aged.call("copy-warehouse", postgres_url).stdout
    assert "not empty" in aged.call("copy-warehouse", postgres_url, status=2).stderr
    assert "own warehouse" in aged.call("copy-warehouse", "warehouse.duckdb", status=2).stderr
    (aged.folder / "warehouse.duckdb").unlink()
    add_settings(aged, f'[warehouse]\nurl = "{postgres_url}"\n')
    done = aged.call("run")
    assert ("Nothing changed" in done.stdout, done.stderr) == (True, "")
    assert "1 release. All is whole" in aged.call("verify").stdout
    aged.call("copy-warehouse", "back.duckdb")
    assert published(aged.folder / "back.duckdb") == original


def test_a_project_of_format_1_can_be_verified_copied_and_pruned(site):
    with tarfile.open(ROOT / "tests/released/format-1.tar.xz") as packed:
        packed.extractall(site.folder, filter="data")
    warehouse = (site.folder / "warehouse.duckdb").read_bytes()
    assert "predates the hashing" in site.call("verify").stderr
    site.call("copy-warehouse", "copy.duckdb")
    site.call("prune", "--yes")
    assert (site.folder / "warehouse.duckdb").read_bytes() == warehouse
    assert published(site.folder / "copy.duckdb") == published(site.folder / "warehouse.duckdb")
    (site.folder / "copy.duckdb").replace(site.folder / "warehouse.duckdb")
    assert "5 versions of seasons and 1 release" in site.call("verify").stdout
    (site.folder / "releases/first/pond/seasons/2022.html").unlink()
    assert "2022.html" in site.call("verify", status=1).stdout


def test_verify_checks_a_version_that_was_superseded_after_the_last_prune(aged):
    aged.call("prune", "--yes")
    aged.pond().call("run")
    aged.call("verify")
    (manifest,) = aged.sql("SELECT manifest FROM season_versions WHERE season = '2023' AND version = 3")[0]
    (aged.folder / "store" / manifest).unlink()
    assert f"{manifest} is missing" in aged.call("verify", status=1).stdout
