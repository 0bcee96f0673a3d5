"""The overall test of fit, for a model with hidden differences in catchability.

Such differences raise that statistic a little for every animal, so a large study would reject the true model. Where it
is rejected, studies are simulated from the fit to find how much is to be expected, and the test is made again.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...assumptions import is_rejected
from ...data import UNSAMPLED, Floats
from ...engine.arithmetic import filled
from ...engine.model import Model
from ...engine.study import Study
from ...results import HypothesisTest

TEST = "goodness_of_fit_with_classes"
TESTS = {
    TEST: "The overall test, allowing for what the fitted differences in catchability add to it. It is made where "
    "that test fails, and takes its place."
}
_STUDIES = 20
_MOST_ANIMALS = 20_000


class Marked(NamedTuple):
    """What the fit says of marked animals. The chances broadcast to their axes, and have none for the point.

    `shares` of the newly marked are by occasion, kind and class, and need not add up to 1. `arrival` is by origin,
    destination, interval and kind, and `capture` by stratum, lag, occasion, kind and class.
    """

    shares: Floats
    arrival: Floats
    capture: Floats


def retested(
    model: Model, marked: Marked, misfits: Sequence[HypothesisTest], c_hat: float
) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
    """The new tests, and the `misfits` that remain. Those have already been divided by `c_hat`."""
    overall = [test for test in misfits if test.test == "goodness_of_fit"]
    if not overall:
        return [], list(misfits)
    from scipy.special import chndtr

    excess, again = _expected_excess(model, marked), []
    for test in overall:
        below = chndtr(test.statistic or 0, test.df or 0, excess[test.subgroup] / c_hat)
        again.append(replace(test, p_value=1 - float(below)))
    remaining = [*(test for test in misfits if test not in overall), *filter(is_rejected, again)]
    return [replace(test, test=TEST) for test in again], remaining


def _expected_excess(model: Model, marked: Marked) -> dict[str | None, float]:
    """For each subgroup, the mean of the statistic beyond its degrees of freedom: its non-centrality."""
    rng, found = np.random.default_rng(0), defaultdict(list)
    for _ in range(_STUDIES):
        study = _simulated(model.study, marked, rng)
        for test in type(model)(study).fit_tests():
            if test.test == "goodness_of_fit":
                # Where each simulated animal stands for several, chance adds that many times as much.
                found[test.subgroup].append((test.statistic or 0) - (test.df or 0) * study.data.frequency[0])
    return defaultdict(float, {subgroup: max(float(np.mean(each)), 0) for subgroup, each in found.items()})


def _simulated(study: Study, marked: Marked, rng: np.random.Generator) -> Study:
    """The same animals, marked when and where they were, with new fates."""
    data, (length, kinds), strata = study.data, study.sampled.shape, len(study.data.strata)
    animals, classes = data.frequency.sum(), marked.capture.shape[-1]
    size = min(max(round(animals), 1), _MOST_ANIMALS)
    rows = np.searchsorted(data.frequency.cumsum(), (np.arange(size) + 0.5) * animals / size)
    kind, first = study.kind[rows], data.caught[rows].argmax(axis=1)
    shares = filled(marked.shares, (length, kinds, classes))[first, kind]
    hidden = _drawn(shares / shares.sum(axis=1, keepdims=True), rng)
    # One more stratum holds the dead.
    arrival = np.pad(filled(marked.arrival, (strata, strata, length - 1, kinds)), [(0, 1), (0, 0), (0, 0), (0, 0)])
    capture = np.pad(filled(marked.capture, (strata, 2, length, kinds, classes)), [(0, 1), *[(0, 0)] * 4])

    captures, place = np.zeros((size, length), np.int16), data.captures[rows, first] - 1
    captures[np.arange(size), first] = place + 1
    for at in range(1, length):
        place = np.where(first < at, _drawn(arrival[place, :, at - 1, kind], rng), place)
        chance = capture[place, (captures[:, at - 1] > 0) * 1, at, kind, hidden]
        is_caught = (first < at) & (rng.random(size) < chance)
        captures[is_caught, at] = place[is_caught] + 1
    captures[data.captures[rows] == UNSAMPLED] = UNSAMPLED
    new = data.take(rows).replace(captures=captures, frequency=np.full(size, animals / size), lost=None)
    return study.with_data(new, kind)


def _drawn(chances: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """A column for each row of chances, or one past the last with the chance that they leave."""
    return np.asarray((rng.random((len(chances), 1)) > chances.cumsum(axis=1)).sum(axis=1))
