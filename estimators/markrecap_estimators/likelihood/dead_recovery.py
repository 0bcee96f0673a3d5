"""Survival from the rings of dead animals, in the forms of Brownie and of Seber."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from ..data import Floats
from ..engine import Calendar, Fixed, Missing, Models, Options, Overdispersion, Predict
from ..engine.arithmetic import log_sum
from ..engine.candidates import listed
from ..engine.categories import BY_MARKING
from ..engine.grid import Grid
from ..engine.misfit import open_tests
from ..engine.model import Chances, Expected, Quantity
from ..engine.study import Study, along
from ..errors import InputError
from ..faults import Fault
from ..formula import Atom
from ..judging import judged
from ..live_dead_data import NOT_REPORTED, LiveDeadHistories
from ..option_checks import check_choice
from ..remedies import Remedy, by_hand
from ..results import Estimate, HypothesisTest, Result
from ..rows import noted
from .parts.deaths import ADULT, YOUNG, DeathModel, ages_at_marking, analyse_deaths, logit_counts, usual_formula
from .parts.harvest import check_reporting_rate, with_harvest, within_range
from .parts.live_and_dead import LiveAndDead
from .parts.recovery_tests import TEST, recovery_components

Form: TypeAlias = Literal["brownie", "seber"]

_MADE_UP = 6_000
_AGES = {YOUNG, "age", "Age"}
_ONE_AGE = (
    "All these animals were marked at one age, so the data cannot tell survival from recovery in the first year: the "
    "value rests wholly on the assumption that one of the two is the same at all ages. Mark adults too."
)
_ADULT = "Adult survival is that of every age after the first year, immature animals included."


class _Recoveries(DeathModel):
    name = "dead_recovery"
    evidence = "recoveries"
    # The name of the formula beside `survival`.
    reported: ClassVar[str]

    def __init__(self, study: Study) -> None:
        if any(atom.name == YOUNG for atoms in study.atoms.values() for atom in atoms):
            study = replace(study, atoms={name: {*atoms, Atom(YOUNG)} for name, atoms in study.atoms.items()})
        super().__init__(study)
        self.marked = LiveAndDead(study, self.ends)
        self.sample_size = self.marked.releases

    def obstacle(self) -> str | None:
        if self.length < 2:
            return "There is only one year of recoveries, and survival takes at least two."
        if not self.recaptures.any():
            return "No animal was reported dead. Check the data, or wait for recoveries."
        return None

    def grids(self) -> dict[str, Grid]:
        grid = self.study.survival_grid()
        grid = replace(grid, variables=self.variables(grid.variables))
        share = min(max(self.recaptures.sum() / max(self.sample_size, 1), 1e-6), 0.9)
        return self.both_grids(grid, share)

    @abstractmethod
    def both_grids(self, survival: Grid, share: float) -> dict[str, Grid]:
        """`share` of the animals were ever recovered."""

    def made_up(self, rng: np.random.Generator) -> Study:
        """Every year of recovery, and none, for the years in which animals were marked."""
        like = np.repeat(self.cohorts(rng, _MADE_UP // (self.length + 1)), self.length + 1)
        first, died = self.ends.first[like], np.resize(np.arange(NOT_REPORTED, self.length), len(like))
        possible = (died >= first) | (died == NOT_REPORTED)
        return self.with_histories(like[possible], np.arange(self.length) == first[possible, None], died[possible])

    def fit_tests(self) -> list[HypothesisTest]:
        study = self.study
        names = {atom.name for atoms in study.atoms.values() for atom in atoms}
        if YOUNG not in names:
            study = replace(study, data=study.data.replace(covariates={}))
        # These terms let animals that are alive together differ by when they were marked.
        by_marking = {*BY_MARKING, *study.varying} - {YOUNG, *study.data.covariates}
        tests = open_tests(study, recovery_components, {TEST} if names & by_marking else set())
        return [test for test in tests if test.test != TEST]

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        return self._deviance(chances), super().misfits(tests, chances, c_hat)[1]

    def _deviance(self, chances: Chances) -> list[HypothesisTest]:
        """Against a free chance for every cell of the recovery matrix. Animals' covariates leave no such matrix."""
        study, (first, _, died) = self.study, self.ends
        if study.notes.keys() - {YOUNG}:
            return []
        counts = np.zeros((study.kinds, self.length, self.length + 1))
        np.add.at(counts, (study.kind, first, died), study.data.frequency * ~study.data.lost)
        shares = counts / counts.sum(axis=2, keepdims=True)
        statistic = 2 * (log_sum(counts[..., None], shares[..., None]) - self.likelihood(chances)[0]).item()
        return [HypothesisTest(test="deviance", statistic=statistic, df=None, p_value=None)]

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        by_age = "If some were marked young, give marked_as. If the first year differs, use min(age, 1)."
        return super().fault(test, by_hand(by_age) + remedy)


