"""Censuses that catch, mark and release one animal at a time."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..data import CatchSummary, Floats, Histories
from ..errors import InputError
from ..judging import judged
from ..option_checks import check_choice
from ..results import Result
from ..rows import count_row, noted
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.roots import root_above
from ..shared_fits.tally import Tally, tally_of
from ..sums import total
from .closed_rows import TOLERATED_BIAS, doubt_if_few, finish_counts, no_estimate, obstacle
from .equal_catchability import variance_at
from .occupancy import stirling_ratios, stirling_seconds

Stopping: TypeAlias = Literal["direct", "inverse", "sequential"]
# The variance of inverse sampling has a term for each animal.
_MOST_SEEN = 10_000_000


@judged
def single_capture(
    data: Histories | CatchSummary, *, stopping: Stopping = "direct", bootstrap: int = 0, seed: int = 0
) -> Result:
    """Abundance from the numbers of captures and of distinct animals, caught one at a time (Darroch 1958, §4).

    `stopping` says what was fixed beforehand: the captures or the effort ("direct"), the distinct animals
    ("inverse"), or the recaptures ("sequential", which gives Goodman's unbiased estimate).

    >>> from markrecap_estimators import CatchSummary
    >>> one_by_one = CatchSummary(catch=[1] * 60, recaptures=[0, 0, 0, 1] * 15)
    >>> round(single_capture(one_by_one).get("abundance").estimate)
    98
    """
    check_choice("stopping", stopping, Stopping)
    tally = tally_of(data)
    removals = bool(tally.gone[tally.catch > 0].any())

    def value(counts: Tally) -> Floats:
        return likeliest(counts) if removals else _estimate(total(counts.catch), counts.seen, stopping)

    def refit(counts: Tally) -> Iterable[ArrayLike]:
        if removals or stopping != "sequential":
            return value(counts)
        return map(_goodman, total(counts.catch), counts.seen)

    reason = obstacle(tally)
    if not reason and stopping == "sequential" and not tally.whole:
        reason = "Goodman's estimate needs whole counts. Use stopping = 'direct'."
    if reason:
        return Result("single_capture", finish_counts([no_estimate(reason)], tally, value, bootstrap, seed))
    n, seen = value(tally), float(tally.seen)
    variance = variance_at(tally, n) if removals else _variance(float(n), tally.catch.sum(), seen, stopping)
    doubt = doubt_if_few(tally.recaptures.sum())
    excess = 0 if removals else _estimate(total(tally.catch), tally.seen, "direct") - likeliest(tally)
    if not doubt and excess > 1e-6 * n and excess**2 > TOLERATED_BIAS**2 * variance:
        doubt = (
            "Occasions hold many animals each, and this method takes them to be caught one at a time, which raises "
            f"the estimate by about {excess:,.1f}. Use darroch_closed."
        )
    row = count_row("abundance", float(n), variance, seen=seen, doubt=doubt)
    if removals:
        row = noted(row, "With losses, every stopping rule gets the maximum likelihood estimate of darroch_closed.")
    seconds = stirling_seconds(tally) if stopping == "sequential" else 0
    return Result("single_capture", finish_counts([row], tally, refit, bootstrap, seed, seconds_each=seconds))


def _estimate(s: Floats, r: Floats, stopping: Stopping) -> Floats:
    """For s captures of r distinct animals."""
    if stopping == "direct":
        n = root_above(r, lambda n: s * np.log1p(-1 / n) - np.log1p(-r / n))
    elif stopping == "inverse":
        digamma = scipy.special.digamma
        n = root_above(r, lambda n: digamma(n + 1) - digamma(n + 1 - r) - s / n)
    else:
        n = np.asarray(_goodman(float(s), float(r)))
    return np.where(s > r, n, np.nan)


def _goodman(captures: float, seen: float) -> float:
    return float(1 / stirling_ratios(int(captures), int(seen))[1]) if captures > seen else np.nan


def _variance(n: float, s: float, r: float, stopping: Stopping) -> float:
    with np.errstate(all="ignore"):
        if stopping != "inverse":
            return float(n / (np.expm1(s / np.float64(n)) - s / np.float64(n)))
        if r > _MOST_SEEN:
            raise InputError(f'stopping = "inverse" takes {_MOST_SEEN:,} animals, not {r:,.0f}. Use darroch_closed.')
        k = np.arange(np.ceil(r))
        return float(n / (k / (n - k) ** 2).sum())
