"""Log-linear models of a closed population: unequal catchability, and lists that depend on each other."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from ..assumptions import CLOSED, NO_RESPONSE, Assumption, is_rejected
from ..checks.applicable import applicable
from ..checks.diagnosis import diagnose
from ..data import Floats, Histories
from ..errors import InputError
from ..faults import NARROW, Fault, closed_fault
from ..judging import judged_by_size
from ..option_checks import check_choice, positions_of
from ..remedies import by_hand
from ..results import Detail, Estimate, HypothesisTest, Result, chi_square_test, normal_test, unmade_test
from ..rows import NOT_CONVERGED, count_row, noted, with_limits
from ..shared_fits.tally import Tally, tally_of
from ..verdict import with_faults
from .closed_rows import doubt_if_few, finish, no_estimate, obstacle
from .loglinear_fit import RUNAWAY, LoglinearFit, LoglinearModel, tells_abundance
from .loglinear_weights import LARGEST_BLOCK, Heterogeneity, Term

TESTS = {
    "goodness_of_fit": "The deviance: do the counts of the histories follow the model? It has no p-value where many "
    "histories are rare.",
    "heterogeneity": "Beyond the interactions, are some animals on more lists than others?",
    "further_interactions": "Where the deviance has no p-value: do any other pairs of lists depend on each other?",
    "minus_2_log_likelihood": "Not a test: the fit of the model, with its number of parameters.",
}
_MOST_OCCASIONS = 100
_MOST_INTERACTIONS = 250
_MOST_PAIRED = 10
# Above this coefficient of variation, the data say too little about the animals never seen.
_WIDE = 0.5
# The deviance is taken as chi-square only if at most a fifth of the histories are expected less often than this.
_THIN = 5
# A model within this many units of AIC fits about as well.
_RIVAL = 2
_TOO_EVEN = (
    "The whole interval is below the estimate for animals that are alike, which unequal catchability cannot cause. "
    "Look for animals that shun the traps, or lists that exclude each other."
)
_SIMPLER = "Try fewer interactions, or another form of heterogeneity."
_UNORDERED = "With interactions the occasions are taken as lists, so closure and trap response are not tested."
_UNTESTED = "The fit of these interactions could not be tested."


class _Fitted(NamedTuple):
    model: LoglinearModel
    fit: LoglinearFit

    @property
    def abundance(self) -> float:
        return self.model.seen + self.fit.unseen


Fits = Mapping[Heterogeneity, _Fitted]


@judged_by_size
def loglinear(
    data: Histories,
    *,
    heterogeneity: Heterogeneity = "none",
    time_varying: bool = True,
    interactions: Sequence[Sequence[int | str]] = (),
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Abundance from a log-linear model (Rivest and Baillargeon 2007), with a profile interval (Cormack 1992).

    `heterogeneity` allows for unequal catchability: "chao" gives a lower bound, and "poisson", "darroch" and "gamma"
    ever larger corrections. Forms that fit equally well can give very different numbers, so the table `Models` shows
    all five. `interactions` are sets of occasions or lists that depend on each other, by label or by position from 1,
    such as [[1, 2]]. Without `time_varying`, all occasions share one coefficient.

    >>> from markrecap_estimators import Histories
    >>> lists = Histories.from_strings(["10", "01", "11"], [90, 120, 30])
    >>> round(loglinear(lists).get("abundance").estimate)  # 120 × 150 / 30
    600
    """
    check_choice("heterogeneity", heterogeneity, Heterogeneity)
    terms = _with_subsets(interactions, data.occasions)
    tally = tally_of(data)
    if cause := obstacle(tally) or _unsuited(tally):
        return Result("loglinear", (no_estimate(cause),))
    # An occasion with no catch says nothing, unless it shares its coefficient with the others.
    used = np.flatnonzero(tally.catch > 0 if time_varying else tally.sampled).tolist()
    terms = [tuple(map(used.index, term)) for term in terms if set(term) <= set(used)]
    histories = Histories(data.caught[:, used], data.frequency).distinct()

    def model_of(form: Heterogeneity, frequency: Floats = histories.frequency) -> LoglinearModel:
        return LoglinearModel(histories.caught, frequency, terms, form, time_varying)

    def refit(frequencies: Floats) -> Iterator[float]:
        for frequency in frequencies:
            fit = model_of(heterogeneity, frequency).fit() if frequency.any() else None
            yield np.nan if fit is None or _is_unbounded(fit) else frequency.sum() + fit.unseen

    with np.errstate(all="ignore"):
        models = {form: model_of(form) for form in get_args(Heterogeneity)}
        if refusal := _untold(models[heterogeneity]):
            return Result("loglinear", (refusal,))
        fits: Fits = {form: _Fitted(model, model.fit()) for form, model in models.items() if not _untold(model)}
        model, fit = fits[heterogeneity]
        row = _beside_rivals(_abundance(model, fit, tally), fits, heterogeneity)
        tests = [_deviance_test(model, fit)]
        if terms and heterogeneity == "none" and "darroch" in fits:
            tests.append(_heterogeneity_test(fit, fits["darroch"].fit))
        if terms and tests[0].p_value is None:
            of_pairs = _all_pairs_test(model, fit, terms, heterogeneity, time_varying)
            tests.append(of_pairs)
            row = noted(row, _UNORDERED)
            row = noted(row, _UNTESTED if of_pairs.p_value is None else None)
        tests.append(_likelihood(fit))
    labels = [data.occasions[at] for at in used]
    rows = finish([row], tally, refit, histories.frequency, bootstrap, seed, seconds_each=model.seconds_a_fit)
    result = Result("loglinear", rows, tuple(tests), (_side_by_side(fits), _coefficients(model, fit, labels)))
    return with_faults(result, _faults(data, result, heterogeneity, time_varying, bool(terms)))


