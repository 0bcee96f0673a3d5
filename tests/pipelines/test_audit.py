import json
import shutil
from dataclasses import replace

import pytest

from markrecap_estimators import methods
from tests.pipelines.projects import Site, pond_records


@pytest.fixture(scope="module")
def revised(tmp_path_factory):
    """A release, and then a changed tag in 2021, a correction in 2022, and a record more and one less in 2023."""
    site, records = Site(tmp_path_factory.mktemp("audit")), pond_records()
    site.pond(records).call("run")
    site.call("release", "2023/final")
    records.loc[0, "tag"] = "NEW"
    records.loc[len(records) - 1, ["night", "tag"]] = ["1", "OTHER"]
    dropped = records["id"][records["year"] == "2022"].iloc[0]
    site.write("corrections.csv", f"action,match,reason,author,date\ndrop,id={dropped},a shrew,A. Ranger,2026-01-05")
    site.pond(records).call("run")
    return site


def test_diff_shows_the_records_and_the_shift_in_errors(revised):
    seasons = {s["season"]: s for s in json.loads(revised.call("diff", "--format", "json").stdout)}
    (change,) = seasons["2021"]["records"]
    assert (change["line"], change["old"], change["new"]) == (2, {"tag": pond_records()["tag"][0]}, {"tag": "NEW"})
    assert [record["change"] for record in seasons["2023"]["records"]] == ["removed", "added"]
    assert [(c["change"], c["reason"]) for c in seasons["2022"]["corrections"]] == [("applied", "a shrew")]
    (old, error), (new, _) = revised.sql(
        "SELECT estimate, se FROM estimate_history WHERE season = '2023' AND method = 'darroch_closed' "
        "AND parameter = 'abundance' ORDER BY version"
    )
    assert seasons["2023"]["estimates"][0]["shift_in_se"] == pytest.approx((new - old) / error)
    text = revised.call("diff", "--from", "2023/final", "--season", "2021").stdout
    assert "tag=NEW" in text
    assert "1 season changed" in text
    assert "0 seasons changed" in revised.call("diff", "--from", revised.runs()["2021"][:8]).stdout
    assert "Did you mean '2023/final'?" in revised.call("diff", "--from", "2023/finl", status=2).stderr


def test_lineage_traces_an_estimate_to_its_lines(revised):
    (traced,) = json.loads(
        revised.call("lineage", "--season", "2022", "--method", "schnabel", "--format", "json").stdout
    )
    lines = pond_records().query("year == '2022'").index + 2
    assert traced["sources"][0]["lines"] == f"{lines[0]}-{lines[-1]}"
    assert (revised.folder / "store/snapshots" / traced["sources"][0]["sha256"]).read_bytes() == (
        revised.folder / "pond.csv"
    ).read_bytes()
    assert [(fit["method"], fit["run_id"]) for fit in traced["fits"]] == [("schnabel", revised.runs()["2022"])]
    text = revised.call("lineage", "--season", "2022").stdout
    assert all(part in text for part in ("A. Ranger", "numpy=", "none broken", traced["sources"][0]["sha256"]))
    assert "A. Ranger" not in revised.call("lineage", "--at", "2023/final").stdout


def test_a_release_keeps_its_report_and_its_name(revised):
    (folder,) = (revised.folder / "releases").iterdir()
    assert (folder / "index.html").read_text() != (revised.folder / "reports/index.html").read_text()
    assert "already exists" in revised.call("release", "2023/final", status=2).stderr


def test_a_release_reproduces_without_its_sources(revised, tmp_path, monkeypatch):
    site = Site(shutil.copytree(revised.folder, tmp_path / "copy"))
    site.call("release", "second")
    for name in ("pond.csv", "corrections.csv"):
        (site.folder / name).unlink()
    for name in ("2023/final", "second"):
        assert "in 3 seasons agree" in site.call("reproduce", name).stdout
    changed = replace(methods()["schnabel"], function=methods()["schumacher_eschmeyer"].function)
    monkeypatch.setitem(methods(), "schnabel", changed)
    assert "3 of 3 seasons differ" in site.call("reproduce", "second", status=1).stdout
    for snapshot in (site.folder / "store/snapshots").iterdir():
        snapshot.write_text("changed")
    assert "damaged" in site.call("reproduce", "second", status=2).stderr
