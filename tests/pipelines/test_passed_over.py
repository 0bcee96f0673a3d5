"""Files that were once misread without a word, and sound files that were once refused."""

import json
import runpy
import shlex
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

from markrecap_pipelines.notices import forget_notices
from tests.pipelines.rehearsed import CASES, copy_case, edit_project, estimated, only_season, rehearsed, total
from tests.pipelines.simulated_layouts import records, seen_once, with_others

# The rule that flags each, and what its note names.
FLAGGED = {
    "collar_censored_column": ("rival_column", 'columns.fate = "censored"'),
    "collar_copy_without_zero": ("two_spellings", "'F-01' may be 'F01'"),
    "collar_fate_and_dead_disagree": ("rival_column", 'columns.fate = "dead"'),
    "collar_refit_named_column": ("rival_column", 'columns.animal = "deer"'),
    "collar_two_species": ("splitting_column", 'ignore = ["species"]'),
    "lake_caught_and_examined": ("rival_column", 'columns.catch = "examined"'),
    "lake_morts": ("rival_column", "'morts'"),
    "lake_second_recapture_column": ("rival_column", "'recaptured_tag_lost'"),
    "pass_middle_missing": ("pass_missing", "Pass 2 has no catch"),
    "pass_site_respelt": ("two_spellings", "'Alder Cr' may be 'Alder Creek'"),
    "pass_tally_frequency": ("rival_column", 'columns.count = "frequency"'),
    "pass_two_visits_date_sampled": ("splitting_column", "'date_sampled'"),
    "pass_zero_for_not_made": ("rival_column", "'n_passes'"),
    "pcollar_dead_and_living_files": ("files_as_seasons", "covers the same dates"),
    "ring_alive_among_recoveries": ("rival_column", "the value is 0.548"),
    "ring_before_season_start": ("ringed_before_season", 'season_start = "07-20"'),
    "ring_reringed": ("rival_column", 'columns.second_tag = "old_ring"'),
    "src_log_hours_and_days": ("effort_changes_unit", "the value is 45,118"),
    "src_log_lists_only_visits": ("mostly_not_fished", "the value is 45,118"),
    "src_other_species_in_catch": ("splitting_column", "the value is 45,118"),
    "src_releases_for_two_traps": ("batch_never_recaptured", "the value is 45,118"),
    "tags_one_and_a": ("counted_twice", "`one` is the sum"),
    "trap_cumulative_catch": ("running_total", "running total"),
    "trap_future_weeks_zero": ("run_cut_short", "still at its height"),
    "trap_part_fraction_fished": ("effort_column", 'columns.sampled = "fraction_fished"'),
    "trap_plus_count": ("rival_column", "'plus_count'"),
    "trap_recaptures_as_percent": ("fraction_of_an_animal", "9.7 is no whole number"),
    "trap_shut_as_zeros": ("zeros_in_the_run", "'15', '16'"),
    "year_column_ignored": ("splitting_column", "'year'"),
}
STOPPED = {
    "collar_dead_battery": "the fate is 'dead (battery)'",
    "collar_redeployed": "`columns.animal`",
    "limit_long_cell": "the limit of 4 MiB",
    "limit_matrix_years": "the limit is 2,000",
    "trap_expanded_catch_decimal_dot": "Set `decimal`",
}
# The right values of the headline, in order.
READ = {
    "fish_number_as_frequency": [184.8],
    "lake_N_first": [1296.2, 2463.2],
    "numbered_header_missed": [0.489],
    "ordinary_collar_day_999": [14 / 18],
    "ordinary_lake_first_no_recaptures": [None, 1296.2, 2463.2],
    "ordinary_lake_total_creek": [1296.2, 1618.7, 2463.2],
    "ordinary_pass_chance_sum": [13, 18, 31, 48],
    "ordinary_tags_reused_at_sites": [122.3, 121.7],
    "pass_blank_for_zero": [165, 54],
    "pass_run_of_salmon": [54],
    "trap_header_case": [42_654],
}


def case(site, name):
    copy_case(site, f"passed_over/{name}")
    if (site.folder / "make_data.py").exists():
        with chdir(site.folder):
            runpy.run_path("make_data.py")
    return site


def command(site):
    return shlex.split((site.folder / "command").read_text())[1:]


