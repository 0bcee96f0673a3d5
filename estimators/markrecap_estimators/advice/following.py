"""Tries the remedies for flagged headlines, round by round, and chooses by the statuses, never by the estimates."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from ..errors import InputError
from ..parameters import summarised
from ..registry import find_method
from ..remedies import Change
from ..results import Estimate, Result
from .changed_settings import Settings, changed
from .headlines import headline

# Every further trial is another chance for a wrong model to pass its tests, so the search is short.
_ROUNDS, _FOLLOWED_UP, _REMEDIES_EACH = 3, 2, 6
_SAME_QUANTITY = {"unmarked_abundance": "abundance", "overall_survival": "survival"}

# Fits every season with these settings. It raises InputError if they cannot apply.
Attempt: TypeAlias = Callable[[Settings], Mapping[str, Result]]
# A season, a subgroup, and what is estimated, by whatever method.
Headline: TypeAlias = tuple[str, str | None, str]


def quantity(parameter: str) -> str:
    return _SAME_QUANTITY.get(parameter) or summarised(parameter)


@dataclass(frozen=True)
class Trial:
    """The `results` of some `settings` by season, or the `refusal` that says why there are none."""

    settings: Settings
    round: int
    results: Mapping[str, Result] = field(default_factory=dict)
    refusal: str | None = None

    @cached_property
    def headlines(self) -> dict[Headline, list[Estimate]]:
        """A headline has several rows where the model has age classes."""
        rows = defaultdict(list)
        for season, result in self.results.items():
            for row in headline(result):
                rows[season, row.subgroup, quantity(row.parameter)].append(row)
        return dict(rows)

    def having(self, status: str) -> set[Headline]:
        return {key for key, rows in self.headlines.items() if any(row.status == status for row in rows)}

    @cached_property
    def sound(self) -> set[Headline]:
        return {key for key, rows in self.headlines.items() if all(row.status == "ok" for row in rows)}


@dataclass
class Search:
    """The study as it is, which is the `start`, and the `trials` of remedies in the order in which they were made."""

    start: Trial
    trials: list[Trial] = field(default_factory=list)

    @cached_property
    def mendable(self) -> set[Headline]:
        """No model mends suspect records, though one with wider errors can hide them."""
        return self.start.headlines.keys() - self.start.having("suspect_data")

    def score(self, trial: Trial) -> int:
        """How many of the study's own headlines are `ok`. One that a method no longer gives is not mended."""
        return len(trial.sound & self.mendable)

    @property
    def best(self) -> Trial:
        """Of equals, the first: it has the fewest changes, and answers the gravest fault."""
        return max([self.start, *self.trials], key=self.score)


def follow_advice(method: str, options: Mapping[str, Mapping[str, Any]], attempt: Attempt) -> Search:
    """Start from a study's headline `method` and its `options` by method, and choose once for all its seasons."""
    settings = Settings(method, options.get(method, {}))
    search = Search(Trial(settings, 0, attempt(settings)))
    followed = [search.start]
    for number in range(1, _ROUNDS + 1):
        if search.score(search.best) == len(search.mendable):
            break
        for trial in followed:
            for change in _remedies(trial, search.mendable):
                _try(search, trial.settings, change, options, attempt, number)
        latest = [trial for trial in search.trials if trial.round == number and _remedies(trial, search.mendable)]
        latest.sort(key=lambda trial: (-search.score(trial), len(trial.having("poor_fit"))))
        followed = latest[:_FOLLOWED_UP]
    return search


def _try(
    search: Search,
    earlier: Settings,
    change: Change,
    options: Mapping[str, Mapping[str, Any]],
    attempt: Attempt,
    number: int,
) -> None:
    settings = Settings(change.method or earlier.method, change.options)
    try:
        settings = changed(earlier, change, options)
        if all(settings != trial.settings for trial in (search.start, *search.trials)):
            search.trials.append(Trial(settings, number, attempt(settings)))
    except InputError as error:
        search.trials.append(Trial(settings, number, refusal=str(error)))


def _remedies(trial: Trial, wanted: set[Headline]) -> list[Change]:
    """Those that the most seasons call for, first."""
    flagged = (trial.headlines.keys() & wanted) - trial.sound
    changes: list[Change] = []
    votes: Counter[int] = Counter()
    for season, result in trial.results.items():
        rows = [row for key in flagged if key[0] == season for row in trial.headlines[key]]
        called = list(_called_for(result, rows, trial.settings))
        changes += [change for at, change in enumerate(called) if change not in (*changes, *called[:at])]
        votes.update({changes.index(change) for change in called})
    return [changes[at] for at in sorted(votes, key=lambda at: (-votes[at], at))[:_REMEDIES_EACH]]


def _called_for(result: Result, flagged: list[Estimate], settings: Settings) -> Iterator[Change]:
    parameters = {row.parameter for row in flagged}
    yield from (change for change in result.remedies if parameters.intersection(change.parameters))
    # Whatever is wrong with a table's estimate, thin strata may be the cause.
    if flagged and "pool" in find_method(settings.method).options and "pool" not in settings.options:
        yield Change(None, {"pool": "auto"})
