"""A trap's baseline: the few numbers that its other seasons give, and what they lead one to expect of a new season."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError
from ..formula import Formula
from .run_design import Scales, named_columns
from .run_model import SLOPE_VARIANCE, EfficiencyPrior
from .trap import Trap

# However alike past seasons were, the prior lets the next one's logit of efficiency differ by this much. A few trials
# often miss a change in the trap, and a tighter prior would then pull the run out of its interval.
LEAST_SEASON_SPREAD = 0.6
# A baseline stands in for a season's own trials once it has this many seasons, and trials beyond one in each.
FEW_SEASONS, FEW_REPEATS = 3, 5
_REMAKE = "Make it with trap_baseline, and pass it on unchanged."


class Expected(NamedTuple):
    """What a baseline expects of one season.

    `design` has a row for each stratum. Its coefficients, the level first, have this `mean` and `covariance`, of which
    `level_spread` is the standard deviation between seasons. The precision of the strata's logits about the
    regression is gamma, with this `shape` and `rate`.
    """

    design: Floats
    mean: Floats
    covariance: Floats
    level_spread: float
    shape: float
    rate: float

    def prior(self) -> EfficiencyPrior:
        covariance = self.covariance.copy()
        covariance[0, 0] += max(LEAST_SEASON_SPREAD**2 - self.level_spread**2, 0)
        return EfficiencyPrior(self.mean, covariance, self.shape, self.rate)


@dataclass(frozen=True)
class Baseline:
    """What `trap_baseline` returns, whose help explains the fields."""

    capture: str
    seasons: Sequence[str]
    trials: int
    scales: Scales
    terms: Sequence[str]
    mean: Sequence[float]
    covariance: Sequence[Sequence[float]]
    between_seasons: Sequence[float]
    between_strata: Sequence[float]

    @classmethod
    def read(cls, given: Mapping[str, Any], capture: Formula) -> "Baseline":
        """The option `baseline`, once it is known to be whole and to have been made for this formula."""
        keys = [field.name for field in fields(cls)]
        if not isinstance(given, Mapping) or set(given) != set(keys):
            raise InputError(f"baseline must be a table with the keys {', '.join(keys)}. {_REMAKE}")
        baseline = cls(**given)
        if not baseline._is_sound():
            raise InputError(f"The numbers of the baseline are impossible, or do not match its terms. {_REMAKE}")
        if Formula.parse("baseline's capture", baseline.capture).key != capture.key:
            raise InputError(
                f'The baseline was made for capture = "{baseline.capture}", and this fit has "{capture.text}". Make it '
                "again with the same formula."
            )
        return baseline

    def _is_sound(self) -> bool:
        try:
            size, scales = len(self.terms), np.array([[0, 1], *self.scales.values()], float)
            numbers = (self.mean, self.covariance, self.between_seasons, self.between_strata)
            mean, covariance, seasons, strata = arrays = [np.array(each, float) for each in numbers]
            np.linalg.cholesky(covariance)
            return bool(
                [each.shape for each in arrays] == [(size,), (size, size), (size,), (2,)]
                and all(np.isfinite(each).all() for each in (mean, covariance, seasons, strata, scales))
                and min(*seasons, *strata, *scales[:, 1]) > 0
                and isinstance(self.seasons, list | tuple)
                and 0 < len(self.seasons) <= self.trials
            )
        except (TypeError, ValueError, AttributeError):
            return False

    def expected(self, capture: Formula, trap: Trap, needed: NDArray[np.bool_]) -> Expected:
        """A level of a factor that the baseline never met gets the vague prior that it would have without one."""
        columns, _ = named_columns(capture, trap.covariates, trap.strata, needed, self.scales)
        new = [name for name in columns if name not in self.terms]
        slopes = [columns.get(name, np.zeros(len(needed))) for name in (*self.terms[1:], *new)]
        known = np.array(self.covariance) + np.diag(np.square(self.between_seasons))
        return Expected(
            np.column_stack([np.ones(len(needed)), *slopes]),
            np.append(self.mean, np.zeros(len(new))),
            np.asarray(scipy.linalg.block_diag(known, SLOPE_VARIANCE * np.eye(len(new))), float),
            self.between_seasons[0],
            *_gamma(*self.between_strata),
        )

    def note(self) -> str:
        return f"The trap's efficiency draws on a baseline of {self.trials} trials in {len(self.seasons)} seasons."

    def lack(self) -> str | None:
        """What keeps it from standing in for a season's own trials, if anything does."""
        if len(self.seasons) >= FEW_SEASONS and self.trials - len(self.seasons) >= FEW_REPEATS:
            return None
        return (
            f"The baseline is too thin to make up for that: it needs {FEW_SEASONS} seasons, and {FEW_REPEATS} more "
            "trials than seasons."
        )


def _gamma(spread: float, log_error: float) -> tuple[float, float]:
    """The shape and rate for a precision whose logarithm has the mean and variance of −2 log(spread)."""
    shape = scipy.optimize.brentq(lambda c: scipy.special.polygamma(1, c) - 4 * log_error**2, 1e-6, 1e12)
    return float(shape), math.exp(scipy.special.digamma(shape)) * spread**2
