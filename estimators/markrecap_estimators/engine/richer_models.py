"""Tests of the fitted formulas against richer ones, and the rows that a richer model moves."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..assumptions import CLEARLY_BETTER, is_rejected
from ..checks.likelihood_ratio import enough_recaptures
from ..data import Floats
from ..faults import EITHER, HIGH, LOW, Fault
from ..formula import Formula
from ..own_terms import with_terms
from ..remedies import Change, Remedy, setting
from ..results import Estimate, HypothesisTest, chi_square_test, deflated
from ..verdict import TELLING_SHIFT
from .averaged_rows import Summary
from .design import Design
from .fitting import Fit, maximise
from .problem import Problem, Spot
from .ranking import Ranking
from .search import alone, approach, inverse_curvature, off_the_edge
from .workload import TooLargeError

# A richer model whose error is this many times larger shows that the simpler one's precision was only assumed.
_WIDER = 1.5
# A richer model with more coefficients than this takes far longer than the fit itself.
_MOST_COEFFICIENTS = 150
_SUBJECTS = {
    "survival": "survival",
    "capture": "the chance of capture",
    "movement": "movement",
    "entry": "the share of animals that joins",
    "recovery": "the recovery rate",
    "reporting": "the chance that a death is reported",
    "fidelity": "fidelity to the study area",
    "growth": "the population's growth",
    "recruitment": "recruitment",
    "seniority": "seniority",
    "tag_loss": "the loss of tags",
    "share": "the mix of classes",
    "spread": "the spread in catchability",
    "transients": "the share of transients",
}
# For each term: the word in its test's name, and what a formula without it assumes.
_TERMS = {
    "time": ("time", "varies over time only as its formula says"),
    "Time": ("trend", "has no trend over time beyond its formula"),
    "season": ("season", "varies between seasons only as its formula says"),
    "stratum": ("stratum", "varies between strata only as its formula says"),
    "subgroup": ("subgroup", "is the same in all subgroups"),
    "recapture": ("marking", "is the same before and after an animal's first capture"),
    "just_caught": ("last_capture", "does not depend on a capture on the occasion before"),
    "away": ("absence", "does not depend on whether the animal is away already"),
    "young": ("age", "is the same for the young in their first year as for adults"),
    "min(age, 1)": ("time_since_marking", "is the same just after an animal's first capture as later"),
    "class:first": ("first_occasion", "is the same among animals marked on the first occasion as among later ones"),
    "tag": ("tag", "is the same for both tags"),
    "stratum:time": ("stratum_and_time", "changes over time alike in all strata"),
}
MEANINGS = {
    f"{parameter}_by_{word}": f"Tests that {subject} {assumed}. A small p-value calls for {term} in the formula."
    for parameter, subject in _SUBJECTS.items()
    for term, (word, assumed) in _TERMS.items()
}


@dataclass(frozen=True)
class Richer:
    """The best model with one more `term` for a `parameter`, and its likelihood-ratio tests, perhaps by subgroup."""

    parameter: str
    term: str
    formulas: Mapping[str, Formula]
    tests: Sequence[HypothesisTest]
    failed: Sequence[HypothesisTest] = ()
    found: tuple[Problem, Floats] | None = None

    @property
    def gain(self) -> float:
        return sum(test.gain for test in self.failed)


def richer_models(ranking: Ranking, only: Collection[tuple[str, str]] | None = None) -> list[Richer]:
    """One for each term that the model proposes, unless it adds nothing or is a candidate already."""
    best, formulas = ranking.best, ranking.best_formulas
    model, tried = best.problem.model, []
    for parameter, term in model.richer_terms(formulas) if only is None else only:
        larger = {**formulas, parameter: extended(formulas[parameter], term, len(model.study.subgroups), crossed=True)}
        ranked = any(all(larger[name].key == each[name].key for name in larger) for each in ranking.formulas)
        if not ranked and (richer := _tested(best, ranking.c_hat, Richer(parameter, term, larger, ()))):
            tried.append(richer)
    # A trend is looked for because it takes less data to find; where time as a whole fails, it adds nothing.
    by_time = {richer.parameter for richer in tried if richer.term == "time" and richer.failed}
    return [replace(each, failed=()) if each.term == "Time" and each.parameter in by_time else each for each in tried]


def extended(formula: Formula, term: str, subgroups: int, *, crossed: bool = False) -> Formula:
    """The formula with this term; if `crossed`, for each subgroup that the formula tells apart."""
    by_subgroup = subgroups > 1 and "subgroup" in formula.names
    added = f"subgroup*{term}" if crossed and by_subgroup and term != "subgroup" else term
    if added != term and any(len(each) == 1 and str(each[0]) == term for each in formula.terms):
        added = f"subgroup:{term}"
    is_plain = formula.names <= {"subgroup"} and (added != term or not by_subgroup)
    return Formula.parse(formula.parameter, f"~{added}" if is_plain else f"{formula.text} + {added}", limited=False)


def _tested(best: Fit, c_hat: float, richer: Richer) -> Richer | None:
    problem, parameter = best.problem, richer.parameter
    name, simple = f"{parameter}_by_{_TERMS[richer.term][0]}", problem.designs[parameter]
    unmade = replace(richer, tests=[chi_square_test(name, math.nan, 0)])
    try:
        design = Design(richer.formulas[parameter], simple.grid)
    except TooLargeError:
        return unmade
    df = len(design.names) - len(simple.names)
    if df <= 0:
        return None
    if len(design.names) > _MOST_COEFFICIENTS or not enough_recaptures(problem.model.recaptures.sum(), df):
        return unmade
    larger = Problem(problem.model, {**problem.designs, parameter: design})
    top = _near_maximum(larger, best, parameter)
    overall = deflated(chi_square_test(name, max(best.deviance - 2 * top.value, 0), df), c_hat)
    tests = [overall]
    several = len(problem.model.study.subgroups) > 1
    if several and richer.term != "subgroup" and "subgroup" in richer.formulas[parameter].names:
        tests = [deflated(test, c_hat) for test in _by_subgroup(name, df, best, larger, top.point)]
        # The overall test is reported too where it alone fails.
        if is_rejected(overall) and not any(map(is_rejected, tests)):
            tests.append(overall)
    return replace(richer, tests=tests, failed=list(filter(is_rejected, tests)), found=(larger, top.point))


def _near_maximum(larger: Problem, best: Fit, parameter: str) -> Spot:
    """Of a problem that has more terms for this parameter, starting with the logits of the best fit."""
    simple, design = best.problem.designs[parameter], larger.designs[parameter]
    parts = {name: best.point[part] for name, _, part in best.problem.parts}
    # The larger formula leaves out `subgroup` where there is only one, and with it that axis.
    logits = (parts[parameter] @ simple.basis).reshape(simple.shape)[..., : design.shape[3]]
    parts[parameter] = design.project(np.broadcast_to(logits, design.shape).ravel())
    start = larger.spot(off_the_edge(larger, np.concatenate([*parts.values()])))
    return alone(larger, approach(larger, start, inverse_curvature(larger, start)))[0]


def _by_subgroup(name: str, df: int, best: Fit, larger: Problem, point: Floats) -> Iterator[HypothesisTest]:
    """The log-likelihood is a sum over subgroups, and one of them may be sound."""
    model, study = best.problem.model, best.problem.model.study
    each_df = math.ceil(df / len(study.subgroups))
    for group, subgroup in enumerate(study.subgroups):
        own = best.problem.weighted(study.frequencies * (study.group == group)[:, None])
        rise = 2 * (own.spot(best.point).value - replace(larger, model=own.model).spot(point).value)
        enough = enough_recaptures(model.recaptures[group], each_df)
        yield chi_square_test(name, max(rise, 0) if enough else math.nan, each_df, subgroup)


def richer_faults(tried: Sequence[Richer], ranking: Ranking, summary: Summary) -> Iterator[Fault]:
    """One missing term makes others seem needed. So after the gravest, each must fail again once that is allowed for.

    A term that explains the data about as well as the gravest is its rival, and is reported beside it.
    """
    failed = sorted((richer for richer in tried if richer.failed), key=lambda richer: -richer.gain)
    while failed:
        gravest, *others = failed
        rivals = [richer for richer in others if richer.gain > gravest.gain - CLEARLY_BETTER]
        fitted = [_fitted(richer, ranking.c_hat) for richer in (gravest, *rivals)]
        for richer, ranked in zip((gravest, *rivals), fitted, strict=True):
            yield from _faults(richer, Summary(ranked, profiles=False), ranking, summary)
        again = richer_models(fitted[0], [(each.parameter, each.term) for each in others[len(rivals) :]])
        failed = sorted((richer for richer in again if richer.failed), key=lambda richer: -richer.gain)


def _fitted(richer: Richer, c_hat: float) -> Ranking:
    assert richer.found
    fit = maximise(richer.found[0], 1, 0, richer.found[1])
    return Ranking([richer.formulas], [fit], np.array([fit.deviance]), c_hat)


def _faults(richer: Richer, other: Summary, ranking: Ranking, summary: Summary) -> Iterator[Fault]:
    """A row is biased if the richer model moves it, widens it or cannot tell it, or if it is the parameter itself."""
    rows = {row.key: row for row in other.estimates(0, 0)}
    own = {row.key for row in summary.rows if row.block.formula == richer.parameter}
    means = [{row.key: len(row.members) for row in each.means if row.members is not None} for each in (summary, other)]

    def bias(row: Estimate) -> str | None:
        moved = rows.get(row.key)
        if moved is None or moved.estimate is None or means[0].get(row.key) != means[1].get(row.key):
            return EITHER
        shift, error = moved.estimate - (row.estimate or 0), row.se or 0
        if abs(shift) >= TELLING_SHIFT * error + 1e-6 * abs(moved.estimate):
            return LOW if shift > 0 else HIGH
        return EITHER if row.key in own or (moved.se or 0) > _WIDER * error else None

    advised = richer.formulas[richer.parameter]
    # Two samples cannot tell a trap response from a change in time, which is the usual cause.
    if richer.term == "Time" or (richer.term == "recapture" and len(summary.model.study.sampled) < 3):
        subgroups = len(summary.model.study.subgroups)
        advised = extended(ranking.best_formulas[richer.parameter], "time", subgroups, crossed=True)
    remedy = adding(advised, ranking)
    for test in richer.failed:
        yield Fault(f"{_SUBJECTS[richer.parameter]} {_TERMS[richer.term][1]}", (test,), bias, remedy, test.subgroup)


def adding(formula: Formula, ranking: Ranking) -> Remedy:
    """The remedy of fitting this formula, which extends that of the best model."""
    # This season may have one subgroup, and need no term for it, where others have several.
    is_labelled = ranking.best.problem.model.study.subgroups[0] is not None
    own = ranking.best_formulas[formula.parameter].text if is_labelled else None
    options = {formula.parameter: with_terms(own, formula.text)}
    if ranking.automatic:
        return setting(**options)
    if len(ranking.fits) == 1:
        return setting(**options) + setting(models="auto")
    return (Change(None, options, "In each of the models"),)