def headlines(site, *settings):
    if not (site.folder / "command").exists():
        return [row for season in rehearsed(site).values() for row in season.headlines]
    rows = estimated(site, *command(site)[1:], *(part for own in settings for part in ("--set", own)))
    wanted = ("abundance", "unmarked_abundance", "overall_survival", "mean_survival")
    first = next(row for row in rows if row["parameter"] in wanted)
    return [row for row in rows if (row["method"], row["parameter"]) == (first["method"], first["parameter"])]


def test_every_case_is_tested():
    assert sorted(case.name for case in (CASES / "passed_over").iterdir()) == sorted([*FLAGGED, *STOPPED, *READ])


@pytest.mark.parametrize("name", FLAGGED)
def test_a_slip_is_flagged_with_its_cause_and_its_clean_twin_is_not(site, name):
    rule, cause = FLAGGED[name]
    notes = [row["note"] for row in headlines(case(site, name)) if row["status"] == "suspect_data"]
    assert notes
    assert all(rule in note and cause in note for note in notes)
    for file in site.folder.glob("*.csv"):
        file.unlink()
    copy_case(site, f"passed_over/{name}/clean")
    assert {row["status"] for row in headlines(site)} == {"ok"}


@pytest.mark.parametrize("name", STOPPED)
def test_a_stop_names_its_cause(site, name):
    told = case(site, name).call(*command(site), status=2).stderr
    assert STOPPED[name] in " ".join(told.split())


@pytest.mark.parametrize("name", READ)
def test_a_sound_file_is_read(site, name):
    rows = headlines(case(site, name))
    assert [row["estimate"] for row in rows] == [value and pytest.approx(value, rel=1e-3) for value in READ[name]]
    assert "suspect_data" not in {row["status"] for row in rows}


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("lake_caught_and_examined", "columns.catch=examined", 1296.2),
        ("lake_caught_and_examined", "ignore=examined", 2244.3),
        ("lake_caught_and_examined", "ignore=*", 2244.3),
        ("trap_part_fraction_fished", "columns.sampled=fraction_fished fraction_applies_to=unmarked", 53_119),
        ("pass_tally_frequency", "columns.count=frequency", 117),
        ("pass_middle_missing", "confirm=pass_missing", 23),
        ("collar_redeployed", "columns.animal=deer", 0.8179),
        ("trap_expanded_catch_decimal_dot", "decimal=,", 117_156),
    ],
)
def test_the_setting_that_a_note_names_settles_it(site, name, setting, value):
    rows = headlines(case(site, name), *setting.split())
    assert (rows[0]["estimate"], rows[0]["status"]) == (pytest.approx(value, rel=1e-3), "ok")


def test_a_row_is_a_total_by_its_label_and_its_sum_or_when_the_user_says_so(site):
    sites = "site,pass_1,pass_2\nAsh,40,17\nElm,30,14\n"

    def read(last_row, *settings):
        rows = estimated(site.write("t.csv", sites + last_row), "t.csv", *settings)
        return [row["subgroup"] for row in rows if row["parameter"] == "abundance"]

    assert read("Total,70,31\n") == read("Both,70,31\n", "--set", "totals=Both") == ["Ash", "Elm"]
    assert read("Somme,25,9\n") == ["Ash", "Elm", "Somme"]
    told = site.write("t.csv", f"{sites}Total,70,30\n").call("estimate", "t.csv", status=2).stderr
    assert 'totals=["Total"]' in told
    assert read("Total,70,30\n", "--set", "totals=[]") == ["Ash", "Elm", "Total"]


@pytest.mark.parametrize("name", ["Same", "Null", "NA", "Somme"])
def test_a_site_may_have_any_name(site, name):
    mice = case(site, "ordinary_tags_reused_at_sites").folder / "mice.csv"
    mice.write_text(mice.read_text().replace("Total Creek", name))
    found = {row["subgroup"]: (round(row["estimate"], 1), row["status"]) for row in only_season(site).headlines}
    assert found == {"Mean": (122.3, "ok"), name: (121.7, "ok")}
    lakes = f"lake,marked,caught,recaptured\n{name},200,270,41\nLong,300,400,50\n"
    assert total(estimated(site.write("l.csv", lakes), "l.csv"), subgroup=name) == pytest.approx(201 * 271 / 42 - 1)


