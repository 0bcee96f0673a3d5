"""What the tests say of a study, by its design: closed, open, stratified, or modelled with formulas."""

from collections.abc import Sequence

import numpy as np

from ..assumptions import CLOSED, FEWEST_FOR_MIXED, Situation, cite, departure_of, is_rejected
from ..checks.closed_tests import constant_capture_test, departures, failed, sampled_counts
from ..checks.diagnosis import strata_tests
from ..checks.goodness_of_fit import components, fit_tests, open_misfits
from ..checks.likelihood_ratio import change_tests
from ..data import UNSAMPLED, CatchSummary, Data, Histories, StratifiedTable
from ..method import Design, Method
from ..own_terms import in_each_subgroup
from ..registry import methods
from ..results import HypothesisTest, Result
from ..subgroups import AnyData
from .conclusion import Conclusion, methods_for
from .fisheries import fisheries_conclusion
from .headlines import poorly_fitting_headline

# A test that fails at this level, but not at that of the status poor_fit, is mentioned as a weak sign.
# It has no formulas, but like the models that do, it is judged by the tests that it leaves unexplained.
_MIXED = "popan_mixed"
_WEAK_SIGN = 0.05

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


def conclude(data: AnyData, results: Sequence[Result]) -> Conclusion:
    """The design is that of the first result's method."""
    method = methods().get(results[0].method) if results else None
    if not isinstance(data, Data):
        if method and method.takes_models:
            return _by_own_tests(method, results[0], data)
        return Conclusion("No test can show that the animals lost from watch fared as the others did: that is assumed.")
    if of_fishery := fisheries_conclusion(data, results):
        return of_fishery
    if isinstance(data, StratifiedTable):
        return _pooled_or_stratified(data)
    if method and method.takes_models and method.designs[0] == "open":
        return _by_own_tests(method, results[0], data)
    if method and method.name == _MIXED and isinstance(data, Histories):
        return _by_own_tests(method, results[0], data)
    if method and method.uses_seasons:
        return Conclusion("The tests of a single season do not apply to a design that spans several.")
    if _has_gaps(data):
        if method and method.takes_models:
            return _by_own_tests(method, results[0], data)
        return Conclusion("Some animals were not sampled on some occasions, so the tests could not be made.")
    if method and method.designs[0] == "open" and isinstance(data, Histories):
        change = _open_or_not(data, method)
        # Strata that differ would fail the tests of fit, which do not tell them apart.
        return change if method.uses_strata or not change.suited else _with_tests_of_fit(data, change, results)
    closure = _closed_or_not(data)
    if not _any_made(closure.tests):
        return closure
    # A model with formulas has tested them against every departure that the closed tests look for.
    return closure._replace(suited=[*closure.suited, *_models_that_pass(results, "closed")])


def _has_gaps(data: AnyData) -> bool:
    if not isinstance(data, Histories) or data.captures.min(initial=0) != UNSAMPLED:
        return False
    on_occasions_with_a_catch = data.captures[data.frequency > 0][:, data.caught.any(axis=0)]
    return bool((on_occasions_with_a_catch == UNSAMPLED).any())


def _any_made(tests: Sequence[HypothesisTest]) -> bool:
    return any(test.p_value is not None for test in tests)


def _models_that_pass(results: Sequence[Result], design: Design) -> list[str]:
    """The methods with formulas for this design that were tested, and whose headline has no fault."""
    passing = []
    for result in results:
        method = methods().get(result.method)
        is_model = method and (method.takes_models or method.name == _MIXED) and method.designs[0] == design
        if is_model and _any_made(result.tests) and not poorly_fitting_headline(result):
            passing.append(result.method)
    return passing


def _by_own_tests(method: Method, result: Result, data: AnyData) -> Conclusion:
    """A likelihood model is judged by the tests of its own formulas, which allow for what it models."""
    change = Conclusion("")
    if isinstance(data, Histories) and not (method.uses_seasons or _has_gaps(data)):
        change = _open_or_not(data, method)
    suited = []
    if poorly_fitting_headline(result):
        text = "The data reject the formulas that were fitted."
    elif not _any_made(result.tests):
        text = "The fit of the model could not be tested, or was not, so what its formulas say is only assumed."
    else:
        suited = [method.name]
        text = "No test found a fault in the formulas that would bias the headline."
        if poor_fits := sum(row.status == "poor_fit" for row in result.estimates):
            text += f" But they do not fit {poor_fits} of the other estimates, whose notes say why."
    return Conclusion(f"{change.text} {text}".strip(), suited, change.tests)


def _pooled_or_stratified(table: StratifiedTable) -> Conclusion:
    tests, made = strata_tests(table)
    if not made:
        cause = "With one stratum at each sample" if table.recaptures.size == 1 else "With so few recaptures or strata"
        return Conclusion(f"{cause}, whether a pooled estimate is valid could not be tested.", (), tests)
    if passed := [test for test in made if not is_rejected(test)]:
        alike = {
            "equal_recovery": "Tags from all strata were recovered at much the same rate",
            "equal_marked_fraction": "Much the same share of the catch was marked in all strata",
        }[passed[0].test]
        text = (
            f"{alike} ({cite(passed[0])}), so no reason was found against the pooled estimate, which is more precise "
            "than a stratified one. A test can miss a difference where recaptures are few."
        )
        return Conclusion(text, methods_for("even_strata", table), tests)
    text = f"The strata differ ({cite(*made)}), so a pooled estimate may be biased"
    if len(made) < len(tests):
        return Conclusion(f"{text}. The other test, which might have cleared it, could not be made.", (), tests)
    return Conclusion(f"{text}, and a stratified one is needed.", methods_for("uneven_strata", table), tests)


