"""What the models with reported deaths share: how the engine sees such histories, and the two ages.

To the engine a death is a capture in a second stratum, on the occasion that ends its interval. One more occasion is
added for the deaths of the last interval.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...data import Floats, Histories
from ...engine import Options, analyse
from ...engine.analysis import Review
from ...engine.arithmetic import filled
from ...engine.model import Model, Quantity
from ...engine.preparation import with_intervals
from ...engine.study import Study
from ...errors import InputError
from ...formula import Formula, Variable
from ...live_dead_data import NOT_REPORTED, LiveDeadHistories, interval_of_death
from ...results import Result

ALIVE, DEAD = 1, 2
YOUNG, ADULT = "young", "adult"


class Ends(NamedTuple):
    """For each history: its first and last occasion alive, and the interval of its death or -1."""

    first: NDArray[np.intp]
    last: NDArray[np.intp]
    died: NDArray[np.intp]

    @classmethod
    def of(cls, data: Histories) -> "Ends":
        alive = data.captures == ALIVE
        last = alive.shape[1] - 1 - alive[:, ::-1].argmax(axis=1)
        return cls(alive.argmax(axis=1), last, interval_of_death(data.captures[:, 1:] == DEAD))


class DeathModel(Model):
    """`length` is the number of real occasions, and of intervals."""

    headlines = ("mean_survival",)
    remedies: ClassVar[Mapping[str, tuple[str, str]]] = {}

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.length = len(study.sampled) - 1
        self.ends = Ends.of(study.data)

    @property
    def has_two_ages(self) -> bool:
        return YOUNG in self.study.varying and YOUNG in (self.study.traits[YOUNG].levels or ())

    def by_interval(self, chances: Floats) -> Floats:
        """A parameter's chances for every interval, kind and point."""
        return filled(chances[0, 0], (self.length, self.study.kinds, chances.shape[-1]))

    def deaths_behind_survival(self, deaths: Floats) -> Floats:
        """Each subgroup's own if its survival is its own, and otherwise all."""
        totals = self.study.by_subgroup(deaths).reshape(-1, len(self.study.subgroups)).sum(axis=0)
        return np.asarray(totals if "subgroup" in self.study.names_in("survival") else totals.sum())

    def variables(self, given: Mapping[str, Variable], lag: int = 0) -> dict[str, Variable]:
        """With `young` as 1 or 0, so that `young:time` varies over time for the young alone."""
        if YOUNG not in self.study.varying or given[YOUNG].levels is None:
            return dict(given)
        values, levels = given[YOUNG]
        is_young = np.isin(values, [code for code, level in enumerate(levels or ()) if level == YOUNG])
        return {**given, YOUNG: Variable(np.roll(is_young, lag, axis=2) * 1.0)}

    def probability(self, *arguments: Any, **details: Any) -> list[Quantity]:
        """The young come first, as the youngest age class does."""
        blocks = super().probability(*arguments, **details)
        return sorted(blocks, key=lambda block: all(setting.category != YOUNG for setting in block.settings))

    def jointly(self, formula: str, other: str) -> Study:
        """The study in which the rows of one formula have the categories of another too."""
        atoms = self.study.atoms
        return replace(self.study, atoms={**atoms, formula: {*atoms[formula], *atoms[other]}})

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        if self.has_two_ages:
            yield from ((name, YOUNG) for name in formulas if name != "capture" and YOUNG not in formulas[name].names)

    def with_histories(self, like: NDArray[np.intp], alive: NDArray[np.bool_], died: NDArray[np.intp]) -> Study:
        """The study with made-up histories in place of its own, each of the same kind as a real one."""
        captures = np.column_stack([alive * ALIVE, np.zeros(len(alive), int)])
        captures[np.flatnonzero(died != NOT_REPORTED), died[died != NOT_REPORTED] + 1] = DEAD
        data = Histories(captures, occasions=self.study.data.occasions, strata=self.study.data.strata)
        return self.study.with_data(data, self.study.kind[like])

    def cohorts(self, rng: np.random.Generator, most: int) -> NDArray[np.intp]:
        """A history for each kind and occasion of marking, up to this many."""
        keys = self.study.kind * self.length + self.ends.first
        return rng.permutation(np.unique(keys, return_index=True)[1])[:most]


def ages_at_marking(data: LiveDeadHistories) -> NDArray[np.str_] | None:
    """The covariate `marked_as`, in lower case."""
    if "marked_as" not in data.live.covariates:
        return None
    ages = np.strings.lower(data.live.covariates["marked_as"].astype(str))
    if (unknown := ~np.isin(ages, (YOUNG, ADULT))).any():
        raise InputError(
            f"marked_as is '{data.live.covariates['marked_as'][unknown][0]}' for some animals, and must be "
            f"'{YOUNG}' or '{ADULT}'. Correct it, or leave out the animals whose age is not known."
        )
    return ages


def usual_formula(data: LiveDeadHistories) -> str:
    """One constant for each subgroup, and for each age if some animals were marked young."""
    ages = ages_at_marking(data)
    if ages is None or YOUNG not in ages:
        return "~subgroup"
    return "~young" if data.live.subgroup is None else "~subgroup*young"


def analyse_deaths(
    kind: type[DeathModel],
    data: LiveDeadHistories,
    formulas: Mapping[str, str],
    intervals: Sequence[float] | None,
    options: Options,
    *,
    two_ages: bool = True,
    review: Review | None = None,
) -> Result:
    live = data.live
    dead = np.flatnonzero(data.died != NOT_REPORTED)
    captures = np.column_stack([live.captures, np.zeros(len(data.died), np.int16)])
    captures[dead, data.died[dead] + 1] = DEAD
    occasions = (*live.occasions, f"after {live.occasions[-1]}")
    covariates = dict(live.covariates)
    ages = ages_at_marking(data) if two_ages else None
    if ages is not None:
        if YOUNG in covariates:
            raise InputError(f"A covariate is called '{YOUNG}', which marked_as gives its own meaning. Rename it.")
        first = live.caught.argmax(axis=1)
        for at, label in enumerate(occasions):
            covariates[YOUNG + label] = np.where(first == at, ages, ADULT)
        kind = kind.given(needs=(*kind.needs, YOUNG))
    histories = Histories(
        captures,
        live.frequency,
        lost=live.lost,
        occasions=occasions,
        strata=("alive", "dead"),
        subgroup=live.subgroup,
        covariates=covariates,
        occasion_covariates=_padded(live, options),
    )
    options = replace(options, occasion_covariates=None)
    return analyse(kind, with_intervals(histories, intervals), formulas, options, review)


def _padded(live: Histories, options: Options) -> dict[str, NDArray[Any]]:
    """No formula is used on the added occasion, so its covariates may be anything."""
    given = {**live.occasion_covariates, **(options.occasion_covariates or {})}
    calendar = live.replace(occasion_covariates=given).occasion_covariates
    return {name: np.append(values, values[-1]) for name, values in calendar.items()}


def logit_counts(chances: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """The events and trials that give the engine this derivative of the log-likelihood by a probability."""
    events = (chances * (1 - chances) * slope)[None, None]
    return events, np.zeros(1)
