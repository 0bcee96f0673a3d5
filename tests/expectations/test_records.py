"""The rules that set records aside."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.expectations.frames import check, listed, portal, records
from tests.support import SHARED, needs_shared


def set_aside(findings):
    return findings[findings["severity"] != "warning"]


def test_required_values_name_their_column_and_spare_an_empty_plot():
    cells = """season,occasion,subgroup,stratum,tag
        ,1,DM,a,T1
        2020,,DM,a,T2
        2020,1,,a,T3
        2020,1,DM,,T4
        ,,,,T5
        2020,1,,,"""
    faults = [(0, "season"), (1, "occasion"), (2, "subgroup"), (3, "stratum"), (4, "season")]
    assert listed(check(cells, needs_stratum=True), "column") == faults
    assert listed(check(cells, "stratified"), "column") == [*faults, (5, "subgroup")]
    assert (3, "stratum") not in listed(check(cells), "column")


def test_an_empty_tag_is_no_animal_when_it_does_not_mean_untagged():
    findings = check("occasion,tag\n1,\n1,0", untagged=["0"])
    assert listed(findings, "rule", "column") == [(0, "required_value", "tag")]


def test_an_impossible_date_is_a_warning_unless_dates_are_needed():
    cells = "occasion,tag,date\n1,A1,2000-04-31\n1,A2,\n1,A3,2000-04-30"
    assert listed(check(cells), "severity", "value") == [(0, "warning", "2000-04-31")]
    assert listed(check(cells, needs_date=True), "rule") == [(0, "required_date"), (1, "required_date")]


def test_codes_must_be_declared_and_a_misspelling_is_offered_its_fix():
    cells = "occasion,stratum,mark,tag\nmark,uper,,A1\nmark,week 11,,A2\nlate,upper,,A3\nrecover,upper,red,"
    findings = check(cells, "stratified", occasions=["mark", "recover"], strata=("upper", "week 1"))
    assert listed(findings, "rule", "value", "fix", "fix_value") == [
        (0, "valid_stratum", "uper", "change", "upper"),
        (1, "valid_stratum", "week 11", "", ""),
        (2, "valid_occasion", "late", "", ""),
        (3, "valid_mark", "red", "", ""),
    ]


def test_counts():
    good = [("A1", ""), ("A2", "1"), ("", "0"), ("", "250"), ("", "3.0")]
    bad = [("A3", "2"), ("A4", "0"), ("A5", "one"), ("", ""), ("", "-1"), ("", "2.5"), ("", "12?"), ("", "inf")]
    cells = pd.DataFrame(good + bad, columns=["tag", "count"]).assign(occasion="1")
    expected = [(len(good) + row, "valid_count", count) for row, (_, count) in enumerate(bad)]
    assert listed(check(cells), "rule", "value") == expected


def test_mangled_tags():
    mangled = ["8.00E+43", "1.50E+170", "9,85E+14", "1e+05", "9.85121E14", "2.00E-03"]
    good = ["4719E5", "985.121000000001", "3D9.1C2D3E4F50", "384.3515E12345", "12E-345", "1E5"]
    findings = check(pd.DataFrame({"tag": mangled + good, "occasion": "1"}))
    assert listed(findings, "rule", "value") == [(row, "mangled_tag", tag) for row, tag in enumerate(mangled)]


def test_a_loss_ends_one_animal_in_one_season_and_subgroup():
    findings = check("""season,subgroup,occasion,tag,lost
        2020,DM,3,A1,
        2020,DM,2,A1,
        2020,DM,2,A1,D
        2020,DM,1,A1,
        2021,DM,3,A1,
        2020,PP,3,A1,
        2020,DM,3,A1,D
        2020,DM,1,,D
        2020,DM,2,,""")
    assert listed(set_aside(findings)) == [(0, "record_after_loss"), (2, "repeat"), (6, "record_after_loss")]
    assert "occasion 2 (a.csv line 4)" in findings["advice"][0]


def test_a_quarantined_record_is_neither_a_loss_nor_the_first_of_repeats():
    findings = check("occasion,tag,stratum,lost\n1,A1,x,D\n1,A1,a,\n2,A1,a,", strata=("a",))
    assert listed(findings) == [(0, "valid_stratum")]


def test_repeats_collapse_to_the_earliest_then_the_first():
    findings = check("""occasion,tag,date
        1,A1,
        1,A1,2020-05-01T22:00
        1,A1,2020-05-01T06:00
        1,A1,2020-05-01T06:00
        1,,2020-05-01
        1,,2020-05-01""")
    assert listed(findings, "severity") == [(0, "repeat"), (1, "repeat"), (3, "repeat")]


@pytest.mark.parametrize(("row", "typed"), [(0, "2030-01-10"), (3, "2020-11-10"), (6, "2002-03-10"), (9, "2020-01-04")])
def test_one_mistyped_date_costs_only_its_own_record(row, typed):
    cells = [(f"{month}", f"A{tag}", f"2020-0{month}-10") for month in (1, 2, 3, 4) for tag in range(3)]
    cells = pd.DataFrame(cells, columns=["occasion", "tag", "date"])
    cells.loc[row, "date"] = typed
    assert listed(check(cells), "rule", "value") == [(row, "dates_in_order", typed)]


def test_where_samples_overlap_a_recovery_before_its_release_is_the_one_to_fail():
    findings = check(
        """occasion,tag,date
        1,A1,2020-05-01
        1,A2,2020-05-10
        1,A3,2020-05-25T14:00
        1,A4,2020-05-30
        2,A1,2020-05-05
        2,A3,2020-05-25
        2,A4,2020-05-20""",
        "stratified",
    )
    assert listed(findings) == [(6, "dates_in_order")]
    assert "occasion 1 is dated 2020-05-30 (a.csv line 5)" in findings["advice"][0]


def test_a_recovery_needs_a_usable_release_in_its_season():
    cells = """season,occasion,stratum,tag,mark
        2020,1,a,A1,
        2020,1,x,A2,
        2020,2,b,A1,
        2020,2,b,A2,
        2021,2,b,A1,
        2020,2,b,,
        2020,2,b,,a
        2020,2,b,,b"""
    assert listed(check(cells, "stratified", strata=("a", "b")), "column", rule="never_released") == [
        (3, "tag"),
        (4, "tag"),
        (7, "mark"),
    ]
    assert listed(check(cells, "closed", two_sample=True)) == []


CELLS = st.lists(
    st.fixed_dictionaries(
        {
            "season": st.sampled_from(["2020", "2021"]),
            "subgroup": st.sampled_from(["DM", "DM", "DM", "PP", ""]),
            "occasion": st.sampled_from("1234"),
            "tag": st.sampled_from(["12", "12", "012", "O12", "", "1E+05"]),
            "date": st.sampled_from(["", *(f"2020-05-0{day}" for day in range(1, 7))]),
            "stratum": st.sampled_from("ab"),
            "sex": st.sampled_from(["M", "F", ""]),
            "lost": st.sampled_from(["", "", "", "", "", "D"]),
        }
    ),
    min_size=12,
    max_size=60,
).map(pd.DataFrame)


@settings(max_examples=10)
@given(CELLS)
def test_what_survives_is_consistent_and_a_season_does_not_depend_on_its_batch(cells):
    findings = check(cells, occasions=list("1234"))
    assert set_aside(findings)["row"].is_unique
    used = records(cells).drop(set_aside(findings)["row"]).query("not untagged").sort_values("occasion_order")
    for _, animal in used.groupby(["season", "subgroup", "tag"]):
        assert animal["occasion"].is_unique
        assert animal["date"].dropna().is_monotonic_increasing
        assert not animal["lost"].iloc[:-1].any()

    season = cells[cells["season"] == "2020"]
    alone = check(season, occasions=list("1234"))
    alone["row"] = season.index[alone["row"]]
    assert alone.to_numpy().tolist() == findings[findings["row"].isin(season.index)].to_numpy().tolist()


@needs_shared
def test_portal_survivors_give_the_reference_jolly_seber_abundance():
    cells, untagged = portal(), ["", "0", "-1"]
    findings = check(cells, untagged=untagged)
    assert set(set_aside(findings)["rule"]) == {"mangled_tag", "record_after_loss", "repeat"}
    frame = records(cells, untagged=untagged).drop(findings["row"][findings["severity"] == "quarantined"])
    for case in json.loads((SHARED / "reference.json").read_text())["portal"]["seasons"]:
        rows = frame[(frame["season"] == case["season"]) & (frame["subgroup"] == case["subgroup"]) & ~frame["untagged"]]
        caught = pd.crosstab(rows["tag"], rows["occasion"]) > 0
        lost = rows.pivot_table("lost", "tag", "occasion", aggfunc="sum", fill_value=0) > 0
        before, after = caught.cumsum(axis=1) > caught, caught.iloc[:, ::-1].cumsum(axis=1)[caught.columns] > caught
        marked, released = (caught & before).sum(), (caught & ~lost).sum()
        at_large = marked + (released + 1) * (before & after & ~caught).sum() / ((caught & after).sum() + 1)
        abundance = (caught.sum() + 1) * at_large / (marked + 1)
        expected = {row["occasion"]: row["estimate"] for row in case["estimates"] if row["parameter"] == "abundance"}
        np.testing.assert_allclose(abundance[list(expected)], list(expected.values()), rtol=1e-5)
