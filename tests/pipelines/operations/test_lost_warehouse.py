"""A warehouse that was deleted, or replaced by an older copy: the store knows what was published."""

import shutil

import pytest

from markrecap_pipelines.store import Store
from tests.pipelines.operations.outcomes import add_settings, edit_settings, report, states
from tests.pipelines.projects import POND, Site, pond_records

STOP = 'on_loss = "stop"'
DROP = "action,match,reason,author,date\ndrop,id=1,a shrew,A. Ranger,2026-01-05\n"
LAKE = POND.format(settings=STOP, columns="").replace("pond", "lake")


@pytest.fixture(scope="module")
def revised_once(tmp_path_factory, undisturbed_site):
    """Since `older.duckdb` was copied, the pond's 2021 has been corrected and the lake added."""
    site = Site(shutil.copytree(undisturbed_site.folder, tmp_path_factory.mktemp("revised") / "project"))
    shutil.copy(site.folder / "warehouse.duckdb", site.folder / "older.duckdb")
    site.pond(settings=f'{STOP}\ncorrections = "pond-corrections.csv"').write("pond-corrections.csv", DROP)
    add_settings(site.write("lake.csv", pond_records([2020])), LAKE).call("run")
    return site


@pytest.fixture
def revised(revised_once, tmp_path):
    return Site(shutil.copytree(revised_once.folder, tmp_path / "revised"))


def lose_warehouse(site):
    return (site.folder / "warehouse.duckdb").replace(site.folder / "real.duckdb")


def as_first_written_in_format_2(site):
    store = Store(str(site.folder / "store"))
    for name in store.contents().notes:
        key, _ = store.read_note(name)
        if key[0] == "published" and len(key) > 2:
            store.delete(name)


@pytest.mark.parametrize("lists_versions", [True, False])
def test_a_loss_is_held_back_though_the_warehouse_is_gone(revised, lists_versions):
    before = revised.totals("schnabel")
    lose_warehouse(revised)
    if not lists_versions:
        as_first_written_in_format_2(revised)
    revised.write("pond.csv", pond_records()[:-20])
    assert "Season 2023 has lost 20" in revised.call("run", status=1).stderr
    assert revised.totals("schnabel") == before
    revised.call("run", "--accept-loss")
    assert revised.totals("schnabel")["2023"] != before["2023"]
    assert "The warehouse lacks versions" in revised.call("verify", status=1).stdout


def test_corrections_that_an_older_warehouse_never_had_can_be_lost(revised):
    before = revised.totals("schnabel")
    (revised.folder / "older.duckdb").replace(revised.folder / "warehouse.duckdb")
    revised.write("pond-corrections.csv", "")
    assert "no longer corrected" in revised.call("run", status=1).stderr
    assert revised.totals("schnabel") == before
    revised.call("verify")


@pytest.mark.parametrize("why", ["unread", "not asked for", "removed"])
def test_a_study_that_stays_as_it_was_is_in_the_new_warehouse(revised, why):
    before = revised.totals("schnabel")
    lose_warehouse(revised)
    if why == "unread":
        (revised.folder / "lake.csv").unlink()
        assert "lake was not read, and stays as it was" in revised.call("run", status=1).stderr
    elif why == "removed":
        assert "lake: Held back" in edit_settings(revised, LAKE, "").call("run", status=1).stderr
    else:
        revised.call("run", "--study", "pond", "--season", "2022")
    assert revised.totals("schnabel") == before
    assert report(revised, "lake/index.html")


def test_lost_history_is_a_fault_until_it_is_accepted(revised):
    lose_warehouse(revised)
    for _ in range(2):
        assert "--accept-lost-history" in revised.call("run").stderr
    for command in ("status", "verify"):
        assert "pond: The warehouse lacks versions" in revised.call(command, status=1).stdout
    assert "Nothing was pruned" in revised.call("prune", "--yes", status=2).stderr
    revised.call("run", "--accept-lost-history", "--study", "lake")
    revised.call("status", status=1)
    revised.call("run", "--accept-lost-history")
    for command in ("status", "prune", "verify", "run"):
        assert "Warning" not in revised.call(command).stderr


@pytest.mark.parametrize("lists_versions", [True, False])
def test_the_real_warehouse_can_be_put_back(revised, lists_versions):
    real = lose_warehouse(revised)
    if not lists_versions:
        as_first_written_in_format_2(revised)
    revised.call("run")
    real.replace(revised.folder / "warehouse.duckdb")
    for command in ("verify", "run", "status"):
        assert "Warning" not in revised.call(command).stderr
    assert "lacks versions" not in report(revised)


def test_accepting_one_studys_loss_retires_no_other(revised):
    edit_settings(revised, LAKE, "").write("pond.csv", pond_records()[:-20])
    revised.call("run", "--study", "pond", "--accept-loss")
    assert states(revised)["lake", "2020"] == "published"
    revised.call("run", "--accept-loss")
    assert states(revised)["lake", "2020"] == "vanished"