class Brownie(_Recoveries):
    reported = "recovery"
    usual_terms = (("recovery", "time"), ("survival", "time"))

    def both_grids(self, survival: Grid, share: float) -> dict[str, Grid]:
        # Whether an animal survives the last interval leaves no trace.
        before_last = along(2, np.arange(self.length) < self.length - 1)
        # The start must be possible even where fixed values or short intervals keep nearly all animals alive.
        years = max(self.length, 4) if self.study.fixed or survival.intervals is not None else 4
        return {
            "survival": replace(survival, used=survival.used & before_last),
            "recovery": Grid(survival.variables, survival.used, start=math.log(share / years)),
        }

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        survival, recovery = self.by_interval(chances["survival"]), self.by_interval(chances["recovery"])
        slopes = self.marked.recoveries_only(survival, recovery)
        return slopes.log_likelihood, {
            "survival": logit_counts(survival, slopes.survival),
            "recovery": logit_counts(recovery, slopes.recovery),
        }

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        return [
            *self.survival_rows(self.study, reportable["survival"], at=range(self.length - 1)),
            *self.probability("recovery_rate", "recovery", reportable["recovery"], range(self.length)),
        ]


class Seber(_Recoveries):
    reported = "reporting"
    usual_terms = (("reporting", "time"), ("survival", "time"))

    def both_grids(self, survival: Grid, share: float) -> dict[str, Grid]:
        start = math.log(share / (1 - share))
        return {"survival": survival, "reporting": Grid(survival.variables, survival.used, start=start)}

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        survival, reporting = self.by_interval(chances["survival"]), self.by_interval(chances["reporting"])
        slopes = self.marked.recoveries_only(survival, (1 - survival) * reporting)
        return slopes.log_likelihood, {
            "survival": logit_counts(survival, slopes.survival - slopes.recovery * reporting),
            "reporting": logit_counts(reporting, slopes.recovery * (1 - survival)),
        }

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        survival, reporting, years = reportable["survival"], reportable["reporting"], range(self.length)
        both = self.jointly("reporting", "survival")
        return [
            *self.survival_rows(self.study, survival),
            *self.probability("reporting_probability", "reporting", reporting, years),
            *self.probability(
                "recovery_rate", "reporting", (1 - survival) * reporting, years, study=both, derived=True
            ),
        ]