def _with_subsets(interactions: Sequence[Sequence[int | str]], occasions: Sequence[str]) -> list[Term]:
    terms: set[Term] = set()
    for named in interactions:
        is_list = not isinstance(named, str | int)
        positions = sorted(set(positions_of("interactions", named, occasions))) if is_list else []
        if len(positions) < 2:
            raise InputError(f"Each of the interactions lists two or more occasions, as in [[1, 2]], not {named!r}.")
        if len(positions) == len(occasions):
            raise InputError(
                "An interaction of all the occasions leaves nothing to tell the animals never seen by. Leave it out."
            )
        if len(positions) > LARGEST_BLOCK // 2:
            raise InputError(f"An interaction may have {LARGEST_BLOCK // 2} occasions, not {len(positions)}. Split it.")
        for size in range(2, len(positions) + 1):
            terms.update(itertools.combinations(positions, size))
    if len(terms) > _MOST_INTERACTIONS:
        raise InputError(
            f"With those that they contain, there are {len(terms):,} interactions, and the limit is "
            f"{_MOST_INTERACTIONS}. Leave some out, or split the largest."
        )
    return sorted(terms, key=lambda term: (len(term), term))


def _unsuited(tally: Tally) -> str | None:
    if tally.patchy:
        return "Some animals were not looked for on some occasions, which this model cannot allow for. Use huggins."
    if tally.losses[: np.flatnonzero(tally.catch)[-1]].any():
        return "Some animals were lost on capture, which this model cannot allow for. Use huggins, with classes."
    if tally.sampled.sum() > _MOST_OCCASIONS:
        return f"There are more than {_MOST_OCCASIONS} occasions. Pool them, or use chao."
    return None


def _untold(model: LoglinearModel) -> Estimate | None:
    if not tells_abundance(model.as_designed):
        note = f"With these terms, any number of animals never seen fits alike. Add occasions. {_SIMPLER}"
        return Estimate(parameter="abundance", status="not_identifiable", note=note)
    if model.absent and not tells_abundance(model.weights):
        return no_estimate(f"The lists overlap too little to tell the animals never seen. {_SIMPLER}")
    return None


def _is_unbounded(fit: LoglinearFit) -> bool:
    return fit.unseen > 1 and not fit.variance < 1e4 * fit.unseen**2


def _abundance(model: LoglinearModel, fit: LoglinearFit, tally: Tally) -> Estimate:
    if _is_unbounded(fit):
        return no_estimate(f"The likelihood rises without end as the population grows. {_SIMPLER}")
    size = model.seen + fit.unseen
    doubt = doubt_if_few(tally.recaptures.sum())
    if not fit.maximum.converged:
        doubt = f"{NOT_CONVERGED}. {_SIMPLER}"
    elif not doubt and fit.variance > (_WIDE * size) ** 2:
        doubt = f"The data say too little about the animals never seen. {_SIMPLER}"
    lower, upper = model.profile_limits(fit)
    row = count_row("abundance", size, fit.variance, seen=model.seen, doubt=doubt)
    row = with_limits(row, lower, upper, "profile likelihood")
    if model.absent or fit.runs_away:
        cause = "Two lists that interact have no animal in common" if model.absent else "A history is never seen"
        note = f"{cause}, so a coefficient is infinite, and no usual error holds. {_SIMPLER}"
        row = replace(row, se=None, status="boundary", note=note)
    return noted(row, "The interval has no upper end." if math.isinf(upper) else None, doubtful=True)


def _aic(fit: LoglinearFit) -> float:
    return 2 * (fit.parameters - fit.maximum.log_likelihood)


def _beside_rivals(row: Estimate, fits: Fits, chosen: Heterogeneity) -> Estimate:
    """No data can tell the form of heterogeneity among the animals never seen (Link 2003)."""
    if chosen == "none" or row.estimate is None:
        return row
    if "none" in fits and row.ci_upper is not None and row.ci_upper < fits["none"].abundance:
        row = noted(row, _TOO_EVEN, doubtful=True)
    limit = _aic(fits[chosen].fit) + _RIVAL
    sizes = [each.abundance for each in fits.values() if _aic(each.fit) <= limit and not _is_unbounded(each.fit)]
    row = noted(row, "This is a lower bound." if chosen == "chao" else None)
    note = f"Forms of heterogeneity that fit as well give {min(sizes):,.0f} to {max(sizes):,.0f}: see the table Models."
    return noted(row, note if round(min(sizes)) < round(max(sizes)) else None)


