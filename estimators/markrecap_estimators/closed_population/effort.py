"""Models with one catchability: an animal escapes effort e with chance q = exp(−αe)."""

from dataclasses import dataclass

import numpy as np

from ..data import Floats
from ..shared_fits.roots import root_above
from ..shared_fits.tally import Tally
from ..sums import total

# Without recaptures, a root this far above the animals seen is rounding error in a flat likelihood.
_ENDLESS = 1e6


@dataclass(frozen=True)
class EffortFit:
    abundance: Floats
    catchability: Floats


def fit_effort(tally: Tally, effort: Floats) -> EffortFit:
    """Solve Σ a e/p = Σ e (N − lost) with N = r/(1 − Q), for catches a, r animals seen and Q = Π q."""
    seen, catch = tally.seen, tally.catch

    def catchability(n: Floats) -> Floats:
        return np.asarray(-np.log1p(-seen / n) / effort.sum())

    def too_small(n: Floats) -> Floats:
        p = -np.expm1(-catchability(n)[..., None] * effort)
        return total(effort * (tally.at_risk(n) - np.where(catch > 0, catch / p, 0)))

    abundance = root_above(seen, too_small)
    abundance = np.where(tally.recaptures.any(axis=-1) | (abundance < _ENDLESS * seen), abundance, np.inf)
    with np.errstate(all="ignore"):
        return EffortFit(abundance, catchability(abundance))


def effort_variances(tally: Tally, effort: Floats, fit: EffortFit) -> tuple[float, float]:
    """The variances of N and α, from the inverse of their information matrix."""
    n, spent = fit.abundance, effort > 0
    with np.errstate(all="ignore"):
        of_n = 1 / (n - tally.seen) - 1 / n
        of_alpha = (tally.at_risk(n)[spent] * effort[spent] ** 2 / np.expm1(fit.catchability * effort[spent])).sum()
        shared = effort.sum() ** 2
        return float(1 / (of_n - shared / of_alpha)), float(1 / (of_alpha - shared / of_n))
