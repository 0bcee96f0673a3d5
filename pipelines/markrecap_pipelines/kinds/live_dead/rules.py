"""The rules for MARK's live-dead pairs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from markrecap_expectations import Rule, StudyFacts, expect

if TYPE_CHECKING:
    from great_expectations.expectations.expectation import Expectation

# Among the facts of histories, this role says that every second sign is a death.
DEATHS = "deaths"


def _of_pairs(regex: str) -> Callable[[StudyFacts], "Expectation | None"]:
    return lambda facts: (
        expect("column_values_to_match_regex", column="ch", regex=regex) if DEATHS in facts.mapped else None
    )


RULES = (
    Rule(
        name="pair_signs",
        casts_doubt=True,
        level="histories",
        stage=1,
        description="In live-dead pairs, the sign for a death is 0 or 1.",
        advice="Write 0 where no death was reported. Only the first sign of a pair may be a dot.",
        expectation=_of_pairs("^(?:.[01])*$"),
    ),
    Rule(
        name="pair_before_marking",
        casts_doubt=True,
        level="histories",
        stage=1,
        description="In live-dead pairs, no death comes before the marking.",
        advice="Correct the history. An animal that died in the interval after its marking has 11.",
        expectation=_of_pairs("^(?:[0.]0)*(?:1.*)?$"),
    ),
    Rule(
        name="pair_after_death",
        casts_doubt=True,
        level="histories",
        stage=1,
        description="In live-dead pairs, no capture and no second death follows a death.",
        advice="Correct the history, and check that the mark was read rightly each time.",
        expectation=_of_pairs("^(?:.0)*(?:.1(?:[0.]0)*)?$"),
    ),
)
