"""Models with one capture probability for all occasions, with or without a lasting response to the trap."""

from dataclasses import replace

import numpy as np

from ..data import CatchSummary, Floats, Histories
from ..judging import judged_by_size
from ..results import Estimate, Result
from ..rows import Z95, count_row, noted, probability_row, with_limits
from ..shared_fits.closed_likelihood import binomial_fit, log_arrangements
from ..shared_fits.roots import root_above
from ..shared_fits.tally import Tally, tally_of
from ..sums import total
from .closed_rows import doubt_if_few, finish_counts, no_estimate, obstacle, share_row
from .effort import effort_variances, fit_effort


@judged_by_size
def m0(data: Histories | CatchSummary, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """One capture probability for all animals and occasions, by the likelihood conditional on capture.

    This is model M0 of Otis and others (1978). The interval is by profile likelihood.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(m0(pond).get("abundance").estimate)
    387
    """
    tally = tally_of(data)
    reason = obstacle(tally)
    rows = [no_estimate(reason)] if reason else _rows(tally, doubt_if_few(tally.recaptures.sum()))
    return Result("m0", finish_counts(rows, tally, _values, bootstrap, seed))


@judged_by_size
def mb(data: Histories | CatchSummary, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """One probability of first capture and another of recapture, by the likelihood conditional on capture.

    This is model Mb of Otis and others (1978). Only the fall in first captures tells the abundance, so it also
    serves a removal study. The interval is by profile likelihood.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> round(mb(voles).get("abundance").estimate)
    396
    """
    tally = tally_of(data)

    def values(counts: Tally) -> Floats:
        again = total(counts.recaptures) / total(counts.marked * counts.sampled)
        return np.concatenate([_values(_removals(counts)), again[..., None]], axis=-1)

    if not tally.seen or tally.sampled.sum() < 2:
        rows = [no_estimate(obstacle(tally) or "At least two occasions are needed. Sample again.")]
    elif not np.isfinite(_values(_removals(tally))[0]):
        rows = [no_estimate("First captures do not fall from one occasion to the next. Sample more, or use m0.")]
    else:
        chances = float(tally.marked @ tally.sampled)
        again = share_row("recapture_probability", None, tally.recaptures.sum(), chances, 0, None)
        rows = [*_rows(_removals(tally), doubt_if_few(tally.seen, "animals", 20)), again]
    return Result("mb", finish_counts(rows, tally, values, bootstrap, seed))


def _removals(tally: Tally) -> Tally:
    """The study as if each animal were removed at its first capture."""
    return replace(tally, recaptures=np.zeros_like(tally.new), losses=tally.new)


def _values(tally: Tally) -> Floats:
    fit = fit_effort(tally, tally.sampled.astype(float))
    return np.stack([fit.abundance, -np.expm1(-fit.catchability)], axis=-1)


def _rows(tally: Tally, doubt: str | None) -> list[Estimate]:
    effort = tally.sampled.astype(float)
    fit = fit_effort(tally, effort)
    variance, of_catchability = effort_variances(tally, effort, fit)
    head = count_row("abundance", float(fit.abundance), variance, seen=float(tally.seen), doubt=doubt)
    if head.estimate is None:
        return [head]
    lower, upper = _profile_limits(tally, fit.abundance)
    head = with_limits(head, lower, upper, "profile likelihood")
    if head.ci_upper is None:
        doubt = "The data set no upper limit to the population. Sample on more occasions."
        head = noted(head, doubt, doubtful=True)
    missed = float(np.exp(-fit.catchability))
    return [head, probability_row("capture_probability", 1 - missed, missed**2 * of_catchability, doubt=doubt)]


def _profile_limits(tally: Tally, best: Floats) -> Floats:
    def log_likelihood(n: Floats) -> Floats:
        chances = total(tally.at_risk(n) * tally.sampled)
        return log_arrangements(tally.seen, n) + binomial_fit(tally.catch.sum(keepdims=True), chances[..., None])

    cut = log_likelihood(best) - Z95**2 / 2

    def too_small(n: Floats) -> Floats:
        side = np.array([-1, 1])
        return np.where(side * (n - best) > 0, side * (log_likelihood(n) - cut), side)

    return root_above(np.full(2, tally.seen), too_small)
