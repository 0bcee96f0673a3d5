"""What a method may assume, with the tests that bear on it, and the kinds of population that a method may suit."""

from typing import Literal, TypeAlias

Assumption: TypeAlias = Literal[
    "no_deaths",
    "no_entries",
    "equal_catchability",
    "no_passing_response",
    "no_lasting_response",
    "constant_capture",
    "animals_alike",
    "even_strata",
]
# What the tests of a study can find, and the advice then looks for a method to suit.
Situation: TypeAlias = Literal[
    "closed",
    "deaths",
    "entries",
    "open",
    "passing_response",
    "lasting_response",
    "unequal_catchability",
    "even_strata",
    "uneven_strata",
]

TESTS_OF: dict[Assumption, tuple[str, ...]] = {
    "no_deaths": ("no_death", "closure"),
    "no_entries": ("no_immigration", "closure"),
    "equal_catchability": ("heterogeneity",),
    "no_passing_response": ("trap_response",),
    "no_lasting_response": ("lasting_trap_response",),
    "constant_capture": (),
    "animals_alike": ("goodness_of_fit", "3.SR", "2.CT"),
    "even_strata": ("equal_recovery", "equal_marked_fraction"),
}

CLOSED: tuple[Assumption, ...] = ("no_deaths", "no_entries")
NO_RESPONSE: tuple[Assumption, ...] = ("no_passing_response", "no_lasting_response")
CLOSED_AND_ALIKE: tuple[Assumption, ...] = (*CLOSED, *NO_RESPONSE, "equal_catchability")
