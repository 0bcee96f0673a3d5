"""Data with known answers."""

import itertools

import numpy as np

from markrecap_estimators import CatchSummary, Histories


def expected(sizes, capture, *, just_caught=None, marked=None, loss=0.0):
    """The expected count of every history, for classes of these sizes with a row of `capture` each.

    `just_caught` or `marked` is the capture probability after a capture on the last occasion, or on any.
    """
    capture = np.atleast_2d(capture)
    rows, counts, lost = [], [], []
    for history in itertools.islice(itertools.product([0, 1], repeat=capture.shape[1]), 1, None):
        x, p = np.array(history), capture
        if just_caught is not None:
            p = np.where(np.append(0, x[:-1]), just_caught, p)
        if marked is not None:
            p = np.where(np.cumsum(x) > x, marked, p)
        steps, last = np.where(x, p * (1 - loss), 1 - p), np.flatnonzero(x)[-1]
        rows += [x, x]
        counts += [steps.prod(axis=1) @ sizes, (steps[:, :last].prod(axis=1) * p[:, last] * loss) @ sizes]
        lost += [False, True]
    return Histories(rows, counts, lost=lost).distinct()


def summary(catch, distinct):
    """Counts by occasion with these catches and this many distinct animals."""
    seen = np.minimum(np.cumsum(catch), distinct)
    return CatchSummary(catch, catch - np.diff(seen, prepend=0))


def total(result):
    return result.get("abundance")
