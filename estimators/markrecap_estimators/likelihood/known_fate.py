"""Survival of animals whose fate is known in every interval in which they are watched."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..assumptions import is_rejected
from ..checks.contingency import corner_excess, standardised
from ..data import Floats
from ..engine import Calendar, Fixed, Missing, Models, Options, Predict
from ..engine.arithmetic import log_sum, without_trace
from ..engine.categories import BY_MARKING
from ..engine.grid import Grid
from ..engine.model import Chances, Expected, Quantity
from ..engine.study import Study
from ..errors import InputError
from ..faults import LOW, Fault
from ..judging import judged
from ..live_dead_data import NOT_REPORTED, LiveDeadHistories
from ..remedies import Remedy
from ..results import HypothesisTest, Result, deflated, normal_test
from ..rows import noted
from ..shared_fits.spell_groups import GroupedSpells, Groups
from ..telemetry import Period, Telemetry
from ..verdict import TELLING_SHIFT
from .parts.deaths import ALIVE, DeathModel, analyse_deaths

TESTS = {
    "early_deaths": "Do more animals die in their first interval than others do then? A small p-value calls for "
    "min(age, 1) in the formula.",
}
GROUP = "group"
_MADE_UP = 6_000
# With fewer, even the profile interval misses too often.
_FEW_DEATHS = 3
_FEW = "Too few watched animals died to trust it. Collar more animals, or watch them for longer."


class KnownFate(DeathModel):
    name = "known_fate"
    evidence = "watched intervals"
    usual_terms = (("survival", "time"),)
    remedies: ClassVar[Mapping[str, tuple[str, str]]] = {"early_deaths": ("survival", "min(age, 1)")}

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        dead = np.flatnonzero(self.ends.died != NOT_REPORTED)
        self.watched = study.count(*np.nonzero(study.data.captures == ALIVE))[None, None, :-1]
        self.deaths = study.count(dead, self.ends.died[dead])[None, None, :-1]
        self.survivors = without_trace(self.watched - self.deaths, self.watched)
        self.sample_size = float(self.watched.sum())
        self.recaptures = study.by_subgroup(self.watched).sum(axis=(0, 1, 2, 4))

    def grids(self) -> dict[str, Grid]:
        grid = self.study.survival_grid()
        # Over weeks or days survival is far higher than over the usual interval between captures.
        survival = (self.survivors.sum() + 1) / (self.sample_size + 2)
        log_unit = np.log(survival) / (1 if grid.intervals is None else np.median(grid.intervals))
        return {"survival": replace(grid, start=float(log_unit - np.log(-np.expm1(log_unit))))}

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        survival = chances["survival"]
        value = log_sum(self.survivors, survival) + log_sum(self.deaths, 1 - survival)
        return value, {"survival": (self.survivors, self.watched)}

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, survival = self.study, reportable["survival"]
        counted = self.deaths_behind_survival(self.deaths)
        # With no death at all, survival is on the boundary, and keeps its profile interval.
        few: dict[str, Any] = {"doubtful": (counted > 0) & (counted < _FEW_DEATHS), "doubt": _FEW}
        # The curve follows one animal of the earliest cohort through its ages.
        own = [atom for atom in study.atoms["survival"] if atom.name not in BY_MARKING or atom.name in study.notes]
        curve = self.probability(
            "cumulative_survival",
            "survival",
            (survival * np.ones((self.length, 1, 1))).cumprod(axis=2),
            range(self.length),
            study=replace(study, atoms={"survival": own}),
            derived=True,
            widened_by_edges=False,
            **few,
        )
        return [*self.survival_rows(study, survival, **few), *curve]

    def fit_tests(self) -> list[HypothesisTest]:
        """The newly collared against the others that were watched in the same interval."""
        study, ends = self.study, self.ends
        if any(atom.name in BY_MARKING and atom.name not in study.notes for atom in study.atoms["survival"]):
            return []
        rows, died_at_once = np.arange(len(ends.first)), ends.died == ends.first
        new, new_deaths = (study.count(each, ends.first[each])[:-1] for each in (rows, rows[died_at_once]))
        old, old_deaths = self.watched[0, 0] - new, self.deaths[0, 0] - new_deaths
        tables = np.concatenate([new_deaths, new - new_deaths, old_deaths, old - old_deaths], axis=-1)
        tables = tables[:, : len(study.group_of_kind)]
        if GROUP in study.varying:
            tables = self._pooled_within_groups(tables)
        by_subgroup = np.split(tables, study.first_kinds[1:], axis=1)
        return [
            replace(normal_test("early_deaths", standardised(*corner_excess(own))), subgroup=subgroup)
            for subgroup, own in zip(study.subgroups, by_subgroup, strict=True)
        ]

    def _pooled_within_groups(self, tables: Floats) -> Floats:
        """Groups that change put each cohort in kinds of its own, so those that are alike in an interval are joined."""
        study, pooled = self.study, np.zeros_like(tables)
        shape = (len(study.sampled), study.kinds)
        traits = [np.broadcast_to(study.traits[name].values[0, 0], shape) for name in ("subgroup", *study.notes)]
        for at, values in enumerate(np.stack(traits, axis=-1)[: len(tables), : tables.shape[1]]):
            _, first, alike = np.unique(values, axis=0, return_index=True, return_inverse=True)
            np.add.at(pooled[at], first[alike.ravel()], tables[at])
        return pooled

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        return [], [test for test in (deflated(test, c_hat) for test in tests) if is_rejected(test)]

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        assumption = "animals survive the interval after collaring as well as later ones"
        return Fault(assumption, (test,), lambda row: LOW, remedy, test.subgroup)

    def made_up(self, rng: np.random.Generator) -> Study:
        """Every kind of animal watched until each interval, whether or not any was."""
        kinds = rng.permutation(np.unique(self.study.kind, return_index=True)[1])[: max(_MADE_UP // self.length, 1)]
        like, at = np.repeat(kinds, self.length), np.arange(self.length)
        first = self.study.cohort[self.study.kind[like], None]
        last = np.maximum(np.resize(at, len(like))[:, None], first)
        return self.with_histories(like, (at == first) | (at == last), last[:, 0])


@judged
def known_fate(
    data: LiveDeadHistories | Telemetry,
    *,
    survival: str | None = None,
    period: Period | None = None,
    changing_groups: Groups | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: float = 1.0,
    fit_tests: bool = True,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Survival of collared animals, with a formula as in `cjs`.

    In a history, the pair 10 is an interval that the animal was watched and survived, 11 one in which it died, and
    00 one in which it was not watched. `Telemetry` is first cut into intervals of one `period`: "week", "month" (the
    default), "year" or a number. `cumulative_survival` at an occasion is survival to the end of its interval.

    Where there are groups, the formula may use the factor `group`, and does by default. An animal counts for a whole
    interval in the group that it had at the start.

    >>> from markrecap_estimators import LiveDeadHistories
    >>> ducks = LiveDeadHistories.from_strings(["1010", "1011", "1100", "1000"], [30, 4, 6, 10])
    >>> round(known_fate(ducks).get("mean_survival").estimate, 3)  # 10 deaths in 84 intervals
    0.881
    """
    if not isinstance(c_hat, int | float):
        raise InputError(
            f"c_hat must be a number for known_fate, which has no test to estimate it from, not {c_hat!r}."
        )
    spells = data if isinstance(data, Telemetry) else None
    if spells is None and period is not None:
        raise InputError("period cuts telemetry into intervals, and these histories have theirs. Leave it out.")
    if spells is not None and period is None and not spells.dated:
        raise InputError("Set period to the length of an interval, in the spells' unit of time.")
    if survival is None:
        survival = "~subgroup" if changing_groups is None else f"~subgroup*{GROUP}"
    if isinstance(data, Telemetry):
        spells, histories = _in_intervals(data, "month" if period is None else period, changing_groups)
    elif changing_groups is None:
        histories = data
    else:
        raise InputError("changing_groups is for telemetry. In histories, give each interval a column: age1, age2.")
    histories = histories.distinct()
    if histories.unwatched_deaths.any():
        raise InputError(
            "Some animals died in an interval in which they were not watched (the pair 01), so these are no known "
            "fates. For rings, use dead_recovery or live_dead. For a collar, write 11, or 00 if it was not watched."
        )
    options = Options.among(locals())
    # An interval that was not sampled was not watched.
    watched = LiveDeadHistories(histories.live.replace(captures=histories.live.caught), histories.died)
    result = analyse_deaths(KnownFate, watched, {"survival": survival}, intervals, options, two_ages=False)
    return result if spells is None else _of_spells(result, spells, histories, period or "month")


