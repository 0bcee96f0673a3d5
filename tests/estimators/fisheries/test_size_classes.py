"""`length_breaks` and `growth_correction`, against exact arithmetic and simulated populations."""

import numpy as np
import pytest

from benchmarks.scenarios.fisheries import growing, measured
from markrecap_estimators import CatchSummary, Histories, InputError, advise, chapman, estimate, methods
from markrecap_estimators.advice import headline
from markrecap_estimators.tag_fates import RELEASED_WITH, SEEN_WITH

# Marked only, in the second sample only, and recaptured.
SMALL, LARGE = [90, 90, 10], [75, 75, 75]
SMALL_SIZE, LARGE_SIZE = 101 * 101 / 11 - 1, 151 * 151 / 76 - 1
VARIANCE = 101 * 101 * 90 * 90 / (11 * 11 * 12) + 151 * 151 * 75 * 75 / (76 * 76 * 77)


def lake(*counts, lengths=(250, 350), name="length", **details):
    counts = counts or (SMALL, LARGE)
    covariates = {name: np.repeat(lengths, 3)}
    return Histories.from_strings(["10", "01", "11"] * len(counts), np.ravel(counts), covariates=covariates, **details)


def test_the_classes_are_summed_with_their_variances():
    pooled, result = chapman(lake()).get("abundance"), chapman(lake(), length_breaks=[300])
    assert pooled.status == "poor_fit"
    assert "length_breaks" in pooled.note
    assert [(row.category, row.status) for row in result.estimates] == [(None, "ok"), ("<300", "ok"), (">=300", "ok")]
    assert [row.estimate for row in result.estimates] == pytest.approx(
        [SMALL_SIZE + LARGE_SIZE, SMALL_SIZE, LARGE_SIZE]
    )
    assert result.get("abundance").se == pytest.approx(VARIANCE**0.5)
    assert headline(result) == result.estimates[:1]
    assert advise(lake(), [result]).supported_method == "chapman"


def test_auto_finds_the_step_and_leaves_an_unselected_population_whole():
    result = chapman(lake(), length_breaks="auto")
    assert [row.category for row in result.estimates] == [None, "<300", ">=300"]
    assert result.get("abundance").estimate == pytest.approx(SMALL_SIZE + LARGE_SIZE)
    (whole,) = chapman(lake(LARGE, LARGE), length_breaks="auto").estimates
    assert whole.estimate == chapman(lake(LARGE, LARGE)).estimates[0].estimate


def test_auto_makes_no_class_of_too_few_recaptures_and_the_fault_then_stands():
    (row,) = chapman(lake([200, 200, 6], LARGE), length_breaks="auto").estimates
    assert row.status == "poor_fit"
    assert len(chapman(lake([200, 200, 7], LARGE), length_breaks="auto").estimates) == 3


def test_auto_s_interval_is_wider_than_that_of_its_breaks_and_covers_in_simulation():
    rng, covered = np.random.default_rng(1), []
    for _ in range(40):
        data = measured(rng, slopes=[0.6, 0.6]).data
        result = chapman(data, length_breaks="auto")
        covered.append(result.estimates[0].ci_lower < 4_000 < result.estimates[0].ci_upper)
    breaks = [float(row.category.lstrip(">=").split("-")[0]) for row in result.estimates[2:]]
    auto, stated = result.estimates[0], chapman(data, length_breaks=breaks).estimates[0]
    assert auto.estimate == stated.estimate
    assert auto.ci_lower < stated.ci_lower < stated.ci_upper < auto.ci_upper
    assert sum(covered) >= 35


def test_selection_within_a_class_is_still_a_poor_fit():
    data = lake(SMALL, LARGE, LARGE, lengths=(250, 350, 450), name="snout")
    result = chapman(data, length_breaks=[400], length="snout")
    assert [row.status for row in result.estimates] == ["poor_fit", "poor_fit", "ok"]


def test_a_class_without_recaptures_leaves_no_total_and_an_empty_one_is_named():
    assert chapman(lake([90, 90, 0], LARGE), length_breaks=[300]).get("abundance").status == "not_estimable"
    total = chapman(lake(), length_breaks=[100, 300]).get("abundance")
    assert total.estimate == pytest.approx(SMALL_SIZE + LARGE_SIZE)
    assert "<100" in total.note