def test_batches_never_recaptured_are_found_without_a_column_that_tells(site):
    edit_project(case(site, "src_releases_for_two_traps"), "columns", 'ignore = ["trap"]\ncolumns')
    assert only_season(site).rules == {"batch_never_recaptured"}


def test_check_estimate_and_the_report_account_for_every_column(site):
    case(site, "src_other_species_in_catch")
    forget_notices()
    listed = json.loads(site.call("check", "--format", "json").stdout)["columns"]
    assert {(own["column"], own["use"]) for own in listed if own["file"] == "catch.csv"} == {
        ("batch", "mark"),
        ("date", "date"),
        ("fish", "count"),
        ("species", "unexplained"),
    }
    assert "unexplained: species" in " ".join(site.call("check").stdout.split())
    assert ["catch.csv", "species", "unexplained"] in only_season(site).detail("Columns")
    edit_project(site, "columns", 'ignore = ["species"]\ncolumns')
    season = only_season(site)
    assert (["catch.csv", "species", "ignored"] in season.detail("Columns"), season.rules) == (True, set())
    told = json.loads(case(site, "lake_morts").call(*command(site), "--format", "json").stdout)
    assert {"file": "data.csv", "column": "morts", "use": "unexplained"} in told["columns"]


def test_animals_added_and_censored_explain_those_at_risk_and_are_no_rivals(site):
    months = "month,at risk,deaths,zq,xv\n1,20,2,1,0\n2,17,3,0,4\n3,18,0,2,0\n4,16,4,0,1\n5,13,1,3,0\n6,9,0,0,0\n"
    statuses = {row["status"] for row in estimated(site.write("c.csv", months), "c.csv")}
    assert "suspect_data" not in statuses
    unexplained = site.write("c.csv", months.replace(",1,0\n", ",3,0\n"))
    assert "suspect_data" in {row["status"] for row in estimated(unexplained, "c.csv")}


def test_a_log_whose_hours_are_not_mapped(site):
    edit_project(case(site, "src_log_hours_and_days"), ', effort = "hours" }, full_effort = 168', " }")
    days = pd.date_range("2024-03-04", "2024-04-28")
    site.write("log.csv", pd.DataFrame({"date": days, "zq": [24, 24, 24, 9] * 14}).to_csv(index=False))
    season = only_season(site)
    assert ["log.csv", "zq", "unexplained"] in season.detail("Columns")
    assert 'calendar.columns.effort = "zq"' in season.headlines[0]["note"]
    assert season.headlines[0]["status"] == "suspect_data"
    assert only_season(edit_project(site, "columns", 'ignore = ["zq"]\ncolumns')).headlines[0]["status"] == "ok"


def test_a_suspect_column_reaches_the_estimates_between_seasons(site):
    rng = np.random.default_rng(1)
    years = [
        with_others(lambda rng, year=year: records(rng, seen_once(rng), f"M{year}"))(rng, records(rng))
        for year in range(4)
    ]
    rows = pd.concat([own.assign(year=2020 + at) for at, own in enumerate(years)])
    site.write("data.csv", rows.to_csv(index=False)).write(
        "markrecap.toml",
        '[studies.field]\ndesign = "closed"\nsource = "data.csv"\nbetween_seasons.methods = ["cjs"]\n'
        'columns = { tag = "tag", occasion = "night", season = "year" }',
    )
    *_, between = rehearsed(site).values()
    assert between.rules == {"splitting_column"}
    assert "With them mended" in between.row("mean_survival")["note"]


def test_a_rival_is_judged_even_if_nothing_else_tells_the_rows_apart(site):
    lakes = site.write("l.csv", "marked,caught,examined,recaptured\n180,520,300,41\n400,700,380,61\n")
    assert [row["status"] for row in estimated(lakes, "l.csv")] == ["suspect_data"] * 2


def test_a_blank_count_of_the_first_lake_is_named(site):
    lakes = site.write("l.csv", "lake,marked,caught,recaptured\nLong,,300,41\nRound,400,380,61\n")
    assert "line 2: marked is ''" in lakes.call("estimate", "l.csv", status=2).stderr
