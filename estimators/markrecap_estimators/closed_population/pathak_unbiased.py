"""Pathak's minimum-variance unbiased estimates of N and 1/N."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from ..data import CatchSummary, Floats, Histories
from ..judging import judged_by_size
from ..option_checks import check_choice
from ..results import Estimate, Result
from ..rows import count_row, with_limits
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.tally import Tally, tally_of
from ..sums import before
from .closed_rows import TOLERATED_BIAS, bias_rows, doubt_if_few, finish_counts, no_estimate, obstacle
from .equal_catchability import Interval, bias_at, with_interval
from .occupancy import distinct_distribution, exact_work, refuse_too_much, stirling_ratios, stirling_seconds

Approximation: TypeAlias = Literal["none", "poisson", "with_replacement"]


class Unbiased(NamedTuple):
    abundance: float
    variance: float
    inverse: float
    inverse_variance: float


@judged_by_size
def pathak(
    data: Histories | CatchSummary,
    *,
    approximation: Approximation = "none",
    interval: Interval = "auto",
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Unbiased `abundance` and `inverse_abundance` from the sample sizes and the distinct animals (Pathak 1964).

    They are exact at any size, unless `approximation` names the paper's "poisson" or "with_replacement" form. The
    abundance is unbiased only if the catches add up to N or more; `bias` gives the shortfall otherwise. Intervals
    are those of `darroch_closed`, and by default log-normal for an approximation.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(pathak(pond).get("abundance").estimate)
    383
    """
    check_choice("approximation", approximation, Approximation)
    check_choice("interval", interval, Interval)
    tally = tally_of(data)
    solve = {"none": exact, "poisson": _poisson, "with_replacement": _with_replacement}[approximation]

    def values(replicates: Tally) -> Iterator[tuple[float, float]]:
        for new, recaptures, losses in zip(replicates.new, replicates.recaptures, replicates.losses, strict=True):
            replicate = replace(replicates, new=new, recaptures=recaptures, losses=losses)
            fit = None if obstacle(replicate) else solve(replicate)
            yield (np.nan, np.nan) if fit is None else (fit.abundance, fit.inverse)

    if reason := obstacle(tally) or _unsuited(tally, approximation):
        rows = [no_estimate(reason), no_estimate(reason, "inverse_abundance")]
        return Result("pathak", finish_counts(rows, tally, values, bootstrap, seed))
    fit, doubt = solve(tally), doubt_if_few(tally.recaptures.sum())
    if approximation != "none" and not doubt:
        n = likeliest(tally)
        if (fit.abundance - n + bias_at(tally, n)) ** 2 > TOLERATED_BIAS**2 * fit.variance:
            doubt = "The samples are too large a share of the population for this approximation. Use the exact form."
    head = count_row("abundance", fit.abundance, fit.variance, seen=float(tally.seen), doubt=doubt)
    if approximation == "none" or interval != "auto":
        head = with_interval(head, tally, interval)
    rows = [head, _inverse_row(fit, head, float(tally.seen), doubt)]
    finished = finish_counts(rows, tally, values, bootstrap, seed, seconds_each=_seconds(tally, approximation))
    bias = bias_rows(head, _bias(tally, fit.abundance)) if approximation == "none" else []
    return Result("pathak", (*finished, *bias))


def _unsuited(tally: Tally, approximation: Approximation) -> str | None:
    if approximation != "poisson" and not tally.whole:
        return "These estimates need whole counts. Use darroch_closed."
    if approximation != "none" and tally.gone[tally.catch > 0].any():
        return "The approximations cannot allow for animals lost on capture. Use the exact form, which can."
    return None


def _seconds(tally: Tally, approximation: Approximation) -> float:
    """About how long one estimate takes."""
    if approximation != "none":
        return stirling_seconds(tally) if approximation == "with_replacement" else 0
    samples, work = int(np.count_nonzero(tally.catch)), exact_work(tally, float(likeliest(tally)))
    # The first sample is of a fixed size, so the second has only one number of animals seen to start from.
    return 5e-4 * samples + (2e-6 * work if samples > 2 else 1e-5 * math.sqrt(work))


