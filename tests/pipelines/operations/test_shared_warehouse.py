"""Two projects that publish to one warehouse."""

import json
import shutil
import tarfile

import pytest

from tests.pipelines.operations.outcomes import add_settings, edit_settings, report
from tests.pipelines.projects import POND, Site, pond_records
from tests.postgres import postgres_server, postgres_url  # noqa: F401
from tests.support import ROOT
from tests.warehouse.support import query

LAKE = POND.format(settings="", columns="").replace("pond", "lake")


def new_project(folder, like, url):
    site = Site(folder).write("lake.csv", pond_records([2020]))
    shutil.copytree(like.folder / ".markrecap", folder / ".markrecap")
    return site.write("markrecap.toml", f"{LAKE}\n[warehouse]\nurl = '{url}'\n")


@pytest.fixture(scope="module")
def neighbours(tmp_path_factory, undisturbed_site):
    """The north has the pond and holds the file, and the south has the lake."""
    root = tmp_path_factory.mktemp("neighbours")
    north = Site(shutil.copytree(undisturbed_site.folder, root / "north"))
    assert "Warning" not in new_project(root / "south", north, "../north/warehouse.duckdb").call("run").stderr
    return root


@pytest.fixture
def pair(neighbours, tmp_path):
    root = shutil.copytree(neighbours, tmp_path / "both")
    return Site(root / "north"), Site(root / "south")


def test_each_project_reports_releases_and_audits_only_its_own_studies(pair):
    north, south = pair
    for site, own, other, seasons in [(north, "pond", "lake", "3 seasons"), (south, "lake", "pond", "1 season")]:
        assert "Nothing changed" in site.call("run").stdout
        site.call("release", "annual")
        assert f"in {seasons} agree" in site.call("reproduce", "annual").stdout
        site.call("export")
        for folder in ("reports", "releases/annual", "exports"):
            assert [path.name for path in (site.folder / folder).iterdir() if path.is_dir()] == [own]
        assert other not in report(site)
        assert {one["study"] for one in json.loads(site.call("lineage", "--format", "json").stdout)} == {own}
        assert "Fewer than two runs" in site.call("diff", status=2).stderr
        assert "0 seasons changed" in site.call("diff", "--from", "annual").stdout
        assert "already exists" in site.call("release", "annual", status=2).stderr
        for command in ("status", "verify"):
            site.call(command)
    frozen = "SELECT DISTINCT study FROM release_seasons JOIN study_projects USING (study, project) ORDER BY study"
    assert north.sql(frozen) == [("lake",), ("pond",)]
    assert north.sql("SELECT count(*) FROM release_seasons") == [(4,)]


@pytest.mark.parametrize("first", [0, 1], ids=["the old project runs first", "the new one does"])
def test_a_study_moves_between_projects_and_stays(pair, first):
    north, south = pair
    south.call("release", "before")
    add_settings(north.write("lake.csv", pond_records([2020])), LAKE)
    edit_settings(south, "studies.lake", "studies.marsh")
    for site in (south, north) if first == 0 else (north, south):
        site.call("run")
    versions = north.sql("SELECT count(*) FROM season_versions")
    for site in (south, north):
        site.call("run")
        site.call("verify")
    assert north.sql("SELECT count(*) FROM season_versions") == versions
    assert north.sql("SELECT state FROM current_seasons WHERE study = 'lake'") == [("published",)]
    assert [(site.folder / "reports/lake").exists() for site in pair] == [True, False]
    assert "in 1 season agree" in south.call("reproduce", "before").stdout
    assert "lake, season 2020" in north.call("diff").stdout


def test_two_projects_that_name_the_same_study_do_not_overwrite_each_other(pair):
    north, south = pair
    before = north.runs()
    add_settings(north.write("lake.csv", pond_records([2019])), LAKE)
    assert "publishes a study of this name" in north.call("run", status=1).stderr
    assert north.runs() == before
    assert "Nothing changed" in south.call("run").stdout


