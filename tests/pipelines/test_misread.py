"""Invented files that are easily misread. Each gives what its plain form gives, or a stop or status with the cause."""

import re
import shlex

import pytest

from tests.pipelines.projects import Site
from tests.pipelines.rehearsed import CASES, copy_case, edit_project, estimated, only_season, total

HEADER = "study,action,match,column,old,new,reason,author,date\n"


def numbers(rows):
    return [row[figure] for row in rows for figure in ("estimate", "se") if row[figure] is not None]


def clean_headlines(name):
    return pytest.approx(numbers(only_season(Site(CASES / "misread" / name / "clean")).headlines), rel=1e-5)


def arguments(folder):
    return shlex.split((folder / "command").read_text())[2:]


def signed(lines):
    """Offered lines, with a reason where they lack one, an author and a date."""
    reasoned = [re.sub(",,,$", ",checked,,", line) for line in lines]
    return HEADER + "".join(f"{line.removesuffix(',,')},A. Ranger,2026-01-05\n" for line in reasoned)


@pytest.mark.parametrize(
    "name",
    [
        "batch_mark_unmarked",
        "calendar_order_overridden",
        "calendar_times_ignored",
        "corrections_extra_column",
        "missing_years",
        "ods_merged_cells",
        "pit_hex_and_decimal",
        "second_tag_na",
        "time_of_day_forms",
    ],
)
def test_records_that_are_read_as_they_were_meant(site, name):
    season = only_season(copy_case(site, f"misread/{name}"))
    assert numbers(season.headlines) == clean_headlines(name)
    assert "suspect_data" not in {row["status"] for row in season.tables["estimates"]}


@pytest.mark.parametrize(
    "name",
    [
        "first_recapture_blank",
        "month_columns_alphabetical",
        "na_before_first_capture",
        "na_for_not_caught",
        "pivot_grand_total",
        "subgroup_case",
        "summary_m_and_m",
        "summary_released_column",
        "summary_total_row",
    ],
)
def test_tables_that_are_read_as_they_were_meant(site, name):
    copy_case(site, f"misread/{name}")
    clean = estimated(Site(site.folder / "clean"), *arguments(site.folder / "clean"))
    assert numbers(estimated(site, *arguments(site.folder))) == pytest.approx(numbers(clean), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "call", "expected"),
    [
        ("frequency_named_counts", "perch.csv", 501 * 401 / 21 - 1),
        ("inp_last_semicolon", "pond.inp", 43 * 38 / 13 - 1),
        ("roster_with_never_found", "roster.csv --method darroch_closed", 28.733),
        ("summary_column_names", "recap.csv --layout summary --method schnabel", 126),
        ("summary_column_names", "returned.csv --method schnabel", 363),
    ],
)
def test_tables_with_a_known_answer(site, name, call, expected):
    assert total(estimated(copy_case(site, f"misread/{name}"), *call.split())) == pytest.approx(expected, rel=1e-4)


def test_a_roster_is_no_quarantine(site):
    season = only_season(copy_case(site, "misread/roster_with_never_found"))
    assert (season.catches(), season.rules) == ([10, 11, 12], set())


@pytest.mark.parametrize(
    ("name", "told", "settings"),
    [
        ("live_dead_inp", ["live-dead"], None),
        ("summary_effort_message", ["line 3", "'~3'"], None),
        ("table_error_cell", ["line 3", "'#REF!'"], None),
        (
            "table_no_tagged",
            ["'No. tagged'", "`last_column`"],
            ["--set=last_column=released", "--set=last_row=whole_catch"],
        ),
    ],
)
def test_tables_that_are_refused_with_the_cause(site, name, told, settings):
    copy_case(site, f"misread/{name}")
    message = site.call("estimate", *arguments(site.folder), status=2).stderr
    assert all(part in message for part in told), message
    if settings:
        assert total(estimated(site, *arguments(site.folder), *settings)) == pytest.approx(4256.373)


