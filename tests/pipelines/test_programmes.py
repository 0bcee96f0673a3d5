"""Invented records in the shapes that programmes keep them, each read with no edit to its data."""

import pytest

from tests.pipelines.rehearsed import copy_case, edit_project, estimated, only_season, rehearsed, total

TRAP = """
    [studies.trap]
    design = "stratified"
    occasions = ["mark", "recover"]
    stratum_by = "week"
    columns = { mark = "batch", count = "fish", date = "checked_on" }

    [[studies.trap.source]]
    path = "release.csv"
    constants = { occasion = "mark" }
    columns = { count = "fish_released", date = "released_on" }

    [[studies.trap.source]]
    path = ["recapture.csv", "catch.csv"]
    constants = { occasion = "recover" }
"""
BIRDS = """
    [studies.birds]
    design = "open"
    source = ["ringed.csv", { path = "retraps.csv", columns = { date = "Recapture Date" } }]
    occasion_by = "year"
    columns = { tag = "Ring", date = "Ringing Date" }
"""


def test_releases_recaptures_and_catch_in_three_files(site):
    copy_case(site, "programmes/screw_trap_three_files").write("markrecap.toml", TRAP).call("run")
    assert site.detail("Recapture table") == [
        ["2024-W10", 40, 0, 400],
        ["2024-W11", 0, 25, 500],
        ["Unmarked catch", 1000, 1500, None],
    ]
    assert site.totals("chapman_junge") == {"all": pytest.approx(40_900)}
    assert site.totals("chapman") == {"all": pytest.approx(901 * 2566 / 66 - 1)}
    assert site.sql("SELECT file, rows, lines FROM sources") == [
        ("release.csv", 2, "2-3"),
        ("recapture.csv", 4, "2-5"),
        ("catch.csv", 4, "2-5"),
    ]


def test_retraps_in_a_second_file(site):
    season = only_season(copy_case(site, "programmes/retraps_in_second_file").write("markrecap.toml", BIRDS))
    assert [row[1:] for row in season.detail("Catch by occasion")] == [[17, 0], [15, 5], [17, 10], [22, 13]]
    by_year = [season.row("abundance", occasion=year)["estimate"] for year in ("2021", "2022")]
    assert by_year == pytest.approx([37.04, 24.40], abs=0.005)


def test_the_calendar_gives_the_season(site):
    seasons = rehearsed(copy_case(site, "programmes/calendar_gives_season"))
    assert [seasons[name].catches() for name in "12"] == [[13, 13, 9], [12, 9, 11]]
    assert [seasons[name].row("abundance")["estimate"] for name in "12"] == pytest.approx([22.32, 26.79], abs=0.006)
    assert [(season.state, season.rules) for season in seasons.values()] == [("published", set())] * 3


def test_sheets_whose_columns_and_spellings_differ(site):
    copy_case(site, "programmes/sheets_differ")
    season = only_season(edit_project(site, "lost =", 'aliases = { "Helix prima" = ["H. prima"] }\nlost ='))
    assert season.catches("Helix prima") == [19, 26, 17]
    assert season.row("abundance", subgroup="Helix prima", occasion="Visit 2")["estimate"] == pytest.approx(
        45.72, abs=0.005
    )
    assert season.tables["sources"][0]["lines"] == "Visit 1: 2-20; Visit 2: 2-27; Visit 3: 2-18"


def test_a_subgroup_of_two_columns(site):
    season = only_season(copy_case(site, "programmes/subgroup_of_two_columns"))
    assert [season.catches(subgroup) for subgroup in ("A PM", "A RM", "B PM")] == [[1, 1]] * 3


def test_sites_fished_on_different_days(site):
    copy_case(site, "programmes/subgroups_surveyed_on_other_days")
    as_subgroups = only_season(site, "both")
    assert as_subgroups.rules == {"subgroups_apart"}
    assert {row["status"] for row in as_subgroups.headlines} == {"suspect_data"}

    season = only_season(edit_project(site, 'subgroup = "stream"', 'site = "stream"'), "both")
    assert (season.catches("north"), season.catches("south")) == ([26, 23, 27, 28, 25], [28, 26, 26, 26, 30])
    for stream, survival in ("north", 0.7829), ("south", 0.8224):
        assert season.row("mean_survival", "cjs", subgroup=stream)["estimate"] == pytest.approx(survival, abs=1e-4)
        assert season.row("mean_abundance", "popan", subgroup=stream)["estimate"] == pytest.approx(39.3, abs=0.05)
    assert season.rules == set()


def test_batch_counts_with_a_column_for_each_colour(site):
    copy_case(site, "programmes/batch_counts_in_columns")
    assert total(estimated(site, "pots.csv", "--layout", "summary")) == pytest.approx(1510.4, abs=0.06)
    site.write(
        "markrecap.toml",
        """
        [studies.pots]
        design = "closed"
        source = "pots.csv"
        columns = { occasion = "day", count = { unmarked = "unmarked", blue = "recap_blue", red = "recap_red" } }
        """,
    )
    season = only_season(site)
    assert [row[1:] for row in season.detail("Catch by occasion")] == [[200, 0], [150, 20], [115, 25]]
    assert (season.row("abundance")["estimate"], season.rules) == (pytest.approx(1510.4, abs=0.06), set())


def test_a_two_sample_study_on_each_row(site):
    rows = estimated(copy_case(site, "programmes/two_sample_row_per_lake"), "lakes.csv")
    assert [total(rows, subgroup=lake) for lake in ("Alder", "Birch")] == pytest.approx(
        [81 * 61 / 21 - 1, 151 * 91 / 16 - 1]
    )
    assert "--layout two_sample" in site.call("estimate", "lakes.csv", "--layout", "table", status=2).stderr
    site.write("markrecap.toml", '[studies.s]\ndesign = "closed"\nlayout = "two_sample"\nsource = "lakes.csv"')
    assert only_season(site).row("abundance", subgroup="Birch")["estimate"] == pytest.approx(857.8125)


def test_a_weekly_trap_table(site):
    rows = estimated(
        copy_case(site, "programmes/weekly_trap_table"), "weeks.csv", "--method=chapman_junge", "--method=chapman"
    )
    assert [total(rows, method=name) for name in ("chapman", "chapman_junge")] == pytest.approx([22_125, 30_350])
    assert "--layout trap" in site.call("estimate", "weeks.csv", "--layout", "table", status=2).stderr
    project = '[studies.s]\ndesign = "stratified"\nlayout = "trap"\nsource = "weeks.csv"\nmethods = ["chapman_junge"]'
    assert only_season(site.write("markrecap.toml", project)).row("abundance")["estimate"] == pytest.approx(30_350)
