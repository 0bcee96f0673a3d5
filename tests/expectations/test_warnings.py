"""Warnings: each finds its fault, and is silent on sound data that resemble it."""

import numpy as np
import pandas as pd
import pytest

from tests.expectations.frames import check, listed, portal
from tests.support import needs_shared


def fixes(tags, rule):
    findings = check(pd.DataFrame({"tag": tags.split(), "occasion": "1"}))
    return [found[1:] for found in listed(findings, "value", "fix_value", rule=rule)]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("R0123 RO123", [("RO123", "R0123")]),
        ("1234 12OO 5o78", [("12OO", "1200"), ("5o78", "5078")]),
        ("15A3F2 15EFDO", [("15EFDO", "15EFD0")]),
        ("RO123 RO124 RO125", []),
        ("O123 B124 B125 Y126", []),
        ("OO-GR GO-RB BB-GR", []),
        ("0001DO 15A3F2 15A3F3", []),
    ],
)
def test_letter_o_for_zero(tags, expected):
    assert fixes(tags, "letter_o_for_zero") == expected


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("0042 42 1234 7 100001", [("42", "0042")]),
        ("0041 0043 0044 1200 42", [("42", "0042")]),
        ("7 42 123 1234", []),
        ("1234 1235 1236 001234A 004567 004568", []),
    ],
)
def test_lost_leading_zeros(tags, expected):
    assert fixes(tags, "lost_leading_zeros") == expected


def test_a_recovery_that_was_mistyped_is_quarantined_and_offered_its_fix():
    findings = check("occasion,tag\n1,0042\n1,1050\n2,42\n2,1O50", "stratified")
    assert listed(findings, "rule", "fix_value") == [
        (2, "lost_leading_zeros", "0042"),
        (2, "never_released", ""),
        (3, "letter_o_for_zero", "1050"),
        (3, "never_released", ""),
    ]


def test_no_tag_typed_as_a_tag():
    words = ["no tag", "NOTAG", "N/A", "NA", "none", "Untagged", "not tagged", "?", "--", "0000"]
    cells = pd.DataFrame({"tag": [*words, "NT123", "NORA", "X12", "0"], "occasion": "1"})
    found = listed(check(cells, untagged=["", "0"]), "value", "fix", "fix_value", rule="no_tag_as_tag")
    assert found == [(row, word, "change", "") for row, word in enumerate(words)]


@pytest.mark.parametrize(("column", "rule"), [("species", "species"), ("subgroup", "species"), ("sex", "sex")])
def test_the_odd_record_of_an_animal_is_offered_its_usual_value(column, rule):
    findings = check(f"""season,occasion,tag,{column}
        2020,1,A1,M
        2020,2,A1,F
        2020,3,A1,F
        2020,2,A2,M
        2020,1,A2,F
        2021,1,A2,M
        2020,1,,M
        2020,1,,F""")
    assert listed(findings, "rule", "column", "fix_value") == [(row, f"{rule}_changed", column, "F") for row in (0, 3)]


def test_an_unknown_or_respelt_sex_is_no_change():
    assert listed(check("occasion,tag,sex\n1,A1,U\n2,A1,\n3,A1,male\n4,A1,M\n1,A2,F")) == []


def test_two_strata_at_once_allows_a_move_during_a_long_sample():
    cells = """occasion,tag,stratum,date
        1,A1,a,2020-05-01
        2,A1,b,2020-06-01
        2,A1,c,2020-06-01
        2,A1,b,2020-06-02
        2,A1,d,2020-06-09"""
    assert listed(check(cells), "fix_value", rule="two_strata_at_once") == [(2, "b"), (4, "b")]
    assert listed(check(cells, "stratified"), "fix_value", rule="two_strata_at_once") == [(2, "b")]


def census(occasion, file="a.csv", tags=range(4)):
    return pd.DataFrame({"occasion": occasion, "tag": [f"A{tag}" for tag in tags], "file": file})


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([census("1"), census("2"), census("1", "b.csv"), census("2", "b.csv")], [(8, "file")]),
        ([census("1"), census("2"), census("1")], [(8, "occasion")]),
        ([census("1"), census("1"), census("1")], [(4, "occasion")]),
        ([census("1"), census("1", "b.csv"), census("2", "b.csv")], [(4, "occasion")]),
        ([census("1"), census("2", "b.csv")], []),
        ([census("1"), census("1", tags=range(3))], []),
        ([census("1", tags=[1, 1])], []),
    ],
)
def test_a_copied_file_or_census_is_reported_once(parts, expected):
    assert listed(check(pd.concat(parts, ignore_index=True)), "column", rule="loaded_twice") == expected


