"""Estimates that compare each sample with all the animals marked before it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data import CatchSummary, Floats, Histories
from ..judging import judged_by_size
from ..results import Estimate, Result
from ..rows import count_row, with_limits
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.tally import Tally, tally_of
from ..sums import before, total
from .closed_rows import TOLERATED_BIAS, doubt_if_few, finish_counts, no_estimate, obstacle
from .equal_catchability import inversion_limits, with_interval
from .two_sample import chapman_formula


@judged_by_size
def schnabel(data: Histories | CatchSummary, *, add_one: bool = True, bootstrap: int = 0, seed: int = 0) -> Result:
    """Σ catch × marked / (Σ recaptures + 1) (Schnabel 1938). `add_one=False` leaves out Chapman's 1.

    The interval is exact below 50 recaptures, and otherwise log-normal.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(schnabel(pond).get("abundance").estimate)
    377
    """
    return _ratio("schnabel", tally_of(data), lambda counts: np.ones_like(counts.new), add_one, bootstrap, seed)


@judged_by_size
def schumacher_eschmeyer(data: Histories | CatchSummary, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """Σ catch × marked² / Σ recaptures × marked (Schumacher and Eschmeyer 1943). Intervals are as for `schnabel`.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(schumacher_eschmeyer(pond).get("abundance").estimate)
    388
    """
    return _ratio("schumacher_eschmeyer", tally_of(data), lambda counts: counts.marked, False, bootstrap, seed)


def _ratio(
    name: str, tally: Tally, weights: Callable[[Tally], Floats], add_one: bool, bootstrap: int, seed: int
) -> Result:
    """Solve Σ w (m (N − lost) − a M) = 0, for weights w, catches a, recaptures m and M marked animals at large."""

    def value(counts: Tally) -> Floats:
        w = weights(counts)
        recaptures = total(w * counts.recaptures)
        at_large = total(w * counts.catch * counts.marked) / (recaptures + add_one)
        return at_large + total(w * counts.recaptures * counts.gone) / recaptures

    if reason := obstacle(tally):
        return Result(name, finish_counts([no_estimate(reason)], tally, value, bootstrap, seed))
    n, w = value(tally), weights(tally)
    # Each term is hypergeometric given the earlier ones, so their variances add.
    pool = np.where(tally.catch > 0, tally.at_risk(np.maximum(n, tally.seen)), np.inf)
    marked_share = tally.marked / pool
    spread = w**2 * tally.catch * tally.marked * (1 - marked_share) * np.where(tally.catch > 0, pool - tally.catch, 0)
    variance = float(spread.sum() / (w * tally.catch * marked_share).sum() ** 2)
    row = count_row("abundance", float(n), variance, seen=float(tally.seen), doubt=doubt_if_few(tally.recaptures.sum()))
    return Result(name, finish_counts([_exact_if_sparse(row, tally)], tally, value, bootstrap, seed))


def _exact_if_sparse(row: Estimate, tally: Tally) -> Estimate:
    exact = with_interval(row, tally, "auto", "log-normal")
    # The exact interval belongs to the likeliest N, from which these less efficient estimates can stray.
    is_inside = (exact.ci_lower or 0) <= (row.estimate or 0) <= (exact.ci_upper or np.inf)
    return exact if is_inside or row.status == "out_of_range" else row


@judged_by_size
def chapman_multiple(data: Histories | CatchSummary, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """Chapman's estimate from each sample and all the animals seen before it, and their mean (Darroch 1958, §5.3).

    The mean is weighted by inverse variance. All variances are taken at the N of `darroch_closed`, so that a
    sample does not gain weight by giving a low estimate.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(chapman_multiple(pond).get("abundance").estimate)
    378
    """
    tally = tally_of(data)
    if reason := obstacle(tally):
        return Result("chapman_multiple", finish_counts([no_estimate(reason)], tally, likeliest, bootstrap, seed))

    def values(counts: Tally) -> Floats:
        each = chapman_formula(counts.marked, counts.catch, counts.recaptures)[0] + counts.gone
        weights = _weights(counts)[0]
        return np.concatenate([(total(weights * each) / total(weights))[..., None], each[..., 1:]], axis=-1)

    mean, *each = values(tally)
    weights, shortfalls = _weights(tally)
    seen, doubt = float(tally.seen), doubt_if_few(tally.recaptures.sum())
    if not doubt and weights @ shortfalls > TOLERATED_BIAS * np.sqrt(weights.sum()):
        doubt = "The single samples have so few recaptures that their mean is biased low. Use darroch_closed."
    rows = [_exact_if_sparse(count_row("abundance", mean, 1 / weights.sum(), seen=seen, doubt=doubt), tally)]
    lower, upper = np.maximum(inversion_limits(_as_two_samples(tally)), seen)
    for k, label in enumerate(tally.occasions[1:], 1):
        if not weights[k]:
            rows.append(no_estimate("This occasion had no catch, or no marked animals at large.", occasion=label))
            continue
        doubt = doubt_if_few(tally.recaptures[k])
        row = count_row("abundance", each[k - 1], 1 / weights[k], seen=seen, doubt=doubt, occasion=label)
        rows.append(with_limits(row, lower[k], upper[k], "inversion") if upper[k] > seen else row)
    return Result("chapman_multiple", finish_counts(rows, tally, values, bootstrap, seed))


def _weights(tally: Tally) -> tuple[Floats, Floats]:
    """For each sample, the inverse variance of its estimate, and how far that estimate is expected to fall short."""
    # With no animal unseen, a sample could have no variance and take all the weight.
    n = np.maximum(likeliest(tally), tally.seen + 0.5)
    pool = tally.at_risk(n)
    p = tally.catch / pool
    unmarked = n[..., None] * np.exp(before(np.log1p(-p)))
    recaptures = np.where(tally.marked > 0, np.maximum(pool - unmarked, 0) * p, 0)
    missed = unmarked * (1 - p)
    return recaptures / (pool * missed), missed * np.exp(-recaptures)


def _as_two_samples(tally: Tally) -> Tally:
    """A two-sample study for each occasion, whose first sample is every animal seen before."""
    none = np.zeros_like(tally.new)
    return replace(
        tally,
        new=np.column_stack([before(tally.new), tally.new]),
        recaptures=np.column_stack([none, tally.recaptures]),
        losses=np.column_stack([tally.gone, none]),
    )
