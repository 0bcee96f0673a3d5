"""What a method may assume, with the tests that bear on it, and the kinds of population that a method may suit."""

from typing import Literal, TypeAlias

from .results import HypothesisTest

Assumption: TypeAlias = Literal[
    "no_deaths",
    "no_entries",
    "equal_catchability",
    "no_passing_response",
    "no_lasting_response",
    "constant_capture",
    "animals_alike",
    "even_strata",
    "strata_alike",
]
# What the tests of a study can find, and the advice then looks for a method to suit.
Situation: TypeAlias = Literal[
    "closed",
    "deaths",
    "entries",
    "open",
    "passing_response",
    "lasting_response",
    "lasting_response_by_occasion",
    "unequal_catchability",
    "even_strata",
    "uneven_strata",
]

TESTS_OF: dict[Assumption, tuple[str, ...]] = {
    "no_deaths": ("no_death", "closure"),
    "no_entries": ("no_immigration", "closure"),
    "equal_catchability": ("heterogeneity",),
    "no_passing_response": ("trap_response",),
    "no_lasting_response": ("lasting_trap_response", "trap_shyness", "steady_trap_response"),
    "constant_capture": ("constant_capture",),
    "animals_alike": ("transience", "trap_dependence", "unequal_catchability", "goodness_of_fit"),
    "strata_alike": ("goodness_of_fit",),
    "even_strata": ("equal_recovery", "equal_marked_fraction"),
}

# The occasions that popan_mixed needs, which allows for the faults that the tests of animals_alike find.
FEWEST_FOR_MIXED = 4

LASTING_RESPONSE = TESTS_OF["no_lasting_response"]

CLOSED: tuple[Assumption, ...] = ("no_deaths", "no_entries")
NO_RESPONSE: tuple[Assumption, ...] = ("no_passing_response", "no_lasting_response")
CLOSED_AND_ALIKE: tuple[Assumption, ...] = (*CLOSED, *NO_RESPONSE, "equal_catchability")

TEST_TITLES = {
    "no_death": "test of deaths and departures",
    "no_immigration": "test of births and arrivals",
    "closure": "test of closure",
    "heterogeneity": "test of equal catchability",
    "trap_response": "test of a passing trap response",
    "lasting_trap_response": "test of a lasting trap response",
    "trap_shyness": "test of trap shyness",
    "steady_trap_response": "test of a lasting trap response at constant capture",
    "constant_capture": "test of constant capture",
    "constant_catchability": "test of constant catchability",
    "goodness_of_fit": "test of overall fit",
    "further_interactions": "test of the other pairs of lists",
    "transience": "test for transients",
    "trap_dependence": "test of trap dependence",
    "unequal_catchability": "test of repeated captures",
    "early_deaths": "test of deaths soon after collaring",
    "equal_recovery": "test of equal recovery",
    "equal_marked_fraction": "test of an equal marked share",
    "equal_movement": "test of equal movement",
    "movement_independence": "test of independent movement",
    "random_mixing": "test of random mixing",
    "first_sample_selectivity": "test of size selection in the first sample",
    "second_sample_selectivity": "test of size selection in the second sample",
    "first_sample_selectivity_by_sex": "test of selection by sex in the first sample",
    "second_sample_selectivity_by_sex": "test of selection by sex in the second sample",
    "first_sample_selectivity_by_class": "test of selection by class in the first sample",
    "second_sample_selectivity_by_class": "test of selection by class in the second sample",
    "equal_capture_by_pass": "test of equal capture on each pass",
    "odd_trial": "test for an odd trial",
    "baseline_level": "test of the baseline's efficiency",
    "baseline_slopes": "test of the baseline's slopes",
    "baseline_spread": "test of the baseline's spread",
    "no_growth": "test of growth between the samples",
    "equal_retention": "test of equal tag retention",
    "no_tag_loss": "count of lost tags",
    "minus_2_log_likelihood": "−2 log likelihood",
}
# Together, a design's tests fault about one sound study in fifteen. Faults that are hard to see get most of that.
_LEVELS = {
    "trap_shyness": 0.04,
    "steady_trap_response": 0.001,
    "no_death": 0.005,
    "no_immigration": 0.005,
    "closure": 0.005,
    "trap_response": 0.005,
    "transience": 0.0125,
    "trap_dependence": 0.025,
    "unequal_catchability": 0.015,
    # These two clear a pooled estimate unless both fail.
    "equal_recovery": 0.05,
    "equal_marked_fraction": 0.05,
    # So do the two tests of selection by size, and the two by sex.
    "first_sample_selectivity": 0.05,
    "second_sample_selectivity": 0.05,
    "first_sample_selectivity_by_sex": 0.05,
    "second_sample_selectivity_by_sex": 0.05,
    # It faults only a total that hinges on the trial.
    "odd_trial": 0.05,
    # A trap that was moved shows here. The baseline's slopes and spread have the usual level.
    "baseline_level": 0.04,
}
LEVEL = 0.01
# One fault fails several tests. One departure is preferred to another if it lowers Akaike's criterion by this more.
CLEARLY_BETTER = 4


def is_rejected(test: HypothesisTest) -> bool:
    """Whether the test fails at the level that gives the status `poor_fit`."""
    return test.rejects(_LEVELS.get(test.test, LEVEL))


def departure_of(test: HypothesisTest) -> str:
    """The test's name. The three tests of a lasting trap response all go by that of the first."""
    return LASTING_RESPONSE[0] if test.test in LASTING_RESPONSE else test.test


def cite(*tests: HypothesisTest) -> str:
    """Such as "test of closure, p = 0.003"."""
    citations = []
    for test in tests:
        title = TEST_TITLES.get(test.test, test.test.replace("_", " "))
        citations.append(f"{title}, p < 0.001" if test.rejects(0.001) else f"{title}, p = {test.p_value:.2g}")
    return "; ".join(citations)
