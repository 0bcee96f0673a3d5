"""From a model and its options to a result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..data import Histories
from ..errors import InputError
from ..faults import Fault
from ..formula import Atom
from ..own_terms import with_terms
from ..progress import counted
from ..remedies import ByHand, Change, Remedy, by_hand, setting
from ..results import Detail, Estimate, HypothesisTest, Result
from ..verdict import with_faults
from .averaged_rows import Summary
from .candidates import Candidate, key_of, listed, telling, with_and_without
from .design import Design
from .fitting import Fit, maximise
from .fixed import Fixed, fixed_atoms, with_fixed
from .model import Model
from .options import Options
from .preparation import prepare, with_calendar
from .problem import Problem
from .quantities import count_rows
from .ranking import Ranking
from .richer_models import Richer, adding, extended, richer_faults, richer_models
from .workload import Budget, TooLargeError, check_cells, check_evidence

# A method's own last word on its rows, which may need the fits behind them.
Review: TypeAlias = Callable[[Result, Ranking], Result]

# How often the automatic set may grow by a term that the tests call for.
_ADDITIONS = 4
_UNTESTED = "The fit of the model was not tested (fit_tests = false)."
_NO_C_HAT = "No test of fit could be made, so c_hat could not be estimated, and is taken as 1."


def analyse(
    kind: type[Model], data: Histories, formulas: Mapping[str, str], options: Options, review: Review | None = None
) -> Result:
    candidates = listed(formulas, options.models)
    names = {name for candidate in candidates for formula in candidate.values() for name in formula.names}
    if options.effort is not False and "effort" not in names:
        raise InputError('The option effort is given, but no formula uses it. Set capture = "~log(effort)".')
    calendar = options.occasion_covariates or {}
    recorded = "effort" in names and "effort" in {*data.occasion_covariates, *calendar}
    data = with_calendar(data, calendar, recorded if options.effort is False else options.effort)
    if not data.frequency.any():
        return _nothing(kind, data, "No animal was caught. Check the data and their filters.")
    with np.errstate(all="ignore"):
        # With its usual buffer, numpy copies the operands wherever an occasion's value meets a few thousand kinds.
        np.setbufsize(1024)
        try:
            analysis = _Analysis(kind, data, options, candidates)
            if obstacle := analysis.model.obstacle():
                return _nothing(kind, data, obstacle)
            if options.models == "auto":
                analysis.choose_candidates()
            else:
                analysis.fit(candidates)
        except TooLargeError as error:
            return _nothing(kind, data, str(error))
        result = analysis.result()
        return review(result, analysis.ranking) if review else result


class _Analysis:
    """After `fit`: the `ranking`, the general `tests` of its best model, the `misfits`, and `richer` models."""

    def __init__(self, kind: type[Model], data: Histories, options: Options, candidates: Sequence[Candidate]) -> None:
        self.kind, self.data, self.options, self.stated = kind, data, options, candidates[0]
        self.atoms = self._atoms(candidates)
        self.model = self._model()
        self.fits: dict[object, Fit] = {}
        self.remarks: list[str] = []
        self.budget = Budget(options.starts)

    def _atoms(self, candidates: Sequence[Candidate]) -> dict[str, set[Atom]]:
        fixed = self.options.fixed
        return {
            name: fixed_atoms(fixed, name).union(*(each[name].atoms for each in candidates)) for name in self.stated
        }

    def _model(self) -> Model:
        names = {atom.name for atoms in self.atoms.values() for atom in atoms} | set(self.kind.needs)
        options = self.options
        model = self.kind(prepare(self.data, names, options.missing, self.atoms, options.predict, options.fixed))
        check_cells(model.cells)
        return model

    def _allow_for(self, candidates: Sequence[Candidate]) -> None:
        """Prepare the study anew if these have new terms. The fits carry over unless there are other kinds then."""
        if (atoms := self._atoms(candidates)) == self.atoms:
            return
        self.atoms, earlier = atoms, self.model.study
        self.model = self._model()
        if not np.array_equal(earlier.cohort, self.model.study.cohort):
            self.fits, self.budget = {}, Budget(self.options.starts)
        for key, fit in self.fits.items():
            self.fits[key] = replace(fit, problem=replace(fit.problem, model=self.model))

    def fit(self, candidates: Sequence[Candidate]) -> None:
        options = self.options
        self._allow_for(candidates)
        problems = self._affordable([each for each in candidates if key_of(each) not in self.fits])
        for key, problem in counted(problems.items(), len(problems), "models"):
            self.fits[key] = maximise(problem, options.starts, options.seed)
        fitted = [candidate for candidate in candidates if key_of(candidate) in self.fits]
        fits = [self.fits[key_of(candidate)] for candidate in fitted]
        self.tests = self.model.fit_tests() if options.fit_tests else []
        self.ranking = Ranking(
            fitted, fits, np.array([fit.deviance for fit in fits]), self._c_hat(), options.models == "auto"
        )
        self.richer: list[Richer] = []
        self.misfits: list[HypothesisTest] = []
        self.own_tests: list[HypothesisTest] = []
        if options.fit_tests:
            best = self.ranking.best
            self.richer = richer_models(self.ranking)
            self.own_tests, self.misfits = self.model.misfits(
                self.tests, best.problem.chances(best.point[None]), self.ranking.c_hat
            )

    def _affordable(self, candidates: Sequence[Candidate]) -> dict[object, Problem]:
        """Before any is fitted, the candidates are checked for size, alone and together with those fitted already."""
        problems: dict[object, Problem] = {}
        for candidate in candidates:
            try:
                problem = build(self.model, candidate, self.options.fixed)
                rows = count_rows(problem) if self.budget.may_have_too_many_slopes(problem.workload) else 0
                self.budget.admit(problem.workload, rows)
            except TooLargeError:
                if self.options.models != "auto" or candidate is self.stated:
                    raise
                self.remarks.append("Some of the automatic candidates were too large to fit, and are left out.")
            else:
                problems[key_of(candidate)] = problem
        return problems

    def _c_hat(self) -> float:
        """An estimate is over all subgroups, and never narrows the errors."""
        if self.options.c_hat != "estimate":
            return float(self.options.c_hat)
        sums = [(test.statistic or 0, test.df or 0) for test in self.tests if test.test == "goodness_of_fit"]
        statistic, df = np.sum(sums, axis=0)
        if not df:
            self.remarks.append(_NO_C_HAT)
        return max(float(statistic / df), 1) if df else 1

    def choose_candidates(self) -> None:
        """The stated formulas with every mix of the usual terms, and then whatever the tests of the best call for."""
        model, subgroups = self.model, len(self.model.study.subgroups)
        usual = telling(self.stated, model.usual_terms, with_fixed(model.grids(), self.options.fixed), subgroups)
        self.fit(with_and_without([self.stated], usual, subgroups))
        for _ in range(_ADDITIONS):
            candidates = list(self.ranking.formulas)
            failures = self._failures()
            larger = _with_remedy(candidates, failures[0][1], subgroups) if failures else candidates
            if len(larger) == len(candidates):
                return
            self.fit(larger)

    def _failures(self) -> list[tuple[HypothesisTest, Richer | tuple[str, str]]]:
        """The failed tests that a term can mend, gravest first. A graver one that none can mend may be their cause."""
        remedies = self.model.remedies
        beyond = max((test.gain for test in self.misfits if test.test in self.model.mimics), default=-math.inf)
        found: list[tuple[HypothesisTest, Richer | tuple[str, str]]] = [
            (test, remedies[test.test]) for test in self.misfits if test.test in remedies and test.gain > beyond
        ]
        for richer in self.richer:
            is_response = richer.term in ("recapture", "just_caught")
            found += [(test, richer) for test in richer.failed if not is_response or test.gain > beyond]
        return sorted(found, key=lambda failure: -failure[0].gain)

    def _fault(self, test: HypothesisTest) -> Fault:
        remedy: Remedy = ()
        if test.test in self.model.remedies:
            parameter, term = self.model.remedies[test.test]
            formula = extended(
                self.ranking.best_formulas[parameter], term, len(self.model.study.subgroups), crossed=True
            )
            remedy = adding(formula, self.ranking)
        elif test.test == "goodness_of_fit":
            remedy = setting(c_hat="estimate") if self.options.c_hat != "estimate" else by_hand("Set a larger c_hat.")
        fault = self.model.fault(test, remedy)
        return replace(fault, remedy=tuple(map(self._with_class, fault.remedy)))

    def _with_class(self, step: Change | ByHand) -> Change | ByHand:
        """Hidden classes need their term in the user's own formula for capture."""
        if isinstance(step, ByHand) or step.method or "classes" not in step.options:
            return step
        return replace(step, options={**step.options, "capture": with_terms(self.stated["capture"].text, "~class")})

    def result(self) -> Result:
        ranking, options, best = self.ranking, self.options, self.ranking.best
        remarks = list(dict.fromkeys(self.remarks))
        if not options.fit_tests:
            remarks.append(_UNTESTED)
        summary = Summary(ranking, remarks, profiles=not options.bootstrap)
        estimates = summary.estimates(options.bootstrap, options.seed)
        fit = HypothesisTest(test="minus_2_log_likelihood", statistic=best.deviance, df=best.parameters, p_value=None)
        further = [*self.own_tests, *(test for richer in self.richer for test in richer.tests)]
        tests = (*self.tests, *further, fit) if self.tests else (fit, *further)
        details = (ranking.table(), ranking.coefficients(), *self._predictions())
        faults = list(richer_faults(self.richer, ranking, summary))
        faults += map(self._fault, self.misfits)
        faults.sort(key=lambda fault: -fault.tests[0].gain)
        return with_faults(Result(self.kind.name, estimates, tests, details), faults)

    def _predictions(self) -> list[Detail]:
        """What each category of the predicted rows stands for, so that they can be drawn."""
        rows = tuple(self.model.predicted_categories())
        if not rows:
            return []
        return [Detail(title="Predictions", columns=("category", "covariate", "value", "class"), rows=rows)]