def _inverse_row(fit: Unbiased, head: Estimate, seen: float, doubt: str | None) -> Estimate:
    row = count_row("inverse_abundance", fit.inverse, fit.inverse_variance, doubt=doubt)
    if fit.inverse * seen > 1 + 1e-9:
        row = replace(row, status="out_of_range", note=f"It implies fewer than the {seen:,.0f} animals seen.")
    elif head.status == "boundary":
        row = replace(row, se=None, ci_lower=None, ci_upper=None, interval=None, status="boundary", note=head.note)
    elif fit.inverse_variance < 0:
        note = "The unbiased estimate of its variance is negative. Go by the interval."
        row = replace(row, se=None, status="unstable", note=note)
    if head.ci_lower and head.ci_upper and head.interval:
        return with_limits(row, 1 / head.ci_upper, 1 / head.ci_lower, head.interval)
    return row


def exact(tally: Tally) -> Unbiased:
    """The ratios t_e = F_e(r)/F_0(r) for r distinct animals, from F_(e+1)(m) = m (F_e(m) + F_e(m − 1)).

    F_0(m) is proportional to the chance of m distinct animals over C(N, m), for any N.
    """
    r = int(tally.seen)
    near = float(likeliest(tally)) if tally.recaptures.any() else r * r
    refuse_too_much(tally, near)
    population = round(near)
    m, chances = distinct_distribution(tally, population)
    at = r - int(m[0])
    # falls[i] is F_0(m − 1)/F_0(m), at m[i].
    falls = np.append(0, chances[:-1] / chances[1:] * (population - m[:-1]) / m[1:])
    unseen = r * falls[at]
    unseen_before = (r - 1) * falls[at - 1] if at else 0
    t_1, t_2 = _negative_powers(m, falls, at)
    catches = tally.catch[tally.catch > 0]
    if falls[at] > 1 and len(catches) == 2:
        # With two samples only, F_(−2) does not vanish above the total catch: there it is ±1/(a b).
        a, b = catches
        log_f0 = math.lgamma(r + 1) - sum(math.lgamma(x + 1) for x in (r - a, r - b, a + b - r))
        t_2 -= (-1) ** int(a + b - r) * math.exp(-log_f0) / (a * b)
    return Unbiased(r + unseen, unseen * (1 + unseen - unseen_before), t_1, t_1**2 - t_2)


def _negative_powers(m: Floats, falls: Floats, at: int) -> tuple[float, float]:
    """t_(−1) and t_(−2), by running the recurrence towards m[at] from the side on which its errors die away."""
    t_1 = t_2 = 0.0
    if falls[at] <= 1:
        for i in range(at + 1):
            t_1 = 1 / m[i] - falls[i] * t_1
            t_2 = t_1 / m[i] - falls[i] * t_2
    else:
        for i in range(len(m) - 1, at, -1):
            t_1, t_2 = (1 / m[i] - t_1) / falls[i], (t_1 / m[i] - t_2) / falls[i]
    return t_1, t_2


def _poisson(tally: Tally) -> Unbiased:
    pairs, repeats = float(tally.catch @ before(tally.catch)), float(tally.recaptures.sum())
    value = pairs / (repeats + 1)
    return Unbiased(value, value**2 / (repeats + 2), repeats / pairs, repeats / pairs**2)


def _with_replacement(tally: Tally) -> Unbiased:
    t_minus_2, t_minus_1, _, t_1, t_2 = stirling_ratios(int(tally.catch.sum()), int(tally.seen))
    return Unbiased(t_1, t_1**2 - t_2, t_minus_1, t_minus_1**2 - t_minus_2)


def _bias(tally: Tally, abundance: float) -> float:
    """Pathak's (4.3), which comes to −(N − total catch) × the chance of no recapture."""
    captures = tally.catch.sum()
    if abundance <= captures:
        return 0
    sizes = np.stack([abundance - before(tally.catch), abundance - tally.gone])
    unmarked, everyone = scipy.special.betaln(sizes - tally.catch + 1, np.maximum(tally.catch, 1))[:, tally.catch > 0]
    return float((captures - abundance) * np.exp((everyone - unmarked).sum()))
