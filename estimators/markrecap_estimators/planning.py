"""The tags, catch or effort that a study needs for a target precision, from the large-sample variances."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from .data import CatchSummary, StratifiedTable
from .errors import InputError, suggest
from .open_population import models
from .open_population.effort import effort_model
from .open_population.open_rows import OpenFit, tabulate
from .results import Estimate, Result
from .rows import Z95, joined
from .shared_fits.open_counts import Counts, seen_later
from .stratified import chapman_junge
from .stratified.auto_pooling import PoolingOptions
from .stratified.likelihood_fit import fit_likelihood

__all__ = [
    "Plan",
    "cv_for_precision",
    "expected_open",
    "plan_closed",
    "plan_open",
    "plan_stratified",
    "plan_two_sample",
]

Target: TypeAlias = Literal["mean_abundance", "mean_survival", "abundance", "survival", "recruitment"]

# Expecting this many leaves a fair chance of the seven that a trustworthy estimate needs.
_LEAST_RECAPTURES = 10
_MOST_OCCASIONS = 200
_MOST_CAUGHT = 0.999
_RAISED = "A smaller study would meet the target on paper, but with too few recaptures for an estimate to be trusted."
_THIN = "This study expects too few recaptures for an estimate to be trusted, and this precision is only a rough guide."


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A design, and the coefficient of variation `cv` (error/estimate) that it gives to `parameter` under `method`.

    `tags` are released in the first of two samples. `catch` is that of the second sample, or of each of the
    `occasions` (the first, if abundance changes). It takes this `capture_probability` and `effort`, and `recaptures`
    are expected in all. `cv_with_one_more_occasion` is for the same catch, and `cv_with_recorded_effort` for equal
    effort on every occasion that is given to the method. `note` says why a plan is larger than it need be, or rough.
    """

    method: str
    parameter: str = "abundance"
    tags: int | None = None
    catch: int
    occasions: int = 2
    capture_probability: float | None = None
    effort: float | None = None
    recaptures: float
    cv: float
    cv_with_one_more_occasion: float | None = None
    cv_with_recorded_effort: float | None = None
    note: str | None = None

    @property
    def precision(self) -> float:
        """About how far above the estimate its 95% interval will reach, as a share of it."""
        return math.expm1(min(Z95 * self.cv, 700))


def cv_for_precision(precision: float) -> float:
    """The coefficient of variation at which a 95% interval reaches about this share above the estimate."""
    _check("precision", precision, 0, 1, "Give a share, such as 0.25 for within 25%.")
    return math.log1p(precision) / Z95


def plan_two_sample(
    population: int, *, cv: float | None = None, tags: int | None = None, catch: int | None = None
) -> Plan:
    """Plan one marking sample and one recapture sample, for a guess at the `population`.

    `cv` is the target, as error/estimate. With it, this finds the `tags` or the `catch` that is not given, or equal
    numbers if neither is. Without it, this finds the precision that the two give.

    >>> plan_two_sample(10_000, tags=500, cv=0.1).catch
    1597
    """
    _check_design(population, 2, 2, cv, tags=tags, catch=catch)

    def design(size: int) -> Plan:
        marked, caught = tags or size, catch or size
        recaptures = marked * caught / population
        return Plan(
            method="chapman",
            tags=marked,
            catch=caught,
            recaptures=recaptures,
            cv=math.sqrt((1 - marked / population) * (1 - caught / population) / recaptures),
            note=_THIN if recaptures < _LEAST_RECAPTURES else None,
        )

    return design(0) if cv is None else _smallest(design, cv, population)


def plan_stratified(pilot: StratifiedTable, *, cv: float) -> Plan:
    """The tags and catch needed for the total, if a `pilot` study is scaled up or down alike in every stratum.

    `cv` is the target, as error/estimate. A pilot too thin for an estimate is first pooled automatically, and the
    plan is for those pools.

    >>> from markrecap_estimators import StratifiedTable
    >>> counts = {"tags_released": [500, 600], "unmarked_catch": [900, 1100]}
    >>> run = StratifiedTable(recaptures=[[60, 15], [10, 80]], **counts)
    >>> plan_stratified(run, cv=0.05).catch
    2870
    """
    _check_cv(cv)
    pooling = None
    if chapman_junge(pilot).get("abundance").status != "ok":
        pilot = PoolingOptions(pool="auto").apply(pilot, fit_likelihood, needs="square").table
        pooling = "The pilot was pooled to {} tagging and {} recovery strata.".format(*pilot.recaptures.shape)
    fit = chapman_junge(pilot)
    if fit.get("abundance").status != "ok":
        raise InputError(
            "Even when pooled, the pilot gives no sound estimate. Use the two-sample design, with a guess."
        )
    tags, catch = pilot.tags_released.sum(), pilot.total_catch.sum()

    def design(size: int) -> Plan:
        scale = size / tags
        recaptures = scale**2 * pilot.recaptures
        table = StratifiedTable(
            recaptures=recaptures,
            tags_released=scale * pilot.tags_released,
            unmarked_catch=np.maximum(scale * pilot.total_catch - recaptures.sum(axis=0), 0),
        )
        row = chapman_junge(table).get("abundance")
        return Plan(
            method="chapman_junge",
            tags=size,
            catch=math.ceil(scale * catch),
            recaptures=float(recaptures.sum()),
            cv=_cv(row),
            note=None if row.status == "ok" else _THIN,
        )

    # Stay well short of the scale at which some stratum would be wholly tagged, or wholly caught.
    plan = _smallest(design, cv, int(tags * _largest_scale(pilot, fit) * 0.9))
    return replace(plan, note=joined(pooling, plan.note))


