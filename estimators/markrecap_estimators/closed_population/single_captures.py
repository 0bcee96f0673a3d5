"""Censuses that catch, mark and release one animal at a time."""

from typing import Literal, TypeAlias

import numpy as np
import scipy

from ..data import CatchSummary, Floats, Histories
from ..registry import judged
from ..results import Result
from ..rows import count_row, noted
from .closed_rows import TOLERATED_BIAS, few, finish_counts, no_estimate, obstacle
from .equal_catchability import likeliest, variance_at
from .occupancy import stirling_ratios
from .option_checks import check_choice
from .roots import root_above
from .tally import Tally, tally_of, total

Stopping: TypeAlias = Literal["direct", "inverse", "sequential"]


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

    reason = obstacle(tally)
    if not reason and stopping == "sequential" and not tally.whole:
        reason = "Goodman's estimate needs whole counts. Use stopping = 'direct'."
    if reason:
        return Result("single_capture", finish_counts([no_estimate(reason)], tally, value, bootstrap, seed))
    n, seen = value(tally), float(tally.seen)
    variance = variance_at(tally, n) if removals else _variance(float(n), tally.catch.sum(), seen, stopping)
    doubt = few(tally.recaptures.sum())
    excess = 0 if removals else _estimate(total(tally.catch), tally.seen, "direct") - likeliest(tally)
    if not doubt and excess > 1e-6 * n and excess**2 > TOLERATED_BIAS**2 * variance:
        doubt = (
            "Occasions hold many animals each, and this method takes them to be caught one at a time, which raises "
            f"the estimate by about {excess:,.1f}. Use darroch_closed."
        )
    row = count_row("abundance", float(n), variance, seen=seen, doubt=doubt)
    if removals:
        row = noted(row, "With losses, every stopping rule gets the maximum likelihood estimate of darroch_closed.")
    return Result("single_capture", finish_counts([row], tally, value, bootstrap, seed))


def _estimate(s: Floats, r: Floats, stopping: Stopping) -> Floats:
    """For s captures of r distinct animals."""
    if stopping == "direct":
        n = root_above(r, lambda n: s * np.log1p(-1 / n) - np.log1p(-r / n))
    elif stopping == "inverse":
        digamma = scipy.special.digamma
        n = root_above(r, lambda n: digamma(n + 1) - digamma(n + 1 - r) - s / n)
    else:
        pairs = zip(s.ravel().astype(int).tolist(), r.ravel().astype(int).tolist(), strict=True)
        n = np.reshape([1 / stirling_ratios(*pair)[1] if pair[0] > pair[1] else np.nan for pair in pairs], s.shape)
    return np.where(s > r, n, np.nan)


def _variance(n: float, s: float, r: float, stopping: Stopping) -> float:
    with np.errstate(all="ignore"):
        if stopping != "inverse":
            return float(n / (np.expm1(s / np.float64(n)) - s / np.float64(n)))
        k = np.arange(np.ceil(r))
        return float(n / (k / (n - k) ** 2).sum())
