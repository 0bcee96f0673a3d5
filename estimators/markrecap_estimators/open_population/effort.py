"""Constant catchability: effort e gives the capture probability p = 1 − exp(−αe) (Darroch 1959, §2.4, §3.4, §4.3)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..checks.likelihood_ratio import deviance, deviance_of, deviance_test
from ..data import Floats
from ..results import HypothesisTest
from ..shared_fits.open_counts import Change, Counts, Numbers, share
from ..variance import jacobian
from .models import Model, Values, both_ends, with_turnover

_BISECTIONS = 24
_NEWTON_STEPS = 2


def effort_model(change: Change, effort: Floats) -> Model:
    values = partial(_values, change=change, effort=effort)
    errors = partial(_errors, change=change, estimator=values)
    return Model(
        change, values, errors, partial(_evidence, change=change), least_occasions=3 if change == "both" else 2
    )


def staying(counts: Counts, capture: Numbers) -> Numbers:
    """The chance of not being lost on capture."""
    chance: Numbers = 1 - capture * share(counts.losses, counts.catch)
    return chance


def _sizes(counts: Counts, change: Change) -> Callable[[Numbers], tuple[Numbers, Numbers]]:
    """For given capture probabilities p, the abundance and the marked animals M that match first and last captures.

    With deaths and entries, t animals marked earlier are seen on or after an occasion, and t_next likewise at the
    next. Of the gM + w marked animals that leave it, a share λ = t_next/(gM + w) is seen again, and
    t = M (p + (1 − p) λ): a quadratic in M.
    """
    new, marked, later, lost = counts.new, counts.marked, counts.later, share(counts.losses, counts.catch)
    from_now = later + counts.catch - counts.returned
    t, t_next, w = counts.missed + counts.recaptures, counts.missed + counts.returned, new * (1 - lost)

    def sizes(p: Numbers) -> tuple[Numbers, Numbers]:
        g = 1 - p * lost
        if change == "immigration":
            return new / p + marked, marked
        if change == "death":
            return (from_now - share((1 - p) * later, g)) / p, marked
        linear = p * w + (1 - p) * t_next - g * t
        root = np.sqrt(linear**2 + 4 * p * g * t * w)
        # Each form of the root cancels on one side. If every animal is caught and lost, M = t.
        alive = np.where(linear.real > 0, share(2 * t * w, root + linear), share(root - linear, 2 * p * g, t))
        return new / p + alive, alive

    return sizes


def _catchability(counts: Counts, change: Change, effort: Floats) -> tuple[Numbers, Numbers]:
    """The root of Σ e (a/p − N) = 0, and whether it is finite: it is not if no animal is known to have been missed."""

    def equation(counts: Counts) -> Callable[[Numbers], Numbers]:
        sizes, catch = _sizes(counts, change), counts.catch

        def excess(log_rate: Numbers) -> Numbers:
            p = -np.expm1(-np.exp(log_rate) * effort)
            total: Numbers = (effort * (catch / p - sizes(p)[0])).sum(axis=-1, keepdims=True)
            return total

        return excess

    # All complex steps share one real part.
    plain = Counts(*(values.real[:1] if np.iscomplexobj(values) else values for values in counts.arrays))
    real = equation(plain)
    low, top = (np.full_like(plain.new[..., :1], np.log(rate)) for rate in (1e-9 / effort.max(), 40 / effort.min()))
    finite = real(top) < -1e-10 * (effort * plain.catch).sum(axis=-1, keepdims=True)
    high = top
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = real(middle) > 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    # Newton's steps finish the root, and carry the complex step through it.
    slope = (real(low + 1e-4) - real(low - 1e-4)) / 2e-4
    exact, root = equation(counts), low
    for _ in range(_NEWTON_STEPS):
        root = root - exact(root) / slope
    informed = _informative(counts, change).real[..., None] > 0
    return np.exp(np.where(informed, np.where(finite, root, top), np.nan)), finite


def _informative(counts: Counts, change: Change) -> Numbers:
    """The recaptures that tell catchability. With deaths and entries, an occasion needs marks in and marks out."""
    recaptures = counts.recaptures.real
    return np.asarray((np.minimum(recaptures, counts.returned.real) if change == "both" else recaptures).sum(axis=-1))


def _values(counts: Counts, change: Change, effort: Floats) -> Values:
    rate, finite = _catchability(counts, change, effort)
    p = -np.expm1(-rate * effort)
    abundance, marked = _sizes(counts, change)(p)
    others = {"capture_probability": p, "catchability": np.where(finite, rate, np.nan)}
    if change == "both":
        leaving = marked * staying(counts, p) + counts.new * share(counts.released, counts.catch)
        others["survival"] = marked[..., 1:] / leaving[..., :-1]
    return with_turnover(counts, change, abundance, **others)


def _errors(counts: Counts, values: Values, change: Change, estimator: Callable[[Counts], Values]) -> Values:
    """The variance rule. It counts the chance in the true numbers too, which is taken out again."""
    cells = counts.cells()
    slopes = jacobian(lambda moved: np.hstack(list(estimator(counts.redrawn(moved)).values())), cells)
    scaled = (slopes * np.sqrt(cells)[:, None])[cells > 0]
    blocks = np.split(scaled, np.cumsum([len(block) for block in values.values()])[:-1], axis=1)
    errors = {
        name: block.T @ block if name in ("abundance", "survival") else (block**2).sum(axis=0)
        for name, block in zip(values, blocks, strict=True)
    }
    abundance = values["abundance"]
    if change == "death":
        errors["abundance"] -= np.outer(abundance, abundance) / abundance[0]
        return errors
    carried = np.nan_to_num(staying(counts, values["capture_probability"])[:-1] * values.get("survival", 1))
    shared = np.diag(abundance)
    for at, chance in enumerate(carried):
        shared[: at + 1, at + 1] = shared[at + 1, : at + 1] = shared[: at + 1, at] * chance
    errors["abundance"] -= shared
    errors["recruitment"] -= np.maximum(values["recruitment"], 0)
    return errors


def _evidence(counts: Counts, change: Change) -> Values:
    total = _informative(counts, change)
    least = np.minimum(counts.catch, total)
    returns = np.minimum(counts.returned[:-1], total) if change == "both" else total
    return {
        "abundance": least,
        "capture_probability": np.full_like(least, total),
        "catchability": total[None],
        "survival": np.minimum(both_ends(least), returns),
        "recruitment": np.minimum(both_ends(least), returns),
    }


def catchability_test(counts: Counts, change: Change, values: Values) -> HypothesisTest:
    """Capture probabilities that follow the effort, as in `values`, against free ones."""
    capture, new = values["capture_probability"], counts.new
    if change == "death":
        unmarked = np.cumprod(np.append(1, share(1 - capture, staying(counts, capture))[:-1]))
        new = values["abundance"] * unmarked * capture
    survival = np.nan_to_num(values.get("survival", np.ones_like(capture)))
    statistic = deviance(counts, capture, survival, new) - deviance_of(counts, change)
    return deviance_test("constant_catchability", counts, statistic, len(capture) - (3 if change == "both" else 2))