def _with_remedy(candidates: list[Candidate], remedy: Richer | tuple[str, str], subgroups: int) -> list[Candidate]:
    """The candidates, and those that a richer model or a parameter's term adds to them."""
    if not isinstance(remedy, Richer):
        # The fault may lie in all subgroups alike, or in one alone.
        apart = with_and_without(candidates, [remedy], subgroups, crossed=True)
        alike = with_and_without(candidates, [remedy], subgroups)
        return list({key_of(each): each for each in (*apart, *alike)}.values())
    if remedy.term not in ("recapture", "just_caught", "away"):
        return [*candidates, remedy.formulas]
    larger = with_and_without(candidates, [(remedy.parameter, remedy.term)], subgroups)
    return larger if key_of(remedy.formulas) in map(key_of, larger) else [*larger, remedy.formulas]


def build(model: Model, formulas: Candidate, fixed: Fixed = ()) -> Problem:
    grids = with_fixed(model.grids(), fixed)
    problem = Problem(model, {name: Design(formulas[name], grid) for name, grid in grids.items()})
    check_evidence(len(problem.start), model.recaptures.sum(), model.evidence)
    return problem


def _nothing(kind: type[Model], data: Histories, note: str) -> Result:
    present = [] if data.subgroup is None else np.unique(data.subgroup[data.frequency > 0]).tolist()
    rows = [
        Estimate(subgroup=subgroup, parameter=parameter, status="not_estimable", note=note)
        for subgroup in present or [None]
        for parameter in kind.headlines
    ]
    return Result(kind.name, tuple(rows))
