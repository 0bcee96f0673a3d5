"""The likelihood of a closed population in which only occasions differ, and its likeliest abundance."""

import numpy as np
import scipy

from ..data import Floats
from ..sums import total
from .roots import root_above
from .tally import Tally


def log_never_caught(tally: Tally, abundance: Floats) -> Floats:
    """The log of the chance that an animal is in none of the samples."""
    return total(np.log1p(-tally.catch / tally.at_risk(abundance)))


def likeliest(tally: Tally) -> Floats:
    """The N at which the expected number of distinct animals is the number seen."""
    seen = tally.seen
    root = root_above(seen, lambda n: log_never_caught(tally, n) - np.log1p(-seen / n))
    return np.where(tally.recaptures.any(axis=-1), root, np.nan)


def binomial_fit(caught: Floats, pool: Floats) -> Floats:
    """The log likelihood of catches from pools, each at its own best capture probability."""
    share = np.minimum(caught / np.where(pool > 0, pool, 1), 1)
    missed = np.where(share < 1, pool - caught, 0)
    return total(np.asarray(scipy.special.xlogy(caught, share) + scipy.special.xlog1py(missed, -share), float))


def log_arrangements(seen: Floats, abundance: Floats) -> Floats:
    """log N!/(N − seen)! by Stirling's formula, with which the likeliest N is that of the conditional likelihood."""
    return np.asarray(seen * np.log(abundance) - scipy.special.xlog1py(abundance - seen, -seen / abundance))
