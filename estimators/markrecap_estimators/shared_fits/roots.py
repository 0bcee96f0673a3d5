"""One root finder for every estimating equation in N, for many data sets at once."""

from collections.abc import Callable

import numpy as np

from ..data import Floats

_LOG_SMALLEST, _LOG_LARGEST = np.log(1e-11), np.log(1e9)
_HALVINGS = 50


def root_above(floor: Floats, too_small: Callable[[Floats], Floats]) -> Floats:
    """The N above `floor` where `too_small` turns from positive to negative, by bisection on log(N − floor).

    It is `floor` where the function is never positive, and infinite where it is never negative. The function
    must take any further leading axis.
    """
    low, width = np.full(np.shape(floor), _LOG_SMALLEST), _LOG_LARGEST - _LOG_SMALLEST
    # For a few roots the cost lies in the calls, so several halvings are made in each.
    at_once = 5 if low.size <= 2 else 1
    cuts = np.arange(1, 2**at_once).reshape(-1, *[1] * low.ndim)
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS // at_once):
            width /= 2**at_once
            below = too_small(floor * (1 + np.exp(low + width * cuts))) > 0
            low = low + width * np.logical_and.accumulate(below).sum(axis=0)
        excess = np.select([low == _LOG_SMALLEST, low > _LOG_LARGEST - 1e-6], [0, np.inf], np.exp(low + width / 2))
        return np.asarray(floor * (1 + excess))