def test_copied_tallies_are_reported_with_their_lines():
    findings = check("occasion,stratum,count\n2,a,120\n2,b,75\n2,a,120\n2,b,75", "stratified")
    assert listed(findings) == [(2, "loaded_twice")]
    assert "2 earlier records (2 untagged), from a.csv line 4 to a.csv line 5" in findings["advice"][0]


def test_one_week_of_a_long_sample_pasted_twice():
    week = pd.DataFrame({"stratum": "w1", "count": ["40", "51", "17", "33"], "occasion": "2"})
    cells = pd.concat([week, week.assign(stratum="w2"), week], ignore_index=True)
    assert listed(check(cells, "stratified"), "column") == [(8, "stratum")]


def test_unmarked_animals_on_a_row_each_are_a_copy_only_in_a_like_file():
    catch = pd.DataFrame({"occasion": "2", "stratum": np.repeat(["a", "b", "c"], [20, 32, 14])})
    assert listed(check(catch, "stratified")) == []
    for second, expected in (catch, [(66, "loaded_twice")]), (catch[3:], []):
        cells = pd.concat([catch.assign(file="a.csv"), second.assign(file="b.csv")], ignore_index=True)
        assert listed(check(cells, "stratified")) == expected


def test_subtotals_by_label_or_by_sum():
    findings = check("""occasion,stratum,tag,count
        1,a,,12
        1,b,,30
        1,,,42
        2,a,,10
        2,b,,5
        2,Totally Creek,,15
        2,Sub-total,,30
        TOTAL,,,72
        2,a,Grand total,""")
    assert listed(findings, "column", "fix", rule="subtotal_row") == [
        (2, "count_text", "drop"),
        (6, "stratum", "drop"),
        (7, "occasion", "drop"),
        (8, "tag", "drop"),
    ]


@needs_shared
def test_portal_has_three_letter_os_and_a_copied_census_is_the_only_copy():
    cells = portal()
    cells = pd.concat([cells, cells[cells["occasion"] == "435"]])
    findings = check(cells, untagged=["", "0", "-1"])
    assert set(findings["value"][findings["rule"] == "letter_o_for_zero"]) == {"15EFDO", "0DOAF4", "16COFC"}
    assert findings["value"][findings["rule"] == "loaded_twice"].tolist() == ["435"]
    assert not findings["rule"].isin(["subtotal_row", "no_tag_as_tag", "lost_leading_zeros"]).any()


def nights(animals, capture, copied, *, subgroups="a", only=None):
    """Six simulated nights. `copied` gives, for a night, the one whose tags it has instead of its own."""
    rng = np.random.default_rng(3)
    caught = rng.random((len(subgroups), 6, animals)) < capture
    for night, original in copied.items():
        caught[only, night] = caught[only, original]
    subgroup, night, animal = np.nonzero(caught)
    labels = np.array(list(subgroups))[subgroup]
    tags = [f"{label}{number:04}" for label, number in zip(labels, animal, strict=True)]
    return pd.DataFrame({"subgroup": labels, "occasion": night + 1, "tag": tags}).astype("str")


@pytest.mark.parametrize(
    ("animals", "capture", "copied", "subgroups", "only", "flagged"),
    [
        (200, 0.4, {5: 4}, "a", slice(None), {("a", "6")}),
        (200, 0.4, {2: 0, 5: 4}, "a", slice(None), {("a", "3"), ("a", "6")}),
        (200, 0.4, {5: 4}, "ab", 1, {("b", "6")}),
        (15, 0.4, {5: 4}, "abcdef", slice(None), {(subgroup, "6") for subgroup in "abcdef"}),
        (200, 0.4, {}, "ab", slice(None), set()),
        # Chance can do this with few animals, or where nearly all are caught.
        (15, 0.4, {5: 4}, "a", slice(None), set()),
        (40, 0.98, {5: 4}, "a", slice(None), set()),
        (300, 1, {}, "a", slice(None), set()),
    ],
)
def test_a_night_entered_again_under_another_number(animals, capture, copied, subgroups, only, flagged):
    cells = nights(animals, capture, copied, subgroups=subgroups, only=only)
    rows = [row for row, _ in listed(check(cells), rule="copied_occasion")]
    assert set(cells.loc[rows, ["subgroup", "occasion"]].itertuples(index=False, name=None)) == flagged


def test_a_total_in_the_tags_column_is_not_offered_as_one_animal():
    findings = check("occasion,tag,count\n1,A1,1\n1,A2,3\n1,Total,4")
    assert listed(findings, "fix", rule="valid_count") == [(1, "change"), (2, "drop")]