def _largest_scale(pilot: StratifiedTable, fit: Result) -> float:
    """The least ratio of an abundance to the animals sampled of it."""
    sampled = [(fit.get("abundance"), max(pilot.tags_released.sum(), pilot.total_catch.sum()))]
    for label, tags in zip(pilot.tagging_strata, pilot.tags_released, strict=True):
        sampled.append((fit.get("abundance", from_stratum=label), tags))
    for label, catch in zip(pilot.recovery_strata, pilot.total_catch, strict=True):
        sampled.append((fit.get("abundance", to_stratum=label), catch))
    return float(min(row.estimate / animals for row, animals in sampled if row.estimate))


def plan_closed(
    population: int,
    occasions: int,
    *,
    cv: float | None = None,
    catch: int | None = None,
    catchability: float | None = None,
) -> Plan:
    """Plan a number of `occasions` on a closed population, for a guess at the `population`.

    Give the target `cv`, as error/estimate, to find the `catch` on each occasion, or the reverse. With `catchability`,
    the share of the animals that a small unit of effort catches, the plan has the effort too.

    With equal catches, knowing the effort adds nothing to the precision of a closed population's size.

    >>> plan_closed(500, 5, cv=0.1).catch
    59
    """
    _check_design(population, occasions, 2, cv, catch=catch)

    def spread(p: float, length: int) -> float:
        information = math.expm1(min(-length * math.log1p(-p), 700)) - length * p / (1 - p)
        return 1 / math.sqrt(population * information) if information > 0 else math.inf

    def design(size: int) -> Plan:
        p = size / population
        recaptures = occasions * size + population * math.expm1(occasions * math.log1p(-p))
        return Plan(
            method="darroch_closed",
            catch=size,
            occasions=occasions,
            capture_probability=p,
            recaptures=recaptures,
            cv=spread(p, occasions),
            cv_with_one_more_occasion=spread(p, occasions + 1),
            cv_with_recorded_effort=spread(p, occasions),
            note=_THIN if recaptures < _LEAST_RECAPTURES else None,
        )

    return _with_effort(design(catch or 0) if cv is None else _smallest(design, cv, population), catchability)


def plan_open(
    population: int,
    occasions: int,
    *,
    survival: float,
    recruitment: float | None = None,
    parameter: Target = "mean_abundance",
    cv: float | None = None,
    catch: int | None = None,
    catchability: float | None = None,
) -> Plan:
    """Plan a number of `occasions` on an open population, for a guess at the `population` on the first.

    From each occasion to the next, a share `survival` lives on and `recruitment` animals join: by default, as many as
    die. The `parameter` to be precise is "mean_abundance" or "mean_survival", or else "abundance", "survival" or
    "recruitment" on its worst occasion.

    Give the target `cv`, as error/estimate, to find the `catch` on each occasion, or the reverse. With `catchability`,
    the share of the animals that a small unit of effort catches, the plan has the effort too.

    >>> plan_open(500, 6, survival=0.8, cv=0.1).catch
    117
    """
    _check_design(population, occasions, 3, cv, catch=catch)
    if parameter not in get_args(Target):
        raise InputError(f"There is no plan for '{parameter}'. {suggest(parameter, get_args(Target))}")
    expected = partial(expected_open, population, survival=survival, recruitment=recruitment)
    trial = expected(occasions, 0.5)
    told = {row.occasion for row in trial.estimates if row.parameter == parameter and row.status != "not_identifiable"}
    if not told:
        raise InputError(f"{trial.method} would give no {parameter} here. Change the parameter, or add an occasion.")

    def worst(result: Result) -> Estimate:
        return max((row for row in result.estimates if row.parameter == parameter and row.occasion in told), key=_cv)

    def design(size: int) -> Plan:
        p = size / population
        result = expected(occasions, p)
        return Plan(
            method=result.method,
            parameter=parameter,
            catch=size,
            occasions=occasions,
            capture_probability=p,
            recaptures=float(_expected_counts(population, occasions, p, survival, recruitment).recaptures.sum()),
            cv=_cv(worst(result)),
            note=None if worst(result).status == "ok" else _THIN,
        )

    plan = design(catch or 0) if cv is None else _smallest(design, cv, population)
    if math.isinf(plan.cv):
        raise InputError(f"A catch of {plan.catch:,} is too small for any estimate of {parameter}. Raise it.")
    p = plan.catch / population
    longer = _cv(worst(expected(occasions + 1, p)))
    known = _cv(worst(expected(occasions, p, effort=True)))
    return _with_effort(replace(plan, cv_with_one_more_occasion=longer, cv_with_recorded_effort=known), catchability)