@judged
def dead_recovery(
    data: LiveDeadHistories,
    *,
    form: Form = "brownie",
    survival: str | None = None,
    recovery: str | None = None,
    reporting: str | None = None,
    reporting_rate: float | None = None,
    reporting_rate_se: float | None = None,
    ignore_recaptures: bool = False,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """True survival from the recoveries of dead animals (Brownie, Anderson, Burnham and Robson 1985).

    Brownie's `form` has the formulas `survival` and `recovery`, the chance that a living animal is reported dead
    within the year. Seber's has `reporting` instead, the chance that a dead one is found and reported. Each is by
    default one constant for each subgroup, and for each age if the data have `marked_as`; the variable `young` is 1 in
    the first year of an animal marked young, and "adult" is every later age. `reporting_rate`, the share of retrieved
    rings that hunters report, and its error `reporting_rate_se` turn the recovery rate into a `harvest_rate`. Data with
    live recaptures are refused unless `ignore_recaptures`.

    >>> from markrecap_estimators import LiveDeadHistories
    >>> ducks = LiveDeadHistories.from_recovery_matrix([[100, 60, 36], [0, 100, 60], [0, 0, 100]], [1000] * 3)
    >>> round(dead_recovery(ducks).get("mean_survival").estimate, 3)
    0.6
    """
    check_choice("form", form, Form)
    check_reporting_rate(reporting_rate, reporting_rate_se)
    kind: type[_Recoveries] = Brownie if form == "brownie" else Seber
    given, foreign = (recovery, reporting) if form == "brownie" else (reporting, recovery)
    if foreign is not None:
        raise InputError(
            f'With form = "{form}", the formulas are survival and {kind.reported}. Brownie\'s form has recovery, and '
            'form = "seber" has reporting.'
        )
    data = _without_recaptures(data.distinct(), ignore_recaptures)
    usual = usual_formula(data)
    formulas = {"survival": usual if survival is None else survival, kind.reported: usual if given is None else given}
    options = Options.among(locals())
    result = analyse_deaths(kind, data, formulas, intervals, options)
    rows = list(_doubting_one_age(result.estimates, data, formulas, models))
    rows = [noted(row, _ADULT if _is_of_adults(row) else None) for row in rows]
    rows = within_range(rows) if form == "brownie" else rows
    return replace(result, estimates=tuple(with_harvest(rows, reporting_rate, reporting_rate_se)))


def _is_of_adults(row: Estimate) -> bool:
    return row.parameter == "mean_survival" and row.estimate is not None and ADULT in (row.category or "").split(", ")


def _without_recaptures(data: LiveDeadHistories, allowed: bool) -> LiveDeadHistories:
    live = data.live
    if data.has_recaptures and not allowed:
        raise InputError(
            "Some animals were seen alive after marking, which dead_recovery does not use. Use live_dead, or for "
            "collared animals known_fate. To use the recoveries alone, set ignore_recaptures = true."
        )
    if (live.lost & (live.caught.sum(axis=1) > 1)).any():
        raise InputError("Some animals were lost on recapture, which dead_recovery cannot allow for. Use live_dead.")
    marking = np.arange(len(live.occasions)) == live.caught.argmax(axis=1)[:, None]
    return LiveDeadHistories(live.replace(captures=marking), data.died)


def _doubting_one_age(
    rows: Sequence[Estimate], data: LiveDeadHistories, formulas: Mapping[str, str], models: Models
) -> Iterator[Estimate]:
    """With one age at marking, a model with age in only one of its formulas gives numbers, but no evidence."""
    live, ages = data.live, ages_at_marking(data)
    candidates = listed(formulas, models)

    def only_in(formula: str, terms: set[str]) -> bool:
        """Whether in some candidate this formula has one of the terms, and the other has no age at all."""
        return any(
            each[formula].names & terms and not any(each[name].names & _AGES for name in each if name != formula)
            for each in candidates
        )

    # Every animal is of age 0 when it is marked, whatever else it is marked as.
    by_age = only_in("survival", {"age", "Age"} - live.covariates.keys())
    young_survival, young_recovery = (ages is not None and only_in(name, {YOUNG}) for name in formulas)
    is_adult = np.zeros(len(data.died), bool) if ages is None else ages == ADULT
    apart = any("subgroup" in formula.names for each in candidates for formula in each.values())
    with_adults = set() if live.subgroup is None else set(live.subgroup[is_adult].tolist())
    for row in rows:
        has_adults = row.subgroup in with_adults if apart and row.subgroup is not None else is_adult.any()
        # The decline of the later recoveries tells the adults' survival, whatever the young's recovery rate.
        is_told = row.category == ADULT and row.parameter.endswith("survival")
        assumed = by_age or (not has_adults and (young_survival or (young_recovery and not is_told)))
        doubtful = assumed and row.estimate is not None and row.interval != "fixed"
        yield noted(row, _ONE_AGE if doubtful else None, doubtful=True)
