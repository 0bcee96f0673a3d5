"""Loss is noticed before it is published."""

import os
import shutil
import sys
import time

import pytest

from tests.pipelines.operations.outcomes import add_settings, edit_settings, report, states
from tests.pipelines.projects import POND, pond_records

STOP = 'on_loss = "stop"'
DROP = "action,match,reason,author,date\ndrop,id=1,a shrew,A. Ranger,2026-01-05\n"


def half_written():
    """The file ends partway through 2022."""
    records = pond_records()
    return records[: (records["year"] == "2021").sum() + 30]


def test_a_file_that_is_still_being_written_is_read_again(finished, monkeypatch):
    before, waits, sleep = finished.runs(), [], time.sleep
    os.utime(finished.pond(half_written()).folder / "pond.csv")

    def finish_the_file(seconds):
        if seconds < 5:
            return sleep(seconds)
        waits.append(seconds)
        return finished.pond()

    monkeypatch.setattr(time, "sleep", finish_the_file)
    said = finished.call("run").stderr
    assert len(waits) == 1
    assert "may still be being written" in said
    assert "Warning" not in said
    assert finished.runs() == before


def test_by_default_a_loss_is_published_and_said(finished):
    rows = (pond_records()["year"] == "2022").sum()
    said = finished.pond(half_written()).call("run").stderr
    for text in (
        said,
        report(finished),
        report(finished, "pond/index.html"),
        report(finished, "pond/seasons/2022.html"),
    ):
        assert "Season 2023 is no longer in the source" in text
        assert f"Season 2022 has lost {rows - 30} of its {rows} rows" in text
    assert states(finished)["pond", "2023"] == "vanished"
    assert "Warning" not in finished.call("run").stderr
    finished.pond().call("run")
    assert "has lost" not in report(finished)


def test_stop_keeps_the_published_version_until_the_loss_is_accepted(finished):
    before = finished.runs()
    finished.pond(half_written(), STOP)
    for _ in range(2):
        assert "--accept-loss" in finished.call("run", status=1).stderr
    assert finished.runs() == before
    assert "Held back" in report(finished)
    assert "Season 2023 is no longer" in finished.call("status", status=1).stdout
    assert "Held back" in finished.call("release", "first").stderr
    finished.call("run", "--accept-loss")
    assert finished.runs().keys() == {"2021", "2022"}
    assert "Held back" not in report(finished)
    assert "Published with a loss" in report(finished)
    finished.call("status")


def test_a_tenth_of_the_rows_may_go_and_one_more_may_not(finished):
    records = pond_records()
    of_2021 = records.index[records["year"] == "2021"]
    tenth = len(of_2021) // 10
    finished.pond(records.drop(of_2021[: tenth + 1]), STOP).call("run", status=1)
    assert "Warning" not in finished.pond(records.drop(of_2021[:tenth]), STOP).call("run").stderr
    assert "Held back" not in report(finished)


def test_corrections_whose_file_is_gone_are_a_loss_and_a_withdrawn_line_is_not(finished):
    finished.pond(settings=STOP).write("corrections.csv", DROP).call("run")
    corrected = finished.runs()
    (finished.folder / "corrections.csv").rename(finished.folder / "corrections.old")
    assert "Season 2021 is no longer corrected" in finished.call("run", status=1).stderr
    assert finished.runs() == corrected
    assert "Warning" not in finished.write("corrections.csv", DROP.partition("\n")[0]).call("run").stderr
    assert finished.runs() != corrected


def test_a_study_that_leaves_the_project_file_keeps_its_own_on_loss(finished):
    finished.pond(settings=STOP).call("run")
    edit_settings(finished.pond(), "studies.pond", "studies.lake")
    assert "pond: Held back" in finished.call("run", status=1).stderr
    assert set(states(finished).values()) == {"published"}
    finished.call("run", "--accept-loss")
    assert states(finished)["pond", "2021"] == "vanished"


@pytest.mark.parametrize("has_ledger", [True, False], ids=["today's store", "a store of format 1"])
def test_a_deleted_warehouse_is_not_made_again_in_silence(finished, has_ledger):
    finished.call("release", "first")
    (finished.folder / "warehouse.duckdb").unlink()
    shutil.rmtree(finished.folder / ("reports" if has_ledger else "store/notes/published"))
    assert "The warehouse lacks versions" in finished.call("status", status=1).stdout
    said = finished.call("run").stderr
    assert "The warehouse lacks versions" in said
    assert "The warehouse lacks versions" in report(finished)
    assert "releases/first holds a release that the warehouse lacks" in said
    assert "Nothing was pruned" in finished.call("prune", "--yes", status=2).stderr


