import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from markrecap_pipelines.reports import safe_name
from markrecap_pipelines.reports.numbers import EstimateRow, rounded
from markrecap_pipelines.reports.scales import Scale


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (50583.2, 4566.6, "50,600"),
        (4566.6, 4566.6, "4,600"),
        (0.56024, 0.0251, "0.560"),
        (0.5, 0.0996, "0.50"),
        (1.977e-5, 1.8e-6, "0.0000198"),
        (43.2, 5000, "43"),
        (-0.0001, 0.2, "0.00"),
        (-1234.5, 310, "-1,230"),
        (68.234, None, "68.2"),
        (123456.0, 0, "123,456"),
        (3.14e20, 1e30, "3.1e+20"),
        (None, 1, "–"),
        (float("nan"), None, "–"),
    ],
)
def test_numbers_have_the_precision_of_their_error(value, se, text):
    assert rounded(value, se) == text


@given(st.floats(-1e9, 1e9), st.floats(1e-4, 1e9))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(value, se):
    assert abs(float(rounded(value, se).replace(",", "")) - value) <= max(0.051 * se, 5.1e-6 * abs(value))


def test_awkward_labels_get_distinct_portable_names():
    labels = [
        "2023/24",
        "2023-24",
        "2023_24",
        "../x",
        "x",
        "X",
        "",
        ".",
        "con",
        "NUL",
        "é",
        "e",
        "魚",
        "a" * 300,
        "a" * 301,
    ]
    labels += [safe_name(label) for label in labels if safe_name(label) != label]
    found = [safe_name(label) for label in labels]
    assert len({name.casefold() for name in found}) == len(labels)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,60}", name) for name in found)
    assert not {"con", "nul"} & set(found)
    assert safe_name("2023-24") == "2023-24"


def row(value, lower=None, upper=None, status="ok"):
    return EstimateRow(parameter="abundance", estimate=value, ci_lower=lower, ci_upper=upper, status=status)


@given(st.lists(st.floats(0, 1e12).filter(lambda value: not 0 < value < 1e-9), min_size=1, max_size=6), st.booleans())
def test_every_sound_estimate_is_on_the_scale(values, from_zero):
    rows = [row(value, value / 2, value * 100) for value in values]
    scale = Scale.fitting(rows, from_zero=from_zero)
    assert all(scale.mark(each).at is not None for each in rows)
    assert 2 <= len({label for _, label in scale.ticks}) == len(scale.ticks) <= 8


def test_a_wild_estimate_runs_off_the_scale_and_flattens_nothing():
    sound, wild = row(100, 80, 120), row(1e7, 10, 1e9, "unstable")
    scale = Scale.fitting([sound, wild], from_zero=True)
    assert scale.mark(sound).at >= 25
    assert (scale.mark(wild).at, scale.mark(wild).runs_above) == (None, True)
