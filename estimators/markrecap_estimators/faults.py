"""What a failed test means for a result: the assumption that fails, the rows that it biases, and what to do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .assumptions import CLEARLY_BETTER, cite, departure_of
from .parameters import summarised
from .remedies import Remedy, by_hand, use, worded
from .results import Estimate, HypothesisTest

LOW = "The value is likely too low."
HIGH = "The value is likely too high."
EITHER = "The value may be too low or too high."
NARROW = "The value may be biased either way, and its interval is too narrow."
_HIGH_UNLESS = (
    f"{HIGH} But unequal catchability can pass for transients, and then it is too low, with or without a term for them."
)

# A fault that can fail another test more clearly than its own, though the two bias a number in opposite directions.
_PASSES_FOR = {"unequal_catchability": ("transience",), "lasting_trap_response": ("no_immigration",)}

# In a closed study, hidden classes pass every test and still count too few unless the animals truly are in classes.
# A lower bound is no estimate either. So neither is tried, and the choice is left to one who knows the animals.
FOR_HETEROGENEITY = by_hand(
    'Set methods = ["chao"] for a lower bound, or use huggins with a covariate that explains the differences. '
    "Without one, try huggins with classes = 2, or loglinear with heterogeneity."
)
BY_COVARIATE = by_hand("Add a covariate that explains the differences, or split into subgroups.")

# What a fault does to a row, or None if it does nothing.
Bias: TypeAlias = Callable[[Estimate], str | None]


@dataclass(frozen=True)
class Fault:
    """The data reject the `assumption`. With no `subgroup`, it touches them all. It always touches their total."""

    assumption: str
    tests: tuple[HypothesisTest, ...]
    bias: Bias
    remedy: Remedy
    subgroup: str | None = None

    def bias_of(self, row: Estimate) -> str | None:
        return self.bias(row) if row.subgroup is None or self.subgroup in (None, row.subgroup) else None


def explanation(faults: Sequence[Fault], biases: Sequence[str | None]) -> str | None:
    """The note on the first fault that has a bias for a row, and on a later one that may be the cause instead."""
    biasing = [(fault, bias) for fault, bias in zip(faults, biases, strict=True) if bias]
    if not biasing:
        return None
    first, bias = biasing[0]
    note = f"The data reject the assumption that {first.assumption} ({cite(*first.tests)})."
    rivals = [(fault, its_bias) for fault, its_bias in biasing[1:] if _is_rival(fault.tests[0], first.tests[0])]
    if not rivals:
        return f"{note} {bias} {worded(first.remedy)}".rstrip()
    rival, its_bias = rivals[0]
    note += f" The cause may instead lie in the assumption that {rival.assumption}."
    note += f" {bias if its_bias == bias else EITHER} {worded(first.remedy)}".rstrip()
    return note if rival.remedy in (first.remedy, ()) else f"{note} Otherwise: {worded(rival.remedy)}"


def _is_rival(test: HypothesisTest, first: HypothesisTest) -> bool:
    return test.gain > first.gain - CLEARLY_BETTER or first.test in _PASSES_FOR.get(test.test, ())


def by_parameter(biases: Mapping[str, str]) -> Bias:
    """A mean, a rate or a prediction is biased as the parameter that it is made of."""
    return lambda row: biases.get(summarised(row.parameter))


def counting(direction: str, **others: str) -> Bias:
    """Numbers of animals err in this direction, and so the chances of capture err in the other."""
    opposite = {LOW: HIGH, HIGH: LOW}.get(direction, direction)
    numbers = (
        "abundance",
        "unmarked_abundance",
        "class_abundance",
        "resident_abundance",
        "superpopulation",
        "migration",
    )
    chances = ("capture_probability", "season_capture_probability", "catchability", "inverse_abundance")
    unsure = ("recruitment", "entry_probability", "transient_share", "capture_spread")
    return by_parameter(
        dict.fromkeys(numbers, direction) | dict.fromkeys(chances, opposite) | dict.fromkeys(unsure, EITHER) | others
    )


def closed_fault(test: HypothesisTest, remedy: Remedy = (), shy: bool | None = None) -> Fault:
    """The fault that a test of a closed population finds. `shy` says whether marked animals shun the traps."""
    response = {None: EITHER, True: HIGH, False: LOW}[shy]
    assumption, direction, usual = {
        "closure": ("no animal joined or left", HIGH, use("jolly_seber")),
        "no_death": ("no animal died or left", HIGH, use("darroch_death")),
        "no_immigration": ("no animal joined", HIGH, use("darroch_immigration")),
        "trap_response": (
            "a capture does not change the next chance of capture",
            response,
            use("takahasi_markov"),
        ),
        "lasting_trap_response": (
            "marked and unmarked animals are caught alike",
            response,
            use("huggins", capture="~time + recapture"),
        ),
        "heterogeneity": (
            "all animals are equally catchable",
            LOW,
            FOR_HETEROGENEITY,
        ),
    }[departure_of(test)]
    return Fault(assumption, (test,), counting(direction), remedy or usual, test.subgroup)


def open_fault(test: HypothesisTest, remedy: Remedy) -> Fault:
    """The fault that a test of fit finds in a model of an open population."""
    sought = (test.statistic or 0) > 0
    assumption, bias = {
        "transience": (
            "newly marked animals stay as others do, and none only passes through",
            counting(HIGH, survival=LOW, abundance=_HIGH_UNLESS, superpopulation=_HIGH_UNLESS),
        ),
        "trap_dependence": (
            "a capture does not change the next chance of capture",
            counting(LOW, survival=LOW) if sought else counting(HIGH, survival=HIGH),
        ),
        "unequal_catchability": ("all animals are equally catchable", counting(LOW, survival=LOW)),
        "goodness_of_fit": ("animals are alike, and their fates independent", lambda row: NARROW),
    }[test.test]
    return Fault(assumption, (test,), bias, remedy, test.subgroup)
