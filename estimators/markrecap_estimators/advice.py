"""Which estimate the tests support, and how precise it is. Advice never changes a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .assumptions import CLOSED, TESTS_OF, Situation
from .closed_population.assumption_tests import departures
from .data import CatchSummary, Data, Histories, StratifiedTable
from .likelihood.goodness_of_fit import TESTS as _FIT_MEANINGS
from .likelihood.goodness_of_fit import fit_tests
from .open_population import METHODS as _OPEN_METHODS
from .open_population.counts import Counts
from .open_population.likelihood_ratio import change_tests, enough_recaptures
from .registry import estimate, methods
from .results import Estimate, HypothesisTest, Result
from .stratified.table_tests import MEANINGS, table_tests

__all__ = ["TEST_MEANINGS", "Advice", "advise", "headline", "precision_grade"]

_LEVEL = 0.05
# Where several tests look for any fault, each must be stricter, or one sound study in five would be faulted.
_LEVEL_OF_SEVERAL = 0.01

TEST_MEANINGS = {
    **MEANINGS,
    **_FIT_MEANINGS,
    **{test: meaning for method in _OPEN_METHODS for test, meaning in method.tests.items()},
    "closure": "Tests that no animal joined or left. A small p-value points to an open population, though a trap "
    "response or unequal catchability can look the same.",
    "trap_response": "Tests that a capture does not change the chance of capture on the next occasion. A small "
    "p-value means that animals seek or shun the traps for a while.",
    "lasting_trap_response": "Tests that marked and unmarked animals have one constant chance of capture. A small "
    "p-value points to a lasting trap response, or to a trend over the occasions.",
    "heterogeneity": "Tests that all animals are equally catchable. A small p-value means that some are caught "
    "more often than chance allows, and most methods then count too few.",
}

_DEPARTURES: dict[str, tuple[str, Situation]] = {
    "closure": ("the population was not closed: animals both joined and left", "open"),
    "no_death": ("the population was not closed: animals died or left", "deaths"),
    "no_immigration": ("the population was not closed: animals joined it", "entries"),
    "trap_response": ("there was a trap response that lasted for one occasion", "passing_response"),
    "lasting_trap_response": ("there was a lasting trap response", "lasting_response"),
    "heterogeneity": ("some animals were easier to catch than others", "unequal_catchability"),
}
_MISFITS = {
    "3.SR": "newly marked animals were seen again at another rate than the rest, as when some only pass through; "
    'try cjs with survival = "~min(age, 1)"',
    "2.CT": "being caught changed the chance of capture on the next occasion, as with a trap response",
}


@dataclass(frozen=True)
class Advice:
    """`supported_method` is None where the tests support none, or could not be made.

    `grade` is the precision of the supported estimate, or else of the headline; None unless that estimate is `ok`.
    `tests` are those that the advice made and the results do not already hold.
    """

    supported_method: str | None
    grade: str | None
    text: str
    tests: tuple[HypothesisTest, ...]


class _Finding(NamedTuple):
    """What the tests say, and the methods that suit it, of which the first is the one to add if the study has none."""

    text: str
    suited: Sequence[str]
    tests: Sequence[HypothesisTest]


def headline(result: Result) -> tuple[Estimate, ...]:
    """For every subgroup: the total abundance, or else mean abundance and survival, or else unmarked abundance."""
    totals = [row for row in result.estimates if (row.occasion, row.from_stratum, row.to_stratum) == (None,) * 3]
    chosen: list[Estimate] = []
    for subgroup in dict.fromkeys(row.subgroup for row in totals):
        for names in (["abundance"], ["mean_abundance", "mean_survival"], ["unmarked_abundance"]):
            if found := [row for name in names for row in totals if (row.subgroup, row.parameter) == (subgroup, name)]:
                chosen += found
                break
    return tuple(chosen)


def precision_grade(estimate: float | None, ci_lower: float | None, ci_upper: float | None) -> str | None:
    """How far the further end of a 95% interval lies from the estimate, in Robson and Regier's (1964) three steps."""
    if estimate is None or ci_lower is None or ci_upper is None or not (estimate > 0 and ci_lower <= ci_upper):
        return None
    reach = round(100 * max(ci_upper - estimate, estimate - ci_lower) / estimate, 9)
    return next((f"within {step}%" for step in (10, 25, 50) if reach <= step), "wider than 50%")


