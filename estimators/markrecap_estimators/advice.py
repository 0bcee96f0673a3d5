"""Which estimate the tests support, and how precise it is. Advice never changes a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .assumptions import CLOSED, LASTING_RESPONSE, Situation, cite, is_rejected
from .closed_population.assumption_tests import constant_capture_test, departures, failed, sampled_counts
from .data import CatchSummary, Data, Histories, StratifiedTable
from .diagnosis import strata_tests
from .errors import InputError
from .fisheries.advice import fisheries_finding
from .fisheries.selectivity import MEANINGS as _SELECTIVITY_MEANINGS
from .likelihood.goodness_of_fit import TESTS as _FIT_MEANINGS
from .likelihood.goodness_of_fit import components, fit_tests, open_misfits
from .open_population import METHODS as _OPEN_METHODS
from .open_population.likelihood_ratio import change_tests
from .registry import AnyData, Method, estimate, methods
from .results import Estimate, HypothesisTest, Result
from .stratified.table_tests import MEANINGS

__all__ = ["TEST_MEANINGS", "Advice", "advise", "headline", "precision_grade"]

# A test that fails at this level, but not at that of the status poor_fit, is mentioned as a weak sign.
_LEVEL = 0.05

_HEADLINES = (
    ["abundance"],
    ["mean_growth", "mean_abundance", "mean_survival"],
    ["unmarked_abundance"],
    ["overall_survival"],
)

TEST_MEANINGS = {
    **MEANINGS,
    **_FIT_MEANINGS,
    **_SELECTIVITY_MEANINGS,
    **{test: meaning for method in _OPEN_METHODS for test, meaning in method.tests.items()},
    "closure": "Tests that no animal joined or left. A small p-value points to an open population, though a trap "
    "response or unequal catchability can look the same.",
    "trap_response": "Tests that a capture does not change the chance of capture on the next occasion. A small "
    "p-value means that animals seek or shun the traps for a while.",
    "lasting_trap_response": "Tests that marked and unmarked animals have the same chance of capture on each "
    "occasion. A small p-value points to a lasting trap response.",
    "trap_shyness": "The same test, looking only for marked animals that shun the traps. That is harder to see than "
    "the opposite, and makes most methods count far too many.",
    "steady_trap_response": "The same test if capture is constant in time, made only where that seems so.",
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
    "transience": "newly marked animals were seen again less often than the rest, as when some only pass through",
    "trap_dependence": "being caught changed the chance of capture on the next occasion, as with a trap response",
    "unequal_catchability": "some animals were easier to catch than others",
    "goodness_of_fit": "their fates vary more than chance allows",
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
    """What the tests say, and the methods that suit it, of which the first is the one to add if the study has none.

    One that is added needs these `options`.
    """

    text: str
    suited: Sequence[str]
    tests: Sequence[HypothesisTest]
    options: Mapping[str, Any] = {}


def headline(result: Result) -> tuple[Estimate, ...]:
    """For every subgroup: the total abundance, or else mean abundance and survival, or else unmarked abundance.

    A model with age classes has a mean survival for each.
    """
    totals = [row for row in result.estimates if (row.occasion, row.from_stratum, row.to_stratum) == (None,) * 3]
    totals = [row for row in totals if row.category is None or row.parameter != "abundance"]
    # Subgroups may be species, whose sum is no headline.
    subgroups: list[str | None] = list(dict.fromkeys(row.subgroup for row in totals if row.subgroup is not None))
    declared = methods()[result.method].headline if result.method in methods() else None
    chosen: list[Estimate] = []
    for subgroup in subgroups or [None]:
        for names in ([declared], *_HEADLINES):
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


def advise(data: AnyData, results: Sequence[Result]) -> Advice:
    """Judge one subgroup's `results`, of which the first is the study's headline, by tests on its `data`.

    If the tests support a method that is not among the results, it is run, to be graded. One whose headline is
    `poor_fit` is never supported.

    >>> from markrecap_estimators import Histories, darroch_closed
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> advise(voles, [darroch_closed(voles)]).supported_method
    'darroch_closed'
    """
    finding = _examine(data, results) if isinstance(data, Data) else _of_deaths(data, results)
    sentences = [finding.text]
    for result in results:
        if fault := _fault(result):
            # The headline's own note is quoted at the end.
            sentences.append(f"As run here, {result.method} does not fit the data.")
            sentences += [fault.note] if fault.note and fault not in headline(results[0])[:1] else []

    suited = [result for result in results if result.method in finding.suited and not _fault(result)]
    supported = next((result for result in suited if _grade(result)), suited[0] if suited else None)
    if supported:
        sentences.append(f"The tests support {supported.method}.")
    elif supported := _untried(data, finding, results):
        stated = "".join(f', with {option} = "{value}"' for option, value in finding.options.items())
        addition = f'add "{supported.method}" to the study\'s methods{stated}'
        sentences.append(f"The tests support {supported.method}; to publish it, {addition}.")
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


def _fault(result: Result) -> Estimate | None:
    return next((row for row in headline(result) if row.status == "poor_fit"), None)


def _untried(data: AnyData, finding: _Finding, results: Sequence[Result]) -> Result | None:
    """The first suited method that the study lacks, unless it does not fit either."""
    # With other options, a method of the study is another model.
    fitted = {result.method for result in results if not finding.options}
    name = next((name for name in finding.suited if name not in fitted), None)
    if name is None:
        return None
    try:
        result = estimate(name, data, **finding.options)
    except InputError:
        # It needs a choice that only the user can make. The finding's text still names it.
        return None
    return None if _fault(result) else result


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
    status = {"poor_fit": "a poor fit", "suspect_data": "in doubt"}.get(
        rows[0].status, rows[0].status.replace("_", " ")
    )
    return f"Its estimate is {status}, and has no grade of precision. {rows[0].note or ''}".strip()


def _beside(first: Result, supported: Result | None) -> str:
    """The precision of the headline, once that of the supported estimate has been told."""
    if supported is None or not (_grade(first) and _grade(supported)):
        return _precision(first)
    if headline(first)[0].parameter != headline(supported)[0].parameter:
        return _precision(first)
    return f"Its own interval is {'likewise ' * (_grade(first) == _grade(supported))}{_grade(first)}."


def _suiting(situation: Situation, data: Data) -> list[str]:
    """First choices lead, and among them the method that assumes most, since it is the most precise."""
    suited = [method for method in methods().values() if situation in method.suits and isinstance(data, method.accepts)]
    suited.sort(key=lambda method: (not method.first_choice, -len(method.assumes)))
    return [method.name for method in suited]


def _of_deaths(data: AnyData, results: Sequence[Result]) -> _Finding:
    method = methods().get(results[0].method) if results else None
    if method and method.takes_models:
        return _by_own_tests(method, results[0], data)
    return _Finding(
        "No test can show that the animals lost from watch fared as the others did: that is assumed.", (), ()
    )


def _examine(data: Data, results: Sequence[Result]) -> _Finding:
    if found := fisheries_finding(data, results):
        return _Finding(*found)
    if isinstance(data, StratifiedTable):
        return _pooled_or_stratified(data)
    method = methods().get(results[0].method) if results else None
    if method and method.takes_models and method.designs[0] == "open":
        return _by_own_tests(method, results[0], data)
    if method and method.uses_seasons:
        return _Finding("The tests of a single season do not apply to a design that spans several.", (), ())
    if _has_gaps(data):
        if method and method.takes_models:
            return _by_own_tests(method, results[0], data)
        return _Finding("Some animals were not sampled on some occasions, so the tests could not be made.", (), ())
    if method and method.designs[0] == "open" and isinstance(data, Histories):
        finding = _open_or_not(data, method)
        # Strata that differ would fail the tests of fit, which do not tell them apart.
        return finding if method.uses_strata or not finding.suited else _with_fit(data, finding, results)
    finding = _closed_or_not(data)
    # A model with formulas has tested them against every departure that the closed tests look for.
    allowing = [result.method for result in results if _has_passed(result, "closed")]
    tested = any(test.p_value is not None for test in finding.tests)
    return finding._replace(suited=[*finding.suited, *allowing]) if tested else finding


def _has_gaps(data: AnyData) -> bool:
    if not isinstance(data, Histories):
        return False
    return bool((data.captures[data.frequency > 0][:, data.caught.any(axis=0)] < 0).any())


def _has_passed(result: Result, design: str) -> bool:
    """Whether this is a model for the design that was tested, and whose headline has no fault."""
    method = methods().get(result.method)
    tested = any(test.p_value is not None for test in result.tests)
    return bool(method and method.takes_models and method.designs[0] == design and tested and not _fault(result))


def _by_own_tests(method: Method, result: Result, data: AnyData) -> _Finding:
    """A likelihood model is judged by the tests of its own formulas, which allow for what it models."""
    change = _Finding("", (), ())
    if isinstance(data, Histories) and not (method.uses_seasons or _has_gaps(data)):
        change = _open_or_not(data, method)
    if _fault(result):
        text = "The data reject the formulas that were fitted."
    elif not _has_passed(result, method.designs[0]):
        text = "The fit of the model could not be tested, or was not, so what its formulas say is only assumed."
    else:
        text = "No test found a fault in the formulas that would bias the headline."
        if doubtful := sum(row.status == "poor_fit" for row in result.estimates):
            text += f" But they do not fit {doubtful} of the other estimates, whose notes say why."
        return _Finding(f"{change.text} {text}".strip(), (method.name,), change.tests)
    return _Finding(f"{change.text} {text}".strip(), (), change.tests)


def _pooled_or_stratified(table: StratifiedTable) -> _Finding:
    tests, made = strata_tests(table)
    if not made:
        cause = "With one stratum at each sample" if table.recaptures.size == 1 else "With so few recaptures or strata"
        return _Finding(f"{cause}, whether a pooled estimate is valid could not be tested.", (), tests)
    if passed := [test for test in made if not is_rejected(test)]:
        alike = {
            "equal_recovery": "Tags from all strata were recovered at much the same rate",
            "equal_marked_fraction": "Much the same share of the catch was marked in all strata",
        }[passed[0].test]
        text = (
            f"{alike} ({cite(passed[0])}), so no reason was found against the pooled estimate, which is more precise "
            "than a stratified one. A test can miss a difference where recaptures are few."
        )
        return _Finding(text, _suiting("even_strata", table), tests)
    text = f"The strata differ ({cite(*made)}), so a pooled estimate may be biased"
    if len(made) < len(tests):
        return _Finding(f"{text}. The other test, which might have cleared it, could not be made.", (), tests)
    return _Finding(f"{text}, and a stratified one is needed.", _suiting("uneven_strata", table), tests)


def _departure(test: HypothesisTest) -> tuple[str, Situation]:
    return _DEPARTURES[LASTING_RESPONSE[0] if test.test in LASTING_RESPONSE else test.test]


def _closed_or_not(data: Histories | CatchSummary) -> _Finding:
    tests = departures(data)
    made = [test for test in tests if test.p_value is not None]
    if not any(test.test == "no_immigration" for test in made):
        text = "Closure and equal catchability could not be tested: that takes three occasions, and enough recaptures."
        return _Finding(text, (), tests)
    if strong := failed(tests):
        cause, situation = _departure(strong[0])
        text = f"The captures are best explained if {cause} ({cite(strong[0])})."
        if strong[1:]:
            text += f" Other tests fail too ({cite(*strong[1:])}), perhaps from the same cause."
        if situation == "unequal_catchability":
            text += " Methods that assume equal catchability count too few, and chao is only a lower bound."
        if situation == "lasting_response" and is_rejected(constant_capture_test(data, responding=True)):
            text += " The chance of capture varied between occasions too."
            return _Finding(
                text, _suiting("lasting_response_by_occasion", data), tests, {"capture": "~time + recapture"}
            )
        return _Finding(text, _suiting(situation, data), tests)
    text = f"No clear evidence was found against a closed population of equally catchable animals ({cite(*made)})."
    if signs := sorted((test for test in made if test.rejects(_LEVEL) and test.gain > 0), key=lambda test: -test.gain):
        text += f" There is a weak sign that {_departure(signs[0])[0]}."
    if unmade := [name for name in _DEPARTURES if name not in {test.test for test in made}]:
        text += f" These tests could not be made, so what they check is only assumed: {', '.join(unmade)}."
    return _Finding(text, _suiting("closed", data), tests)


def _open_or_not(data: Histories, first: Method) -> _Finding:
    with np.errstate(all="ignore"):
        tests = deaths, entries = change_tests(sampled_counts(data), "both")
    if deaths.p_value is None or entries.p_value is None:
        text = "Whether animals joined or left could not be tested: that takes three occasions, and enough recaptures."
        return _Finding(text, (), tests)
    # A model that allows more change than was found stays valid; it is only less precise.
    general = _suiting("open", data)
    if not set(CLOSED) & set(first.assumes):
        general.append(first.name)
    evidence = cite(*tests)
    match deaths.rejects(_LEVEL), entries.rejects(_LEVEL):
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


def _with_fit(data: Histories, finding: _Finding, results: Sequence[Result]) -> _Finding:
    """Add whether animals are alike in survival and capture, as every open model supposes unless told otherwise."""
    fit = fit_tests([components(data)])
    overall, tests = next(test for test in fit if test.test == "goodness_of_fit"), [*finding.tests, *fit]
    if misfits := open_misfits(fit):
        text = (
            f"But animals differ in survival or capture ({cite(*misfits)}), so no estimate that treats them alike "
            f"is supported: it may be biased, and its error too small. It seems that {_MISFITS[misfits[0].test]}."
        )
        allowing = [result.method for result in results if _has_passed(result, "open")]
        return _Finding(f"{finding.text} {text}", allowing, tests)
    if overall.p_value is None:
        text = "The fit of the model could not be tested, so equal survival and catchability are only assumed."
    else:
        sign = "only a weak" if overall.rejects(_LEVEL) else "no"
        text = f"There is {sign} sign that animals differ in survival or capture ({cite(overall)})."
    return _Finding(f"{finding.text} {text}", finding.suited, tests)
