import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import openpyxl
import pytest

from markrecap_pipelines.reports import content, downloads, names, write_reports
from markrecap_pipelines.reports.workbook import write_workbook
from markrecap_pipelines.seasons.processes import Processes
from markrecap_warehouse import open_warehouse
from tests.pipelines.reports.support import finding, total
from tests.warehouse.support import publish, query, season


def sheets(site, study="s"):
    return openpyxl.load_workbook(site.folder / names.workbook(study))


def test_the_csv_holds_the_current_estimates_unrounded(full_site):
    stored = query(full_site.url, "SELECT season, parameter, estimate FROM current_estimates WHERE study = 'open'")
    rows = full_site.csv("estimates", "open")
    assert [
        (row["season"], row["parameter"], float(row["estimate"]) if row["estimate"] else None) for row in rows
    ] == stored


def test_the_workbook_and_the_csv_files_hold_the_same_tables(full_site):
    book = sheets(full_site, "stratified")
    for table in names.TABLES:
        header, *rows = book[table].values
        for cells, line in zip(rows, full_site.csv(table, "stratified"), strict=True):
            assert list(line) == list(header)
            for cell, text in zip(cells, line.values(), strict=True):
                if type(cell) in (int, float):
                    assert cell == pytest.approx(float(text), rel=1e-14)
                else:
                    assert ("" if cell is None else str(cell)) == text
    assert book["supporting_tables"].max_row > 4


def test_text_stays_text(site):
    formulas = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1", "{=1+1}"]
    others = ["007", "8.00E+43", "-1", "http://example.org", "<r>&</r>", 'a,"b"\nc', "é"]
    site.publish(season("=2+2", tables=total(-5.5) | {"findings": [finding(value) for value in formulas + others]}))
    sheet = sheets(site)["quarantine"]
    column = next(column for column in sheet.columns if column[0].value == "value")[1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in column] == [
        (v, "s", None) for v in formulas + others
    ]
    assert [row["value"] for row in site.csv("quarantine")] == [f"'{v}" for v in formulas[:5]] + formulas[5:] + others
    assert [(row["season"], row["estimate"]) for row in site.csv("estimates")] == [("'=2+2", "-5.5")]


def test_a_row_that_is_not_ok_is_set_apart(site):
    site.publish(season("1", tables=total(500)), season("2", position=1, tables=total(500, status="unstable")))
    assert [row[0].font.italic for row in sheets(site)["headlines"].iter_rows(min_row=2)] == [False, True]


def test_findings_that_are_read_in_batches_all_reach_their_own_season(site, monkeypatch):
    monkeypatch.setattr(content, "_FINDINGS_AT_ONCE", 3)
    checks = [{"rule": "bad_tag", "severity": "quarantined", "failing": 2}]
    site.publish(
        *(season(name, tables={"findings": [finding(f"tag{name}")] * 2, "checks": checks}) for name in "12345")
    )
    assert [(row["season"], row["value"]) for row in site.csv("quarantine")] == [(n, f"tag{n}") for n in "1122334455"]
    assert [site.text(name).count(f"tag{name}") for name in "12345"] == [2] * 5


def test_a_sheet_that_is_just_full_does_not_say_that_it_stops(site, monkeypatch):
    monkeypatch.setattr(downloads, "FINDINGS_IN_A_SHEET", 4)
    site.publish(*(season(name, tables={"findings": [finding("x")] * 2}) for name in "12"))
    assert [row[0] for row in sheets(site)["quarantine"].values] == ["study", "s", "s", "s", "s"]


@pytest.fixture
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield Processes(pool)


def test_another_process_can_write_the_workbook(site, processes):
    publish(site.url, "run", season("1", tables=total(500)))
    with open_warehouse(site.url, write=False) as warehouse:
        write_reports(warehouse, site.folder, meanwhile=processes.meanwhile)
    assert site.is_current()
    header, row = sheets(site)["headlines"].values
    assert row[header.index("estimate")] == 500


def test_another_process_that_cannot_write_the_workbook_says_why(tmp_path, processes):
    writing = partial(write_workbook, tmp_path / "gone" / "book.xlsx", [], [])
    with pytest.raises(FileNotFoundError, match=r"book\.xlsx"), processes.meanwhile(writing):
        pass


def test_a_sheet_that_stops_says_so(site, monkeypatch):
    monkeypatch.setattr(downloads, "FINDINGS_IN_A_SHEET", 5)
    site.publish(*(season(name, tables={"findings": [finding("x")] * 4}) for name in "123"))
    *rows, last = sheets(site)["quarantine"].values
    assert (len(rows), last[0]) == (6, "The sheet stops here. Every row is in quarantine.csv.")
    assert len(site.csv("quarantine")) == 12