def advise(data: Data, results: Sequence[Result]) -> Advice:
    """Judge one subgroup's `results`, of which the first is the study's headline, by tests on its `data`.

    If the tests support a method that is not among the results, it is run with its default options, to be graded.
    """
    finding = _examine(data, results[0].method if results else None)
    sentences = [finding.text]
    faulted = set()
    # For histories, goodness_of_fit tests the general open model, and not the one that was fitted.
    own_check = "goodness_of_fit" if isinstance(data, StratifiedTable) else "constant_catchability"
    for result in results:
        for test in result.tests:
            if test.test == own_check and _rejected(test, _LEVEL_OF_SEVERAL):
                faulted.add(result.method)
                sentences.append(f"As run here, {result.method} does not fit the data ({_cite(test)}).")

    suited = [result for result in results if result.method in finding.suited and result.method not in faulted]
    supported = next((result for result in suited if _grade(result)), suited[0] if suited else None)
    if supported:
        sentences.append(f"The tests support {supported.method}.")
    elif others := [name for name in finding.suited if name not in faulted]:
        supported = estimate(others[0], data)
        sentences.append(f"The tests support {supported.method}; add it to the study's methods to publish it.")
    if supported:
        sentences.append(_precision(supported))
    if results and supported is not results[0]:
        also = ", which the tests support too" if any(result is results[0] for result in suited) else ""
        sentences.append(f"The headline remains {results[0].method}{also}. {_beside(results[0], supported)}")

    graded = supported or (results[0] if results else None)
    held = [replace(test, subgroup=None) for result in results for test in result.tests]
    added = {test.test: test for test in finding.tests if test not in held}
    method, grade = supported.method if supported else None, _grade(graded) if graded else None
    return Advice(method, grade, " ".join(sentences), tuple(added.values()))


def _grade(result: Result) -> str | None:
    rows = headline(result)
    sound = rows and rows[0].status == "ok"
    return precision_grade(rows[0].estimate, rows[0].ci_lower, rows[0].ci_upper) if sound else None


def _precision(result: Result) -> str:
    rows, grade = headline(result), _grade(result)
    if grade:
        return f"The 95% interval of its {rows[0].parameter.replace('_', ' ')} is {grade} of the estimate."
    if not rows or rows[0].status == "ok":
        return "It has no overall figure with an interval to grade."
    status = rows[0].status.replace("_", " ")
    return f"Its estimate is {status}, and has no grade of precision. {rows[0].note or ''}".strip()


def _beside(first: Result, supported: Result | None) -> str:
    """The precision of the headline, once that of the supported estimate has been told."""
    if supported is None or not (_grade(first) and _grade(supported)):
        return _precision(first)
    if headline(first)[0].parameter != headline(supported)[0].parameter:
        return _precision(first)
    return f"Its own interval is {'likewise ' * (_grade(first) == _grade(supported))}{_grade(first)}."


def _rejected(test: HypothesisTest, level: float) -> bool:
    return test.p_value is not None and test.p_value < level


def _cite(*tests: HypothesisTest) -> str:
    return "; ".join(
        f"{test.test}, p {'< 0.001' if _rejected(test, 0.001) else f'= {test.p_value:.2g}'}" for test in tests
    )


def _suiting(situation: Situation, data: Data) -> list[str]:
    """First choices lead, and among them the method that assumes most, since it is the most precise."""
    suited = [method for method in methods().values() if situation in method.suits and isinstance(data, method.accepts)]
    return [
        method.name for method in sorted(suited, key=lambda method: (not method.first_choice, -len(method.assumes)))
    ]


def _examine(data: Data, first: str | None) -> _Finding:
    if isinstance(data, StratifiedTable):
        return _pooled_or_stratified(data)
    method = methods().get(first or "")
    if method and method.uses_seasons:
        return _Finding("The tests of a single season do not apply to a design that spans several.", (), ())
    if isinstance(data, Histories) and (data.captures[data.frequency > 0][:, data.caught.any(axis=0)] < 0).any():
        return _Finding("Some animals were not sampled on some occasions, so the tests could not be made.", (), ())
    if method and method.designs[0] == "open" and isinstance(data, Histories):
        finding = _open_or_not(data, method.name)
        # Strata that differ would fail the tests of fit, which do not tell them apart.
        return finding if method.uses_strata or not finding.suited else _with_fit(data, finding)
    return _closed_or_not(data)


