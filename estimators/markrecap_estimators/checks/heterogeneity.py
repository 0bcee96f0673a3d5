"""Tests of whether the animals of a closed population are equally catchable."""

import math

import numpy as np

from ..data import UNSAMPLED, Floats, Histories
from ..results import HypothesisTest, normal_test
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.tally import Tally, tally_of, without_losses
from ..sums import times_caught
from .contingency import pile_up, standardised


def heterogeneity_test(data: Histories, tally: Tally | None = None) -> HypothesisTest:
    """A one-sided score test of equal catchability: do captures pile up on some animals?

    It sets the pairs of captures of one animal against what `darroch_closed` expects, as a standard normal statistic.
    The data's `tally` saves a pass over them.
    """
    stayed, aside = without_losses(data)
    if tally is None or aside:
        tally = tally_of(stayed)
    untested = normal_test("heterogeneity", math.nan)
    if not tally.recaptures.any() or np.count_nonzero(tally.catch) < 3:
        return untested
    n = likeliest(tally)
    if n <= tally.catch.max():
        return untested

    def pairs(x: Floats) -> float:
        return float(x.sum() ** 2 - x @ x) / 2

    p, missed = tally.catch / n, 1 - tally.seen / n
    twice_or_more = 1 - missed - missed * (p / (1 - p)).sum()
    variance = n * (pairs(p * (1 - p)) - missed * pairs(p) ** 2 / twice_or_more)
    # The variance is about the expected number of animals caught three times, and must be large to be normal.
    if not variance >= 3:
        return untested
    times = times_caught(stayed.caught)
    z = float((stayed.frequency @ (times * (times - 1) / 2) - n * pairs(p)) / np.sqrt(variance))
    return normal_test("heterogeneity", z)


def heterogeneity_of_marked(data: Histories) -> HypothesisTest:
    """The test of equal catchability after each animal's first capture, which a lasting response does not disturb."""
    stayed, _ = without_losses(data)
    caught = stayed.caught
    # Small integers are compared several times as fast.
    occasion, first = np.arange(caught.shape[1], dtype=np.int16), caught.argmax(axis=1).astype(np.int16)
    marked = (occasion > first[:, None]) & (stayed.captures != UNSAMPLED)
    return normal_test("heterogeneity", standardised(*pile_up(caught, marked, stayed.frequency)))