def _closed_or_not(data: Histories | CatchSummary) -> Conclusion:
    tests = departures(data)
    made = [test for test in tests if test.p_value is not None]
    names_made = {test.test for test in made}
    if "no_immigration" not in names_made:
        text = "Closure and equal catchability could not be tested: that takes three occasions, and enough recaptures."
        return Conclusion(text, (), tests)
    if failed(tests):
        return _by_likeliest_departure(data, tests)
    text = f"No clear evidence was found against a closed population of equally catchable animals ({cite(*made)})."
    weak_signs = [test for test in made if test.rejects(_WEAK_SIGN) and test.gain > 0]
    if weak_signs:
        cause, _ = _DEPARTURES[departure_of(max(weak_signs, key=lambda test: test.gain))]
        text += f" There is a weak sign that {cause}."
    unmade = [name for name in _DEPARTURES if name not in names_made]
    if unmade:
        text += f" These tests could not be made, so what they check is only assumed: {', '.join(unmade)}."
    return Conclusion(text, methods_for("closed", data), tests)


def _by_likeliest_departure(data: Histories | CatchSummary, tests: Sequence[HypothesisTest]) -> Conclusion:
    likeliest, *others = failed(tests)
    cause, situation = _DEPARTURES[departure_of(likeliest)]
    text = f"The captures are best explained if {cause} ({cite(likeliest)})."
    if others:
        text += f" Other tests fail too ({cite(*others)}), perhaps from the same cause."
    if situation == "unequal_catchability":
        text += " Methods that assume equal catchability count too few, and chao is only a lower bound."
    if situation == "lasting_response" and is_rejected(constant_capture_test(sampled_counts(data), responding=True)):
        text += " The chance of capture varied between occasions too."
        suited = methods_for("lasting_response_by_occasion", data)
        return Conclusion(text, suited, tests, {"capture": in_each_subgroup("~time + recapture")})
    return Conclusion(text, methods_for(situation, data), tests)


def _open_or_not(data: Histories, method: Method) -> Conclusion:
    with np.errstate(all="ignore"):
        tests = change_tests(sampled_counts(data), "both")
    no_death, no_immigration = tests
    if no_death.p_value is None or no_immigration.p_value is None:
        text = "Whether animals joined or left could not be tested: that takes three occasions, and enough recaptures."
        return Conclusion(text, (), tests)
    # A model that allows more change than was found stays valid; it is only less precise.
    general = methods_for("open", data)
    if set(CLOSED).isdisjoint(method.assumes):
        general.append(method.name)
    some_left, some_joined = no_death.rejects(_WEAK_SIGN), no_immigration.rejects(_WEAK_SIGN)
    if some_left and some_joined:
        text = f"The population was not closed: animals both joined and left ({cite(*tests)})."
        return Conclusion(text, general, tests)
    situation: Situation
    if some_left:
        text, situation = "Animals died or left, but there is no evidence that any joined", "deaths"
    elif some_joined:
        text, situation = "Animals joined, but there is no evidence that any died or left", "entries"
    else:
        text, situation = "There is no evidence that any animal joined or left", "closed"
    simpler = methods_for(situation, data)[0]
    text += f" ({cite(*tests)}). If the species' biology agrees, {simpler} suits too, and is more precise."
    return Conclusion(text, (*general, simpler), tests)


def _with_tests_of_fit(data: Histories, change: Conclusion, results: Sequence[Result]) -> Conclusion:
    """Add whether animals are alike in survival and capture, as every open model supposes unless told otherwise."""
    of_fit = fit_tests([components(data)])
    overall = next(test for test in of_fit if test.test == "goodness_of_fit")
    misfits, suited = open_misfits(of_fit), change.suited
    if misfits:
        text = (
            f"But animals differ in survival or capture ({cite(*misfits)}), so no estimate that treats them alike "
            f"is supported: it may be biased, and its error too small. It seems that {_MISFITS[misfits[0].test]}."
        )
        suited = _models_that_pass(results, "open")
        if len(data.occasions) >= FEWEST_FOR_MIXED and all(result.method != _MIXED for result in results):
            text += f' To allow for such differences, add "{_MIXED}" to the study\'s methods.'
    elif overall.p_value is None:
        text = "The fit of the model could not be tested, so equal survival and catchability are only assumed."
    else:
        sign = "only a weak" if overall.rejects(_WEAK_SIGN) else "no"
        text = f"There is {sign} sign that animals differ in survival or capture ({cite(overall)})."
    return Conclusion(f"{change.text} {text}", suited, [*change.tests, *of_fit])
