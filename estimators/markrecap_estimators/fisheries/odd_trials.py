"""Finds a trial whose recapture rate lies far from the others'.

The model believes a large trial, so one that was spoiled can double the total. Only the crew can say if it was.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..data import Floats
from ..results import HypothesisTest
from .run_model import RunData

_LEAST_TRIALS = 8
# A logit is near enough to normal in a trial that is expected to yield this many recaptures.
_LEAST_EXPECTED = 5


class OddTrial(NamedTuple):
    """The stratum of the oddest trial, and the fish by which the total would change if its rate were a usual one."""

    test: HypothesisTest
    stratum: int
    shift: float


def oddest_trial(data: RunData, run: Floats) -> OddTrial | None:
    """The largest studentised residual of the trials' logits, each against the others, with Bonferroni's p-value."""
    if not data.recaptured.any():
        return None
    cells = data.recaptured.shape[1]
    travel = data.recaptured.sum(axis=0) / data.recaptured.sum()
    caught_in = data.starts[:, None] + np.arange(cells)
    # A trial whose marks passed a shut trap is low for a known reason.
    watched = np.append(data.watched, np.zeros(cells))[caught_in] @ travel
    exposed = data.released * watched
    judged = (watched > 0.5) & (exposed * data.recaptured.sum() >= _LEAST_EXPECTED * exposed.sum())
    count, degrees = int(judged.sum()), int(judged.sum()) - 2 - data.capture_covariates.shape[1]
    if degrees < _LEAST_TRIALS - 2:
        return None
    caught = data.recaptured.sum(axis=1)[judged] + 0.5
    missed = np.maximum(exposed[judged] - caught + 1, 0.5)
    logits, noise = np.log(caught / missed), 1 / caught + 1 / missed
    covariates = travel @ data.capture_covariates[np.minimum(caught_in[judged], len(run) - 1)]
    design = np.column_stack([np.ones(count), covariates])
    offsets, errors = np.zeros(count), np.zeros(count)
    for at in range(count):
        others = np.arange(count) != at
        weights = design[at] @ np.linalg.pinv(design[others])
        residuals = logits[others] - design[others] @ np.linalg.lstsq(design[others], logits[others])[0]
        between = max(residuals @ residuals / degrees - noise[others].mean(), 0)
        offsets[at] = logits[at] - weights @ logits[others]
        errors[at] = math.sqrt(between + noise[at] + weights**2 @ (between + noise[others]))
    worst = int(np.abs(offsets / errors).argmax())
    statistic = offsets[worst] / errors[worst]
    p_value = min(2 * count * scipy.special.stdtr(degrees, -abs(statistic)), 1)
    measured = np.append(run, np.zeros(cells))[caught_in[judged][worst]] @ travel
    test = HypothesisTest(test="odd_trial", statistic=statistic, df=None, p_value=p_value)
    return OddTrial(test, int(data.starts[judged][worst]), float(measured * math.expm1(offsets[worst])))