def _likelihood(fit: LoglinearFit) -> HypothesisTest:
    statistic = -2 * fit.maximum.log_likelihood
    return HypothesisTest(test="minus_2_log_likelihood", statistic=statistic, df=fit.parameters, p_value=None)


def _degrees(model: LoglinearModel, fit: LoglinearFit) -> int:
    return int(2 ** model.caught.shape[1] - 2 - fit.parameters)


def _deviance_test(model: LoglinearModel, fit: LoglinearFit) -> HypothesisTest:
    """Histories that no animal has count as thin, so that none need be listed."""
    logs = model.weights.values(model.caught) @ fit.maximum.coefficients - fit.maximum.moments.log_total
    well_filled = np.count_nonzero(model.seen * np.exp(logs) >= _THIN)
    deviance, df = model.deviance(fit), _degrees(model, fit)
    if well_filled >= 0.8 * (2 ** model.caught.shape[1] - 1):
        return chi_square_test("goodness_of_fit", deviance, df)
    return HypothesisTest(test="goodness_of_fit", statistic=deviance, df=max(df, 0), p_value=None)


def _heterogeneity_test(alike: LoglinearFit, unequal: LoglinearFit) -> HypothesisTest:
    """The signed root of the likelihood ratio, since animals that differ can only hide more."""
    rise = 2 * (unequal.maximum.log_likelihood - alike.maximum.log_likelihood)
    return normal_test("heterogeneity", math.copysign(math.sqrt(max(rise, 0)), unequal.unseen - alike.unseen))


def _all_pairs_test(
    model: LoglinearModel, fit: LoglinearFit, terms: Sequence[Term], form: Heterogeneity, time_varying: bool
) -> HypothesisTest:
    """Pairs of lists are well filled where whole histories are not. Unequal catchability links them all."""
    lists = model.caught.shape[1]
    if lists > _MOST_PAIRED:
        return unmade_test("further_interactions")
    pairs = sorted({*terms, *itertools.combinations(range(lists), 2)}, key=lambda term: (len(term), term))
    # With every pair free, a form that is quadratic in the captures adds nothing.
    richer = LoglinearModel(model.caught, model.frequency, pairs, "none" if form == "darroch" else form, time_varying)
    larger = richer.fit()
    rise = 2 * (larger.maximum.log_likelihood - fit.maximum.log_likelihood)
    return chi_square_test("further_interactions", max(rise, 0), larger.parameters - fit.parameters)


def _side_by_side(fits: Fits) -> Detail:
    best, rows = min(_aic(fit) for _, fit in fits.values()), []
    for form, (model, fit) in sorted(fits.items(), key=lambda item: _aic(item[1].fit)):
        size = None if _is_unbounded(fit) else model.seen + fit.unseen
        error = None if size is None or fit.runs_away or model.absent else math.sqrt(fit.variance)
        likelihood = (-2 * fit.maximum.log_likelihood, fit.parameters, _aic(fit), _aic(fit) - best)
        rows.append((form, size, error, model.deviance(fit), float(_degrees(model, fit)), *likelihood))
    columns = ("heterogeneity", "abundance", "se", "deviance", "df", "-2 log L", "parameters", "AIC", "delta AIC")
    return Detail(title="Models", columns=columns, rows=tuple(rows))


def _coefficients(model: LoglinearModel, fit: LoglinearFit, labels: Sequence[str]) -> Detail:
    def name(term: Term) -> str:
        return " × ".join(labels[at] for at in term)

    names = [*map(name, model.weights.terms), *model.curve_names]
    rows: list[tuple[str | float | None, ...]] = []
    for term, value, variance in zip(names, fit.maximum.coefficients.tolist(), np.diag(fit.covariance), strict=True):
        is_free = 0 < variance < RUNAWAY
        rows.append((term, value, math.sqrt(variance), None) if is_free else (term, None, None, "on the boundary"))
    rows += [(name(term), None, None, "on the boundary") for term in model.absent]
    return Detail(title="Coefficients", columns=("term", "estimate", "se", "note"), rows=tuple(rows))


def _faults(data: Histories, result: Result, form: Heterogeneity, time_varying: bool, of_lists: bool) -> list[Fault]:
    """What is assumed depends on the options. Lists that interact have no order in time to test."""
    assumes: list[Assumption] = [*CLOSED, *NO_RESPONSE]
    if form == "none":
        assumes.append("equal_catchability")
        if not time_varying:
            assumes.append("constant_capture")
    faults = [] if of_lists else applicable(diagnose(assumes, data, {}, result), "loglinear", data, {})
    for test in filter(is_rejected, result.tests):
        if test.test == "heterogeneity":
            remedy = by_hand(
                'Add the lists that depend on each other, or take heterogeneity = "chao" for a lower bound.'
            )
            faults.append(closed_fault(test, remedy))
            continue
        remedy = by_hand("Add the interactions of lists that depend on each other, or set heterogeneity.")
        faults.append(Fault("the model's terms explain the histories", (test,), lambda row: NARROW, remedy))
    return faults