@pytest.mark.parametrize(
    ("name", "rule", "remedy"),
    [
        ("007_and_7_0", "tag_spelling", "offered"),
        ("tag_space_or_hyphen", "tag_spelling", "offered"),
        ("half_entered_occasion", "partial_occasion", None),
        ("one_mistyped_year", "stray_date", None),
        ("keep_blank_cell", "kept_animal_filtered", ('["F"]', '["F", ""]')),
        ("lost_code_unmatched", "unlisted_loss", ('"dead"', '"died"')),
        ("night_split_at_midnight", "night_split", ("occasion_by", 'day_starts = "12:00"\noccasion_by')),
    ],
)
def test_a_finding_reaches_the_number_until_it_is_mended(site, name, rule, remedy):
    season = only_season(copy_case(site, f"misread/{name}"))
    assert season.headlines[-1]["status"] == "suspect_data"
    assert rule in season.headlines[-1]["note"]
    if remedy == "offered":
        site.write("corrections.csv", signed(finding["correction"] for finding in season.tables["findings"]))
    elif remedy:
        edit_project(site, *remedy)
    if remedy:
        mended = only_season(site)
        assert (numbers(mended.headlines), mended.rules) == (clean_headlines(name), set())


def test_a_word_that_joins_animals(site):
    season = only_season(copy_case(site, "misread/placeholder_tag_joins_animals"))
    assert (season.rules, season.headlines[0]["status"]) == ({"placeholder_tag"}, "suspect_data")
    assert "the value is 77.2" in season.headlines[0]["note"]
    mended = only_season(edit_project(site, "columns", 'untagged = ["", "Worn"]\ncolumns'))
    assert (mended.catches(), mended.headlines[0]["estimate"]) == ([26, 25, 21], pytest.approx(77.2, abs=0.05))


def test_a_kind_of_capture_mapped_as_the_occasion(site):
    season = only_season(copy_case(site, "misread/event_type_taken_as_occasion"))
    assert (season.rules, season.headlines[0]["status"]) == ({"samples_overlap"}, "suspect_data")


def test_error_cells_are_quarantined_and_cast_doubt(site):
    season = only_season(copy_case(site, "misread/error_cell_as_untagged"))
    assert season.state == "blocked"
    assert [(f["rule"], f["line"], f["value"]) for f in season.tables["findings"]] == [
        ("unreadable_cell", line, "#N/A") for line in (27, 28, 29)
    ]
    allowed = only_season(edit_project(site, "columns", "max_quarantined = 0.1\ncolumns"))
    assert allowed.headlines[0]["status"] == "suspect_data"


@pytest.mark.parametrize(
    ("name", "told", "setting"),
    [
        ("blank_means_same_as_above", "`read.fill_down`", 'read.fill_down = ["night"]'),
        ("months_across_new_year", "`occasions`", "occasions = [11, 12, 1, 2]"),
    ],
)
def test_a_stop_names_the_setting_that_settles_it(site, name, told, setting):
    assert told in copy_case(site, f"misread/{name}").call("check", status=1).stdout
    assert numbers(only_season(edit_project(site, "columns", f"{setting}\ncolumns")).headlines) == clean_headlines(name)


def test_a_signed_line_clears_the_doubt_and_stays_in_the_lineage(site):
    output = copy_case(site, "misread/half_entered_occasion").call("run").stdout
    assert "suspect_data" in output
    assert "partial_occasion" in output
    ((estimate, status),) = site.sql("SELECT estimate, status FROM current_headlines")
    assert status == "suspect_data"
    assert "partial_occasion" in (site.folder / "reports/study/seasons/all.html").read_text("utf-8")

    ((line,),) = site.sql("SELECT correction FROM findings")
    site.write("corrections.csv", signed([line])).call("run")
    ((confirmed, status),) = site.sql("SELECT estimate, status FROM current_headlines")
    assert (confirmed, status == "suspect_data") == (estimate, False)
    assert "A. Ranger" in site.sql("SELECT corrections FROM lineage WHERE latest")[0][0]


@pytest.mark.parametrize(
    ("line", "remaining"),
    [
        ("study,confirm,night=3,,,,,,", set()),
        ("study,confirm,_file=records.csv,,tag_spelling,,,,", set()),
        ("study,confirm,_file=records.csv,,stray_date,,,,", {"tag_spelling"}),
        ("study,confirm,tag=2.0,,,,,,", {"tag_spelling"}),
    ],
)
def test_a_confirmation_covers_only_its_records_and_its_rule(site, line, remaining):
    season = only_season(copy_case(site, "misread/007_and_7_0").write("corrections.csv", signed([line])))
    assert season.rules == remaining
    assert (season.headlines[0]["status"] == "suspect_data") == bool(remaining)