def test_a_project_copied_without_its_store_retires_a_renamed_study(finished):
    finished.call("release", "first")
    shutil.rmtree(finished.folder / "store")
    said = edit_settings(finished, "studies.pond", "studies.lake").call("run").stderr
    assert "The store lacks the records" in said
    assert finished.sql("SELECT DISTINCT study FROM current_estimates") == [("lake",)]
    assert "first" in finished.call("status").stdout
    assert "is missing" in finished.call("verify", status=1).stdout


def test_release_asks_on_a_terminal_if_what_is_published_is_out_of_date(finished, monkeypatch):
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True, raising=False)
    answers = []
    monkeypatch.setattr("typer.confirm", lambda *_, **__: answers.pop())
    assert "out of date" not in finished.call("release", "current").stderr
    finished.pond(pond_records([2021, 2022, 2023, 2024]))
    answers.append(False)
    assert "pond.csv" in finished.call("release", "late", status=1).stderr
    assert finished.sql("SELECT name FROM releases") == [("current",)]
    answers.append(True)
    assert "out of date" in finished.call("release", "late").stderr
    assert "out of date" in finished.call("release", "later", "--yes").stderr


def test_one_studys_missing_or_wrong_source_does_not_stop_the_others(finished):
    for name in ("lake", "river", "marsh"):
        add_settings(finished, POND.format(settings="", columns="").replace("pond", name))
    before = finished.runs()
    (finished.folder / "pond.csv").unlink()
    finished.write("lake.csv", pond_records([2020])).write("river.csv", "a,b\n1,2\n")
    # Its header is sound, so its fault is found only as it is read.
    finished.write("marsh.csv", pond_records([2019]).assign(year=""))
    said = finished.call("run", status=2).stderr
    assert [f"{name} was not read" in said for name in ("pond", "lake", "river", "marsh")] == [True, False, True, True]
    assert finished.runs().keys() == {"2020", *before}
    assert "no file matches 'pond.csv'" in finished.call("run", "--study", "pond", "--study", "lake", status=1).stderr
    finished.call("run", "--study", "pond", status=2)


def test_a_glob_matches_nothing_that_markrecap_writes(finished):
    finished.call("export", "--format", "ch")
    finished.call("release", "first")
    edit_settings(finished, '"pond.csv"', '"**/*"').call("run")
    assert finished.sql("SELECT DISTINCT file FROM sources") == [("pond.csv",)]
    assert "never matches" in edit_settings(finished, "**/*", "exports/*/*.csv").call("run", status=2).stderr


def test_a_small_source_that_loses_rows_is_a_loss(site):
    records = pond_records(years=[2021])
    site.pond(records[:-4], settings=STOP).write("late.csv", records[-4:])
    edit_settings(site, '"pond.csv"', '["pond.csv", { path = "late.csv" }]')
    site.call("run")
    site.write("late.csv", records[-4:-2])
    assert "lost 2 of late.csv's 4 rows" in site.call("run", status=1).stderr


def test_a_damaged_file_of_corrections_is_wrong_input_or_a_loss(finished):
    finished.pond(settings=STOP).write("corrections.csv", DROP).call("run")
    corrected, (header, line) = finished.runs(), DROP.encode().splitlines(keepends=True)
    for content in (b"\0" * 200, b"study,action,ma", header + b"\0" * 40, line, b"\n", b"\xef\xbb\xbf"):
        (finished.folder / "corrections.csv").write_bytes(content)
        os.utime(finished.folder / "corrections.csv", (0, 0))
        if len(content) > 3:
            assert "corrections.csv" in finished.call("run", status=2).stderr
        else:
            assert "no longer corrected" in finished.call("run", status=1).stderr
    assert finished.runs() == corrected


def test_export_names_the_files_that_it_did_not_write_again(finished):
    assert "Warning" not in finished.call("export").stderr
    finished.pond(pond_records([2021, 2022])).call("run")
    assert "2023.inp is left from an earlier export" in finished.call("export").stderr
    assert "Warning" not in finished.call("export", "--season", "2021").stderr
