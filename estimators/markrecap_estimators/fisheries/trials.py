"""A season's efficiency trials, apart from its catch: as the run's model takes them, and as binomial samples."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from ..option_checks import check_choice
from ..shared_fits.fall_back import share_available
from ..shared_fits.trap_strata import named
from .trap import Trap

FractionAppliesTo = Literal["unmarked", "all"]
# Of the trials times the square of the longest lag, by which memory grows.
_MOST_LAG_CELLS = 100_000


class Trials(NamedTuple):
    """For each trial, the marks `exposed` to the trap and those `recaptured`.

    `passing` has a row for each trial, with the share of its exposed marks that passed in each stratum.
    """

    exposed: Floats
    recaptured: Floats
    passing: Floats

    @classmethod
    def of(
        cls, trap: Trap, starts: NDArray[np.intp], by_lag: Floats, watched: Floats, available: Sequence[int] | None
    ) -> "Trials":
        """Marks are taken to travel as the season's recaptures did. A trial that met a shut trap tells nothing."""
        strata, cells = len(watched), by_lag.shape[1]
        travel = by_lag.sum(axis=0) / by_lag.sum() if by_lag.any() else np.eye(cells)[0]
        passing = np.zeros((len(starts), strata + cells))
        np.put_along_axis(passing, starts[:, None] + np.arange(cells), travel, axis=1)
        passing = passing[:, :strata] * watched
        seen = passing.sum(axis=1)
        told = seen > 0
        recaptured = by_lag.sum(axis=1)
        # By chance, more marks may be caught than were expected to pass.
        exposed = np.maximum(trap.released[starts] * seen * share_available(available)[0], recaptured)
        return cls(exposed[told], recaptured[told], passing[told] / seen[told, None])


def watched_shares(trap: Trap, fraction_applies_to: FractionAppliesTo | None) -> Floats:
    """The share of each stratum in which a passing mark could be caught."""
    partly = (trap.sampled > 0) & (trap.sampled < 1)
    if fraction_applies_to is not None:
        check_choice("fraction_applies_to", fraction_applies_to, FractionAppliesTo)
    elif partly.any():
        raise InputError(
            f"The trap fished only part of {named(trap.strata, partly)}, so run_size needs `fraction_applies_to`. Set "
            'it to "unmarked" if the trials were run while the trap fished, or to "all" if marked fish also passed '
            "while it was out."
        )
    return trap.sampled if fraction_applies_to == "all" else (trap.sampled > 0).astype(float)


def recaptures_by_lag(trap: Trap, starts: NDArray[np.intp], max_lag: int) -> tuple[Floats, float]:
    """Each trial's recaptures by lag, and how many were later than `max_lag`. Each lag costs time."""
    trials, caught_in = np.nonzero(trap.recaptured[starts])
    counts, lags = trap.recaptured[starts[trials], caught_in], caught_in - starts[trials]
    late = lags > max_lag
    for at in np.flatnonzero(late):
        start = starts[trials[at]]
        open_lags = np.flatnonzero(trap.sampled[start : start + max_lag + 1])
        if not len(open_lags):
            raise InputError(
                f"The trap was shut for more than max_lag = {max_lag} strata after the release in stratum "
                f"{trap.strata[start]}, which was recaptured later. Raise max_lag, or list it in ignore_releases."
            )
        lags[at] = open_lags[-1]
    longest = int(lags.max(initial=0))
    if len(starts) * longest**2 > _MOST_LAG_CELLS:
        raise InputError(
            f"Some marks were recaptured {longest} strata after release, and with {len(starts)} trials the limit is "
            f"{math.isqrt(_MOST_LAG_CELLS // len(starts))}. Lower max_lag, or use longer strata."
        )
    recaptured = np.zeros((len(starts), longest + 1))
    np.add.at(recaptured, (trials, lags), counts)
    return recaptured, float(counts[late].sum())
