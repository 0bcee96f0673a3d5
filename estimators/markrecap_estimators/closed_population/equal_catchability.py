"""The model in which all animals are alike and only occasions differ: its likeliest N, its variance, its intervals."""

from typing import Any, Literal, TypeAlias

import numpy as np

from ..data import Floats
from ..results import Estimate
from ..rows import Z95, noted, with_limits
from ..shared_fits.closed_likelihood import likeliest, log_never_caught
from ..shared_fits.roots import root_above
from ..shared_fits.tally import Tally
from ..sums import total
from .occupancy import exact_limits

Interval: TypeAlias = Literal["auto", "exact", "inversion", "log-normal"]

EXACT_BELOW = 50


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


def inversion_limits(tally: Tally) -> tuple[Any, Any]:
    """Every N whose expected number of distinct animals is within 1.96 of its own deviations of the number seen."""
    sides = np.reshape([-Z95, Z95], (2,) + (1,) * tally.seen.ndim)

    def too_small(n: Floats) -> Floats:
        log_missed = log_never_caught(tally, n)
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
