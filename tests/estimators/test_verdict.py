"""Doubts about the records, on either side of half an error; and the direction of a bias."""

from dataclasses import replace

import pytest

from markrecap_estimators import Estimate, Result, chapman, trap_table
from markrecap_estimators.verdict import Doubt, with_doubts

ROW = Estimate(parameter="abundance", estimate=100, se=10, subgroup="a")


def judged(row, mended, subgroups=None):
    fit = None if mended is None else Result("m", tuple(mended))
    return with_doubts(Result("m", (row,)), [Doubt("reused_tag", "Tag 7 is on two animals", subgroups, fit)]).estimates[
        0
    ]


@pytest.mark.parametrize(
    ("estimate", "se", "status"),
    [
        (104.9, 10, "ok"),
        (105, 10, "suspect_data"),
        (95, 10, "suspect_data"),
        (103, 6.1, "ok"),
        (103, 6, "suspect_data"),
        (105, 50, "suspect_data"),
        (104.9, None, "ok"),
        (None, None, "suspect_data"),
    ],
)
def test_half_the_smaller_error_makes_a_number_suspect(estimate, se, status):
    row = judged(ROW, [replace(ROW, estimate=estimate, se=se)])
    assert row.status == status
    assert ("(reused_tag): Tag 7 is on two animals." in (row.note or "")) == (status != "ok")


@pytest.mark.parametrize("mended", [None, [], [replace(ROW, category="1+")]])
def test_a_number_with_nothing_to_compare_is_suspect_in_the_affected_subgroups_only(mended):
    assert judged(ROW, mended, ("a",)).status == "suspect_data"
    assert judged(ROW, mended, ("b",)) == ROW


@pytest.mark.parametrize(
    ("before", "after"),
    [("unstable", "suspect_data"), ("poor_fit", "suspect_data"), ("boundary",) * 2, ("out_of_range",) * 2],
)
def test_a_graver_status_is_kept_and_gains_the_note(before, after):
    row = judged(replace(ROW, status=before, note="Earlier."), None)
    assert row.status == after
    assert row.note.startswith("Earlier. The records")


def test_a_fixed_value_that_stays_is_not_suspect():
    fixed = replace(ROW, se=0)
    assert judged(fixed, [fixed]) == fixed


@pytest.mark.parametrize(("fished", "direction"), [(1, "likely too low"), (0.5, "may be too low or too high")])
def test_a_pooled_total_has_no_known_direction_of_bias_where_the_trap_was_out(fished, direction):
    weeks = trap_table(
        released=[2000, 200, 2000, 200],
        recaptured=[600, 20, 600, 20],
        unmarked=[3000] * 4,
        sampled=[1, fished, 1, 1],
    )
    total = chapman(weeks).estimates[0]
    assert total.status == "poor_fit"
    assert direction in total.note