@np.errstate(all="ignore")
def expected_open(
    population: float,
    occasions: int,
    capture: float,
    *,
    survival: float,
    recruitment: float | None = None,
    effort: bool = False,
) -> Result:
    """The estimates and errors that expected counts give, with or without known, equal `effort`.

    Both cover the occasions that can be told without effort, so that they can be compared.

    `recruitment` animals join in each interval; by default, as many as die. The method is `darroch_immigration` if
    `survival` is 1, `darroch_death` if `recruitment` is 0, and otherwise `darroch_open`.
    """
    _check("capture", capture, 0, 1)
    counts = _expected_counts(population, occasions, capture, survival, recruitment)
    name, model = "darroch_open", models.BOTH
    if survival == 1:
        name, model = "darroch_immigration", models.IMMIGRATION
    elif recruitment == 0:
        name, model = "darroch_death", models.DEATH
    if effort:
        informed = effort_model(model.change, np.ones(occasions))
        evidence = informed.evidence(counts) | model.evidence(counts)
        model = replace(informed, evidence=lambda _: evidence, blind=model.blind)
    fit = OpenFit(CatchSummary(counts.catch, counts.recaptures), np.arange(occasions), counts, model, None)
    return Result(name, tabulate(fit, with_effort=False, bootstrap=0, seed=0))


def _expected_counts(population: float, occasions: int, p: float, survival: float, recruitment: float | None) -> Counts:
    if survival != 1:
        _check("survival", survival, 0, 1, "Give the share that lives from one occasion to the next, at most 1.")
    if recruitment:
        _check("recruitment", recruitment, 0, 1e12)
    elif survival == 1:
        raise InputError("With survival 1 and no recruitment the population is closed. Use the closed design.")
    recruits = population * (1 - survival) if recruitment is None else recruitment
    unmarked, marked = [float(population)], [0.0]
    for _ in range(occasions - 1):
        marked.append(survival * (marked[-1] + p * unmarked[-1]))
        unmarked.append(survival * (1 - p) * unmarked[-1] + recruits)
    new, recaptures = p * np.array([unmarked, marked])
    again = seen_later(np.full(occasions, p), np.full(occasions, survival))
    return Counts(new, recaptures, np.zeros(occasions), (new + recaptures) * again)


def _cv(row: Estimate) -> float:
    return row.se / row.estimate if row.se and row.estimate and row.estimate > 0 else math.inf


def _smallest(design: Callable[[int], Plan], cv: float, limit: int) -> Plan:
    """The smallest design, of size below `limit`, that is precise enough and has enough recaptures."""
    low, high = 0, max(int(limit * _MOST_CAUGHT), 1)
    best = design(high)
    if best.cv > cv or best.note:
        reach = "has too few recaptures" if best.note else f"gives a cv of {best.cv:.3g}"
        raise InputError(
            f"The target cannot be reached: even the largest such study {reach}. "
            "Ease the target, or raise the tags, catch or occasions that you gave."
        )
    while high - low > 1:
        middle = (low + high) // 2
        trial = design(middle)
        if trial.cv <= cv and not trial.note:
            high, best = middle, trial
        else:
            low = middle
    return replace(best, note=_RAISED) if low and design(low).cv <= cv else best


def _with_effort(plan: Plan, catchability: float | None) -> Plan:
    if catchability is None or plan.capture_probability is None:
        return plan
    _check("catchability", catchability, 0, math.inf)
    return replace(plan, effort=-math.log1p(-plan.capture_probability) / catchability)


def _check(name: str, value: float, above: float, below: float, hint: str = "") -> None:
    if not above < value < below:
        limit = "" if math.isinf(below) else f" and below {below:,.0f}"
        raise InputError(f"{name} must be above {above:g}{limit}, not {value:,}. {hint}".strip())


def _check_design(population: int, occasions: int, fewest: int, cv: float | None, **sizes: int | None) -> None:
    _check("population", population, 1, 1e12)
    if not isinstance(occasions, int | np.integer) or not fewest <= occasions <= _MOST_OCCASIONS:
        raise InputError(f"occasions must be a whole number from {fewest} to {_MOST_OCCASIONS}, not {occasions}.")
    for name, size in sizes.items():
        if size is not None:
            _check(name, size, 0, population, "It cannot reach the population.")
    has_target, has_design = cv is not None, None not in sizes.values()
    if has_target == has_design:
        given = " and ".join(sizes)
        raise InputError(
            f"Give a target (cv or precision) to find a design, or {given} to find its precision; not both."
        )
    if cv is not None:
        _check_cv(cv)


def _check_cv(cv: float) -> None:
    _check("cv", cv, 0, 1, "Give a share, such as 0.1 for an error of 10%.")
