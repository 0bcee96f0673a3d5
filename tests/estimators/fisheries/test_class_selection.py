"""Numbers by class where one sample selects, and pooled estimates where a trap was shut."""

import numpy as np
import pytest

from markrecap_estimators import Histories, chapman, composition, huggins, trap_table

BY_LENGTH = {"length": [300]}


def lake(length_name="length", sex_name="sex", selective=True):
    """The first sample favours long fish. Age follows length, and sex does not."""
    rng = np.random.default_rng(2)
    length = rng.normal(300, 50, 3000).round(-1)
    first = np.clip(0.25 + selective * (length - 300) / 400, 0.02, 0.9)
    caught = rng.random((3000, 2)) < np.column_stack([first, np.full(3000, 0.3)])
    seen = caught.any(axis=1)
    traits = {length_name: length, sex_name: rng.choice(["F", "M"], 3000), "age": 2 + (length > 280) + (length > 330)}
    return Histories(caught[seen].astype(int), covariates={name: values[seen] for name, values in traits.items()})


def of_classes(result):
    return {row.status for row in result.estimates if row.category and row.parameter in ("abundance", "share")}


@pytest.mark.parametrize(
    ("by", "capture", "status"),
    [
        (BY_LENGTH, "~time", "poor_fit"),
        ("age", "~time", "poor_fit"),
        ("sex", "~time", "ok"),
        (BY_LENGTH, "~time*length", "ok"),
        ("age", "~time*length", "ok"),
    ],
)
def test_the_classes_of_huggins_are_a_poor_fit_where_selection_bears_on_them(by, capture, status):
    result = huggins(lake(), by=by, capture=capture)
    assert (of_classes(result), result.get("abundance").status) == ({status}, "ok")


@pytest.mark.parametrize("length_name", ["length", "unnamed"])
@pytest.mark.parametrize(
    ("sample", "status"), [("first", "poor_fit"), ("both", "poor_fit"), ("second", "ok"), ("auto", "ok")]
)
def test_a_composition_from_the_selective_sample_is_a_poor_fit(length_name, sample, status):
    result = composition(lake(length_name), by="age", sample=sample)
    assert (of_classes(result), result.get("abundance").status) == ({status}, "ok")


def test_classes_are_sound_where_no_sample_selects():
    assert of_classes(huggins(lake(selective=False), by="age", capture="~time")) == {"ok"}
    assert of_classes(composition(lake(selective=False), by="age", sample="first")) == {"ok"}


def test_size_and_gender_are_tested():
    tests = {test.test for test in chapman(lake("size", "Gender")).tests}
    assert {"first_sample_selectivity", "first_sample_selectivity_by_sex"} <= tests


@pytest.mark.parametrize(("catch", "released", "status"), [(900, 0, "unstable"), (900, 400, "ok"), (3, 0, "ok")])
def test_a_pooled_estimate_needs_marks_in_a_shut_week_that_matters(catch, released, status):
    table = trap_table(
        released=[400, 400 * (catch > 9), released, 400 * (catch > 9), 400],
        recaptured=[40, 40 * (catch > 9), 0, 40 * (catch > 9), 40],
        unmarked=[900, catch, 0, catch, 900],
        sampled=[1, 1, 0, 1, 1],
    )
    row = chapman(table).get("abundance")
    assert (row.status, "stratum 3" in row.note) == (status, True)
