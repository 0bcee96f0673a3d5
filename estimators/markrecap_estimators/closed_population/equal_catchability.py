"""The model in which all animals are alike and only occasions differ: its likeliest N, its variance, its intervals."""

from typing import Any, Literal, TypeAlias

import numpy as np
import scipy

from ..data import Floats
from ..results import Estimate
from ..rows import Z95, noted, with_limits
from ..sums import total
from .occupancy import exact_limits
from .roots import root_above
from .tally import Tally

Interval: TypeAlias = Literal["auto", "exact", "inversion", "log-normal"]

EXACT_BELOW = 50


def _log_missed(tally: Tally, abundance: Floats) -> Floats:
    """The log of the chance that an animal is in none of the samples."""
    return total(np.log1p(-tally.catch / tally.at_risk(abundance)))


def likeliest(tally: Tally) -> Floats:
    """The N at which the expected number of distinct animals is the number seen."""
    seen = tally.seen
    root = root_above(seen, lambda n: _log_missed(tally, n) - np.log1p(-seen / n))
    return np.where(tally.recaptures.any(axis=-1), root, np.nan)


def _curvature(tally: Tally, abundance: Floats, power: int = 1) -> Floats:
    """Darroch's B = (T − 1)/N − Σ 1/(N − a_t), allowing for losses, with each term raised to `power`."""
    at_risk = tally.at_risk(abundance)
    return total(at_risk**-power - (at_risk - tally.catch) ** -power) - abundance**-power


def variance_at(tally: Tally, abundance: Floats) -> float:
    if abundance <= tally.seen:
        return 0
    information = 1 / (abundance - tally.seen) + _curvature(tally, abundance)
    return float(1 / information) if information > 0 else np.nan


def bias_at(tally: Tally, abundance: Floats) -> float:
    """The asymptotic bias of `likeliest`."""
    if abundance <= tally.seen:
        return 0
    bend = _curvature(tally, abundance) ** 2 + _curvature(tally, abundance, 2)
    return float(variance_at(tally, abundance) ** 2 * bend / 2)


def binomial_fit(caught: Floats, pool: Floats) -> Floats:
    """The log likelihood of catches from pools, each at its own best capture probability."""
    share = np.minimum(caught / np.where(pool > 0, pool, 1), 1)
    missed = np.where(share < 1, pool - caught, 0)
    return total(np.asarray(scipy.special.xlogy(caught, share) + scipy.special.xlog1py(missed, -share), float))


def log_arrangements(seen: Floats, abundance: Floats) -> Floats:
    """log N!/(N − seen)! by Stirling's formula, with which the likeliest N is that of the conditional likelihood."""
    return np.asarray(seen * np.log(abundance) - scipy.special.xlog1py(abundance - seen, -seen / abundance))


def inversion_limits(tally: Tally) -> tuple[Any, Any]:
    """Every N whose expected number of distinct animals is within 1.96 of its own deviations of the number seen."""
    sides = np.reshape([-Z95, Z95], (2,) + (1,) * tally.seen.ndim)

    def too_small(n: Floats) -> Floats:
        log_missed = _log_missed(tally, n)
        unseen = n * np.exp(log_missed)
        deviation = np.sqrt(np.maximum(unseen + unseen**2 * _curvature(tally, n), 0))
        return np.asarray(tally.seen + n * np.expm1(log_missed) + sides * deviation)

    lower, upper = root_above(np.stack([tally.seen, tally.seen]), too_small)
    return lower, upper


def with_interval(
    row: Estimate, tally: Tally, interval: Interval, usual: Literal["inversion", "log-normal"] = "inversion"
) -> Estimate:
    """Replace the log-normal interval of `row`. "auto" is exact for few recaptures or a census, otherwise `usual`."""
    if row.estimate is None or not tally.recaptures.any():
        return row
    if interval == "auto":
        sparse = tally.recaptures.sum() < EXACT_BELOW or row.estimate < tally.seen + 1
        interval = "exact" if sparse and tally.whole else usual
    if interval == "exact" and not tally.whole:
        return noted(row, "An exact interval needs whole counts, so this one is not exact.")
    if interval == "exact":
        return with_limits(row, *exact_limits(tally, float(likeliest(tally))), "exact")
    if interval == "inversion":
        return with_limits(row, *inversion_limits(tally), "inversion")
    return row
