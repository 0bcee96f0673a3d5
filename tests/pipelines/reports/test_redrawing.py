import subprocess
import sys

import pytest

from markrecap_pipelines.reports import folder, names
from tests.pipelines.reports.support import text_of, total
from tests.warehouse.support import publish, season


@pytest.fixture
def drawn(site):
    site.publish(*(season(name, study=study, tables=total(500)) for study in "st" for name in ("2001", "2002")))
    return site


def redrawn(site, action):
    """The files that were replaced. A hard link to each, as a release might keep, must stay as it was."""
    kept = {}
    for number, (name, path) in enumerate(site.files().items()):
        link = site.root / f"link-{number}"
        link.hardlink_to(path)
        kept[name] = link, path.read_bytes()
    action()
    assert all(link.read_bytes() == content for link, content in kept.values())
    changed = {name for name, path in site.files().items() if name not in kept or not path.samefile(kept[name][0])}
    return changed - {".drawn.json", ".lock"}


def test_an_empty_warehouse_gets_an_index_that_says_so(site):
    assert not site.is_current()
    site.draw()
    assert "Nothing has been published" in text_of((site.folder / "index.html").read_text(encoding="utf-8"))
    assert site.is_current()


def test_nothing_is_drawn_again_when_nothing_changed(drawn):
    assert drawn.is_current()
    assert redrawn(drawn, drawn.draw) == set()


def test_only_a_changed_season_and_its_study_are_drawn_again(drawn):
    publish(drawn.url, "second", season("2002", "b", tables=total(600)))
    assert not drawn.is_current()
    assert redrawn(drawn, drawn.draw) == {"index.html", "s/seasons/2002.html", *names.study_files("s")}
    assert drawn.is_current()


@pytest.mark.parametrize("name", ["index.html", "t/seasons/2001.html", "s/s.xlsx", "s/csv/tests.csv", ".drawn.json"])
def test_a_missing_file_comes_back(drawn, name):
    (drawn.folder / name).unlink()
    assert not drawn.is_current()
    drawn.draw()
    assert (drawn.folder / name).is_file()


def test_a_new_format_or_a_damaged_record_redraws_everything(drawn, monkeypatch):
    (drawn.folder / ".drawn.json").write_text("[1")
    assert not drawn.is_current()
    drawn.draw()
    monkeypatch.setattr(folder, "drawing_version", lambda: "new")
    assert redrawn(drawn, drawn.draw) == drawn.files().keys() - {".drawn.json", ".lock"}


def test_a_new_warehouse_clears_our_old_pages_and_nothing_else(drawn):
    (drawn.folder / "notes.txt").write_text("mine")
    (drawn.root / "warehouse.duckdb").unlink()
    drawn.publish(season("2001", tables=total(700)))
    assert {name for name in drawn.files() if "seasons/" in name} == {"s/seasons/2001.html"}
    assert "estimated at 700" in drawn.text("2001")
    assert (drawn.folder / "notes.txt").exists()


def test_a_kill_halfway_is_mended(drawn):
    publish(drawn.url, "second", season("2002", "b", tables=total(600)))
    code = """
import os, pathlib, sys
from markrecap_pipelines.reports import write_reports
from markrecap_warehouse import open_warehouse
replace = pathlib.Path.replace
pathlib.Path.replace = lambda path, target: os._exit(9) if target.suffix == ".csv" else replace(path, target)
with open_warehouse(sys.argv[1], write=False) as warehouse:
    write_reports(warehouse, pathlib.Path(sys.argv[2]))"""
    before = set(drawn.files())
    assert subprocess.run([sys.executable, "-c", code, drawn.url, drawn.folder]).returncode == 9
    assert not drawn.is_current()
    drawn.draw()
    assert set(drawn.files()) == before
    assert [row["estimate"] for row in drawn.csv("headlines")] == ["500.0", "600.0"]


def test_an_unchanged_run_imports_no_heavy_library(drawn):
    code = """
import pathlib, sys
from markrecap_pipelines.reports import reports_are_current, write_reports
from markrecap_warehouse import open_warehouse
with open_warehouse(sys.argv[1], write=False) as warehouse:
    assert reports_are_current(warehouse, pathlib.Path(sys.argv[2]))
    write_reports(warehouse, pathlib.Path(sys.argv[2]))
print(sorted({"jinja2", "pandas", "xlsxwriter", "pyarrow", "psycopg"} & sys.modules.keys()))"""
    done = subprocess.run([sys.executable, "-c", code, drawn.url, drawn.folder], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


def test_a_file_that_was_cut_short_is_drawn_again(drawn):
    (drawn.folder / "t/seasons/2001.html").write_bytes(b"")
    assert redrawn(drawn, drawn.draw) == {"t/seasons/2001.html"}