def _in_intervals(spells: Telemetry, period: Period, groups: Groups | None) -> tuple[Telemetry, LiveDeadHistories]:
    """The spells, and their histories. A group is a covariate with a value for each interval.

    A spell is not cut where its group changes, since the deaths in the rest of that interval would then be lost.
    """
    if groups is None or not len(spells.start):
        return spells, spells.known_fates(period)
    column = groups if isinstance(groups, str) else None
    if GROUP in spells.covariates and column != GROUP:
        raise InputError(f"A covariate is called '{GROUP}', which changing_groups gives its own meaning. Rename it.")
    openings = spells.openings(period)
    spells, labels = GroupedSpells.of(spells, groups).rejoined(np.array([*openings.values()]), column)
    others = {name: values for name, values in spells.covariates.items() if name != column}
    by_interval = {GROUP + occasion: values for occasion, values in zip(openings, labels.T, strict=True)}
    histories = spells.replace(covariates=others | by_interval).known_fates(period)
    live = histories.live
    kept = {name: live.covariates[name] for name in others}
    used = {GROUP + occasion: live.covariates[GROUP + occasion] for occasion in live.occasions}
    # One column is no series, and is named as any covariate is.
    kept |= used if len(used) > 1 else {GROUP: used.popitem()[1]}
    return spells, LiveDeadHistories(live.replace(covariates=kept), histories.died)


def _of_spells(result: Result, spells: Telemetry, histories: LiveDeadHistories, period: Period) -> Result:
    """The means name their period, and the deaths that no whole interval holds."""
    left_out = int(spells.dead.sum() - histories.live.frequency @ (histories.died != NOT_REPORTED))
    note = f"Deaths that are not counted, since their interval was watched only in part: {left_out}."
    unit = period if isinstance(period, str) else f"{period:g} {'days' if spells.dated else 'units of time'}"
    note = f"Per {unit}. {note}" if left_out else f"Per {unit}."
    rows = [
        replace(noted(row, note), time_unit=unit) if row.time_unit == "interval" else row for row in result.estimates
    ]
    deaths = spells.dead.sum() - left_out
    watched = histories.live.frequency @ histories.live.caught.sum(axis=1)
    # The rate of death has a relative error of about one over the root of the deaths.
    if watched and abs(surplus := spells.time_credited(period)) / watched * np.sqrt(deaths) >= TELLING_SHIFT:
        note = (
            f"Many spells end partway through an interval, which makes this too {'high' if surplus > 0 else 'low'}. "
            "Set a shorter period, or use kaplan_meier."
        )
        rows = [noted(row, note, doubtful=True) for row in rows]
    return replace(result, estimates=tuple(rows))
