"""What a rule is, and what it may know about a study."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

if TYPE_CHECKING:
    from great_expectations.expectations.expectation import Expectation

Level: TypeAlias = Literal[
    "records", "histories", "table", "totals", "filtered", "settings", "ringing", "telemetry", "reading"
]
Severity: TypeAlias = Literal["quarantined", "repeat", "warning", "blocked"]

# The stages after the rules for single cells. Each of these can set aside a record that the next would rely on.
AFTER_CELLS, DATES, RELEASES, REPEATS = 1, 2, 3, 4


class RuleError(RuntimeError):
    """A rule could not be evaluated. The data have then neither passed nor failed."""


@dataclass(frozen=True)
class StudyFacts:
    """The settings that decide which rules apply. `mapped` holds the roles that have a column in the source."""

    design: str
    mapped: frozenset[str] = frozenset()
    strata: tuple[str, ...] | None = None
    needs_stratum: bool = False
    needs_date: bool = False
    two_sample: bool = False
    # Each calendar day is an occasion; survival is per interval, of lengths not known; the rows are of one season.
    days_end_at_midnight: bool = False
    equal_intervals: bool = False
    one_season: bool = True


@dataclass(frozen=True, kw_only=True)
class Rule:
    """An expectation about rows, and what follows for a row that fails it.

    `expectation` builds it for a study, or gives None where the rule does not apply. A rule sees the rows that no
    rule of a lower `stage` set aside. Raise `version` whenever the findings change, so that seasons are checked again.

    If a rule `casts_doubt`, the season is also fitted with its findings mended, and the estimates that this moves are
    `suspect_data`. One that reports `once` lists only the first of a season's findings that read alike.
    """

    name: str
    description: str
    advice: str
    expectation: Callable[[StudyFacts], "Expectation | None"]
    level: Level = "records"
    severity: Severity = "quarantined"
    stage: int = 0
    version: int = 1
    casts_doubt: bool = False
    once: bool = False

    def __post_init__(self) -> None:
        for field, valid in ("level", get_args(Level)), ("severity", get_args(Severity)):
            if (value := getattr(self, field)) not in valid:
                raise RuleError(f"Rule '{self.name}' has the {field} '{value}'. Choose from: {', '.join(valid)}.")


def expect(name: str, /, **arguments: Any) -> "Expectation":
    """A stock or custom expectation by name: `expect("column_values_to_be_between", column="count", max_value=9)`.

    Great Expectations takes seconds to import, which this puts off until the rule is run.
    """
    from great_expectations.expectations.registry import get_expectation_impl

    import_module("markrecap_expectations.custom")  # defining an expectation registers it
    return get_expectation_impl(f"expect_{name.removeprefix('expect_')}")(**arguments)