def test_projects_that_shared_a_warehouse_of_schema_1_each_find_their_own(tmp_path):
    """The released project's two studies, as if each had been published from a store of its own."""
    north, south = Site(tmp_path / "north"), Site(tmp_path / "south")
    for site, other in [(north, "sockeye"), (south, "pond")]:
        with tarfile.open(ROOT / "tests/released/format-1.tar.xz") as packed:
            packed.extractall(site.folder, filter="data")
        for (manifest,) in site.sql("SELECT manifest FROM season_versions WHERE study = ?", other):
            (site.folder / "store" / manifest).unlink()
    shutil.rmtree(south.folder / "releases")
    north.pond()
    south.write(
        "markrecap.toml",
        'warehouse.url = "../north/warehouse.duckdb"\n'
        '[studies.sockeye]\ndesign = "stratified"\nsource = "sockeye.csv"\nlayout = "table"\n',
    )
    south.call("release", "first")
    assert "already exists" in north.call("release", "first", status=2).stderr
    for site, study in [(north, "pond"), (south, "sockeye")]:
        traced = json.loads(site.call("lineage", "--at", "first", "--format", "json").stdout)
        assert {season["study"] for season in traced} == {study}
        assert len(json.loads(site.call("status", "--format", "json", status=1).stdout)["releases"]) == 1


def test_a_copy_with_other_studies_is_a_project_of_its_own_on_postgresql(finished, postgres_url, tmp_path):  # noqa: F811
    finished.call("copy-warehouse", postgres_url)
    add_settings(finished, f"[warehouse]\nurl = '{postgres_url}'\n").call("release", "annual")
    copy = Site(shutil.copytree(finished.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("releases")))
    edit_settings(copy, "studies.pond", "studies.lake").call("run")
    copy.call("release", "annual")
    assert query(postgres_url, "SELECT count(DISTINCT study) FROM current_estimates") == [(2,)]
    assert query(postgres_url, "SELECT count(DISTINCT project), count(*) FROM release_seasons") == [(2, 6)]
    assert "Nothing changed" in finished.call("run").stdout


def test_a_copy_is_held_back_while_the_original_publishes_to_the_same_warehouse(pair):
    north, south = pair
    before = north.totals("schnabel")
    # A move is no clash, and is followed even if nothing is published.
    moved = Site(south.folder.rename(south.folder.with_name("moved")))
    assert "Nothing changed" in moved.call("run").stdout
    copy = Site(shutil.copytree(moved.folder, south.folder.with_name("copy")))
    copy.write("lake.csv", pond_records([2020])[:-2])
    for _ in range(2):
        assert "a copy of the one in" in copy.call("run", status=1).stderr
    assert "a copy of the one in" in copy.call("release", "what-if", status=2).stderr
    assert "Nothing changed" in moved.call("run").stdout
    copy.call("copy-warehouse", "own.duckdb")
    assert "Warning" not in edit_settings(copy, "../north/warehouse", "own").call("run").stderr
    assert north.totals("schnabel") == before


def test_a_copy_can_take_the_originals_place(pair):
    _, south = pair
    copy = Site(shutil.copytree(south.folder, south.folder.with_name("copy")))
    copy.call("run", "--accept-loss")
    copy.call("status")
    assert "a copy of the one in" in south.call("run", status=1).stderr


def test_a_warehouse_copied_to_another_folder_still_knows_where_its_projects_are(pair):
    north, south = pair
    north.call("copy-warehouse", "../far/away/all.duckdb")
    edit_settings(south, "north/warehouse", "far/away/all").write("pond.csv", pond_records([2019]))
    add_settings(south, POND.format(settings="", columns=""))
    assert "publishes a study of this name" in south.call("run", status=1).stderr


def test_the_releases_that_a_copy_with_other_studies_inherits_are_no_fault(pair):
    _, south = pair
    south.call("release", "annual")
    copy = Site(shutil.copytree(south.folder, south.folder.with_name("copy")))
    assert "Warning" not in edit_settings(copy, "studies.lake", "studies.marsh").call("run").stderr
    copy.call("status")
