"""From a model and its options to a result."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..data import Histories
from ..errors import InputError, suggest
from ..results import Estimate, HypothesisTest, Result
from .averaged_rows import Summary
from .design import Design, TooLargeError
from .fitting import Problem, maximise
from .fixed import Fixed, with_fixed
from .formula import Formula
from .model import Model
from .ranking import Ranking
from .study import Missing, prepare, with_calendar

Models: TypeAlias = Sequence[Mapping[str, str]]
Calendar: TypeAlias = Mapping[str, Sequence[float] | Sequence[str]]
Overdispersion: TypeAlias = float | Literal["estimate"]

# Beyond this many coefficients, a fit with few recaptures for each takes minutes to say nothing.
_MANY = 300
_RECAPTURES_EACH = 5


def analyse(
    kind: type[Model],
    data: Histories,
    formulas: Mapping[str, str],
    *,
    models: Models,
    fixed: Fixed,
    effort: Sequence[float] | bool,
    occasion_covariates: Calendar | None,
    missing: Missing,
    c_hat: Overdispersion,
    starts: int,
    bootstrap: int,
    seed: int,
) -> Result:
    if not 1 <= starts <= 100 or seed < 0:
        raise InputError(f"starts must be from 1 to 100, and seed not negative; they are {starts} and {seed}.")
    if c_hat != "estimate" and not (isinstance(c_hat, int | float) and 1 <= c_hat < math.inf):
        raise InputError(f'c_hat must be a number of at least 1, or "estimate", not {c_hat!r}.')
    if bootstrap and c_hat != 1:
        raise InputError("bootstrap and c_hat are two ways to widen the errors. Choose one.")
    candidates = _candidates(formulas, models)
    names = {name for candidate in candidates for formula in candidate.values() for name in formula.names}
    if effort is not False and "effort" not in names:
        raise InputError('The option effort is given, but no formula uses it. Set capture = "~log(effort)".')
    recorded = "effort" in names and "effort" in {*data.occasion_covariates, *(occasion_covariates or ())}
    data = with_calendar(data, occasion_covariates or {}, recorded if effort is False else effort)
    if not data.frequency.any():
        return _nothing(kind, (None,), "No animal was caught. Check the data and their filters.")

    with np.errstate(all="ignore"):
        model = kind(prepare(data, names, missing))
        if obstacle := model.obstacle():
            return _nothing(kind, model.study.subgroups, obstacle)
        try:
            problems = [build(model, candidate, fixed) for candidate in candidates]
        except TooLargeError as error:
            return _nothing(kind, model.study.subgroups, str(error))
        tests = model.fit_tests()
        fits = [maximise(problem, starts, seed) for problem in problems]
        inflation = _estimated_c_hat(tests) if c_hat == "estimate" else float(c_hat)
        ranking = Ranking(candidates, fits, np.array([fit.deviance for fit in fits]), inflation)
        best = ranking.best
        tests.append(
            HypothesisTest(test="minus_2_log_likelihood", statistic=best.deviance, df=best.parameters, p_value=None)
        )
        estimates = Summary(ranking, _cautions(tests) if inflation == 1 else {}).estimates(bootstrap, seed)
        return Result(kind.name, estimates, tuple(tests), (ranking.table(), ranking.coefficients()))


def build(model: Model, formulas: Mapping[str, Formula], fixed: Fixed = ()) -> Problem:
    grids = with_fixed(model.grids(), fixed)
    problem = Problem(model, {name: Design(formulas[name], grid) for name, grid in grids.items()})
    size, recaptures = len(problem.start), model.recaptures.sum()
    if size > max(_MANY, recaptures / _RECAPTURES_EACH):
        raise TooLargeError(
            f"The model has {size:,} coefficients for only {recaptures:,g} recaptures. "
            "Simplify the formulas, or pool strata or occasions."
        )
    return problem


def _candidates(formulas: Mapping[str, str], models: Models) -> list[dict[str, Formula]]:
    candidates: dict[object, dict[str, Formula]] = {}
    for number, model in enumerate(models or [{}], 1):
        for name in sorted(model.keys() - formulas.keys()):
            raise InputError(f"Entry {number} of models has a formula for '{name}'. {suggest(name, formulas)}")
        candidate = {name: Formula.parse(name, text) for name, text in {**formulas, **model}.items()}
        key = tuple(frozenset(map(frozenset, formula.terms)) for formula in candidate.values())
        if candidates.setdefault(key, candidate) is not candidate:
            raise InputError(f"Entry {number} of models repeats an earlier one, and would count twice. Remove it.")
    return list(candidates.values())


def _estimated_c_hat(tests: Sequence[HypothesisTest]) -> float:
    """Over all subgroups. It never narrows the errors."""
    sums = [(test.statistic or 0, test.df or 0) for test in tests if test.test == "goodness_of_fit"]
    statistic, df = np.sum(sums, axis=0)
    return max(float(statistic / df), 1) if df else 1


def _cautions(tests: Sequence[HypothesisTest]) -> dict[str | None, str]:
    """For the subgroups that fail the fit tests. The formulas may already allow for the cause, so it is only a note."""
    return {
        test.subgroup: f"The fit tests fail (c_hat {test.statistic / test.df:.1f}): unless the formulas allow for the "
        'cause, the value may be biased and its error too small. See the tests, and try c_hat = "estimate".'
        for test in tests
        if test.test == "goodness_of_fit" and test.statistic and test.df and (test.p_value or 0) < 0.01
    }


def _nothing(kind: type[Model], subgroups: Sequence[str | None], note: str) -> Result:
    rows = [
        Estimate(subgroup=subgroup, parameter=parameter, status="not_estimable", note=note)
        for subgroup in subgroups
        for parameter in kind.headlines
    ]
    return Result(kind.name, tuple(rows))
