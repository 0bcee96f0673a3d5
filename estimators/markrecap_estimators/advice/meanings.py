"""What each test asks, in words for a report, where no method says so itself."""

from ..checks.goodness_of_fit import TESTS as _OF_FIT
from ..checks.selectivity import MEANINGS as _OF_SELECTIVITY
from ..checks.table_tests import MEANINGS as _OF_TABLES
from ..open_population import METHODS as _OPEN_METHODS

TEST_MEANINGS = {
    **_OF_TABLES,
    **_OF_FIT,
    **_OF_SELECTIVITY,
    **{test: meaning for method in _OPEN_METHODS for test, meaning in method.tests.items()},
    "closure": "Tests that no animal joined or left. A small p-value points to an open population, though a trap "
    "response or unequal catchability can look the same.",
    "trap_response": "Tests that a capture does not change the chance of capture on the next occasion. A small "
    "p-value means that animals seek or shun the traps for a while.",
    "lasting_trap_response": "Tests that marked and unmarked animals have the same chance of capture on each "
    "occasion. A small p-value points to a lasting trap response.",
    "trap_shyness": "The same test, looking only for marked animals that shun the traps. That is harder to see than "
    "the opposite, and makes most methods count far too many.",
    "steady_trap_response": "The same test if capture is constant in time, made only where that seems so.",
    "heterogeneity": "Tests that all animals are equally catchable. A small p-value means that some are caught "
    "more often than chance allows, and most methods then count too few.",
}