def _pooled_or_stratified(table: StratifiedTable) -> _Finding:
    tests = [test for test in table_tests(table) if test.test in TESTS_OF["even_strata"]]
    made = [test for test in tests if test.p_value is not None and enough_recaptures(table.recaptures.sum(), test.df)]
    if not made:
        cause = "With one stratum at each sample" if table.recaptures.size == 1 else "With so few recaptures or strata"
        return _Finding(f"{cause}, whether a pooled estimate is valid could not be tested.", (), tests)
    if passed := [test for test in made if not _rejected(test, _LEVEL)]:
        alike = {
            "equal_recovery": "Tags from all strata were recovered at much the same rate",
            "equal_marked_fraction": "Much the same share of the catch was marked in all strata",
        }[passed[0].test]
        text = (
            f"{alike} ({_cite(passed[0])}), so no reason was found against the pooled estimate, which is more precise "
            "than a stratified one. A test can miss a difference where recaptures are few."
        )
        return _Finding(text, _suiting("even_strata", table), tests)
    text = f"The strata differ ({_cite(*made)}), so a pooled estimate may be biased"
    if len(made) < len(tests):
        return _Finding(f"{text}. The other test, which might have cleared it, could not be made.", (), tests)
    return _Finding(f"{text}, and a stratified one is needed.", _suiting("uneven_strata", table), tests)


def _closed_or_not(data: Histories | CatchSummary) -> _Finding:
    found = departures(data)
    tests = [departure.test for departure in found]
    made = [test for test in tests if test.p_value is not None]
    if not any(test.test == "no_immigration" for test in made):
        text = "Closure and equal catchability could not be tested: that takes three occasions, and enough recaptures."
        return _Finding(text, (), tests)
    signs = sorted((d for d in found if d.gain > 0 and _rejected(d.test, _LEVEL)), key=lambda d: -d.gain)
    if strong := [sign.test for sign in signs if _rejected(sign.test, _LEVEL_OF_SEVERAL)]:
        cause, situation = _DEPARTURES[strong[0].test]
        text = f"The captures are best explained if {cause} ({_cite(strong[0])})."
        if strong[1:]:
            text += f" Other tests fail too ({_cite(*strong[1:])}), perhaps from the same cause."
        if strong[0].test == "heterogeneity":
            text += " Methods that assume equal catchability count too few, and chao is only a lower bound."
        return _Finding(text, _suiting(situation, data), tests)
    text = f"No clear evidence was found against a closed population of equally catchable animals ({_cite(*made)})."
    if signs:
        text += f" There is a weak sign that {_DEPARTURES[signs[0].test.test][0]}."
    if unmade := [name for name in _DEPARTURES if name not in {test.test for test in made}]:
        text += f" These tests could not be made, so what they check is only assumed: {', '.join(unmade)}."
    return _Finding(text, _suiting("closed", data), tests)


def _open_or_not(data: Histories, first: str) -> _Finding:
    counts = Counts.of(data)
    with np.errstate(all="ignore"):
        tests = deaths, entries = change_tests(counts.on(counts.catch > 0), "both")
    if deaths.p_value is None or entries.p_value is None:
        text = "Whether animals joined or left could not be tested: that takes three occasions, and enough recaptures."
        return _Finding(text, (), tests)
    # A model that allows more change than was found stays valid; it is only less precise.
    general = _suiting("open", data)
    if not set(CLOSED) & set(methods()[first].assumes):
        general.append(first)
    evidence = _cite(*tests)
    match _rejected(deaths, _LEVEL), _rejected(entries, _LEVEL):
        case True, True:
            return _Finding(
                f"The population was not closed: animals both joined and left ({evidence}).", general, tests
            )
        case True, False:
            text, simpler = (
                "Animals died or left, but there is no evidence that any joined",
                _suiting("deaths", data)[0],
            )
        case False, True:
            text, simpler = (
                "Animals joined, but there is no evidence that any died or left",
                _suiting("entries", data)[0],
            )
        case _:
            text, simpler = "There is no evidence that any animal joined or left", _suiting("closed", data)[0]
    text += f" ({evidence}). If the species' biology agrees, {simpler} suits too, and is more precise."
    return _Finding(text, (*general, simpler), tests)


def _with_fit(data: Histories, finding: _Finding) -> _Finding:
    """Add whether animals are alike in survival and capture, as every open model supposes unless told otherwise."""
    fit = {test.test: test for test in fit_tests(data)}
    overall, tests = fit["goodness_of_fit"], [*finding.tests, *fit.values()]
    if overall.p_value is None:
        text = "The fit of the model could not be tested, so equal survival and catchability are only assumed."
    elif not _rejected(overall, _LEVEL_OF_SEVERAL):
        sign = "only a weak" if _rejected(overall, _LEVEL) else "no"
        text = f"There is {sign} sign that animals differ in survival or capture ({_cite(overall)})."
    else:
        causes = [f" It seems that {cause}." for name, cause in _MISFITS.items() if _rejected(fit[name], _LEVEL)]
        text = (
            f"But animals differ in survival or capture ({_cite(overall)}), so no estimate that treats them alike "
            f"is supported: it may be biased, and its error too small.{''.join(causes)}"
        )
        return _Finding(f"{finding.text} {text}", (), tests)
    return _Finding(f"{finding.text} {text}", finding.suited, tests)