@pytest.mark.parametrize(("share", "status"), [(0.1, "ok"), (0.125, "unstable")])
def test_unmeasured_animals_are_shared_and_not_dropped(share, status):
    counts = np.array([SMALL, LARGE]) * (1 - share), [np.add(SMALL, LARGE) * share * (1 - 1e-12)]
    total = chapman(lake(*np.vstack(counts), lengths=(250, 350, np.nan)), length_breaks=[300]).get("abundance")
    assert (total.estimate, total.status) == (pytest.approx(SMALL_SIZE + LARGE_SIZE), status)


def test_an_animal_stays_in_the_class_of_its_first_capture():
    lengths = {
        "length_at_marking": [290, np.nan, 290, 350, np.nan, 350],
        "length_at_recapture": [np.nan, 290, 305, np.nan, 350, 352],
    }
    result = chapman(lake().replace(covariates=lengths), length_breaks=[300])
    assert result.get("abundance", category="<300").estimate == pytest.approx(SMALL_SIZE)


def test_exact_growth_is_undone_exactly():
    lengths = {
        "length_at_marking": [280, np.nan, 280, 350, np.nan, 350],
        "length_at_recapture": [np.nan, 320, 320, np.nan, 380, 380],
    }
    total = chapman(lake().replace(covariates=lengths), length_breaks=[300], growth_correction=True).estimates[0]
    assert (total.estimate, total.se) == pytest.approx((SMALL_SIZE + LARGE_SIZE, VARIANCE**0.5))


def test_simulated_growth_is_a_poor_fit_until_it_is_corrected():
    data = growing(np.random.default_rng(1), size=30_000).data
    plain, corrected = (
        chapman(data, length_breaks=[300], growth_correction=each).estimates[0] for each in (False, True)
    )
    assert (plain.status, plain.ci_upper < 30_000) == ("poor_fit", True)
    assert "growth_correction" in plain.note
    assert corrected.ci_lower < 30_000 < corrected.ci_upper
    still = growing(np.random.default_rng(1), growth=0).data
    assert chapman(still, length_breaks=[300]).estimates[0].status == "ok"


def test_the_error_of_a_shared_correction_does_not_average_out():
    total = chapman(lake(LARGE, LARGE), length_breaks=[300], retention=[0.8, 0.08]).get("abundance")
    relative = 151 * 151 * 75 * 75 / (76 * 76 * 77) / (2 * LARGE_SIZE**2)
    assert total.se / total.estimate == pytest.approx(((1 + relative) * 1.01 - 1) ** 0.5)


@pytest.mark.parametrize("name", [name for name, method in methods().items() if "length_breaks" in method.options])
def test_each_method_sums_its_own_fits_to_the_classes(name):
    rng, occasions = np.random.default_rng(4), 2 if name in ("petersen", "chapman", "bailey", "tag_loss") else 5
    lengths = np.repeat([200, 400], 600)
    caught = rng.random((1_200, occasions)) < (lengths / 1_000)[:, None]
    seen = caught.any(axis=1)
    covariates = {"length": lengths[seen]}
    if name == "tag_loss":
        marked, recaptured = caught[seen, 0], caught[seen].all(axis=1)
        tags = np.where(recaptured, rng.choice(["ab", "ab", "a", "b"], seen.sum()), "")
        covariates |= {RELEASED_WITH: np.where(marked, "ab", ""), SEEN_WITH: tags}
    data = Histories(caught[seen], covariates=covariates, occasion_covariates={"effort": [1] * occasions})
    apart = [estimate(name, data.take(lengths[seen] == each)).get("abundance").estimate for each in (200, 400)]
    assert estimate(name, data, length_breaks=[300]).get("abundance").estimate == pytest.approx(sum(apart))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (lake(), {"length_breaks": [300, 200]}, "rising numbers"),
        (lake(), {"length_breaks": "all"}, 'or "auto"'),
        (lake(), {"length": "length"}, "serve length_breaks"),
        (lake(), {"length_breaks": [300], "growth_correction": True}, "length_at_marking"),
        (lake(name="snout"), {"length_breaks": [300]}, "name it in `length`"),
        (lake(lengths=(-99, 350)), {"length_breaks": [300]}, "no length"),
        (lake(lengths=("S", "L")), {"length_breaks": [300]}, "does not hold numbers"),
        (CatchSummary([9, 9], [0, 3]), {"length_breaks": [300]}, "are counts"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        chapman(data, **options)
