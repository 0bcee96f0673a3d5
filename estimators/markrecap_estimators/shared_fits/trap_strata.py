"""What `run_size` and the checks of other methods both need to know of a trap's strata."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..data import Floats

FEW_TRIALS = 5


def counted_span(fished: Floats) -> NDArray[np.bool_]:
    """From the first stratum with a count to the last. Beyond them the spline would be extrapolated."""
    return np.asarray((np.cumsum(fished) > 0) & (np.cumsum(fished[::-1])[::-1] > 0))


def named(strata: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    """Such as "stratum 4" or "strata 4, 9 and 12", with no more than eight."""
    labels = [label for label, is_chosen in zip(strata, chosen, strict=True) if is_chosen]
    if len(labels) == 1:
        return f"stratum {labels[0]}"
    if len(labels) > 8:
        return f"strata {', '.join(labels[:7])} and {len(labels) - 7} more"
    return f"strata {', '.join(labels[:-1])} and {labels[-1]}"
