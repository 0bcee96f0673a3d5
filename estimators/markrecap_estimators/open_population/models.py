"""The estimates and variances in closed form, for a capture probability that is free on each occasion.

In this file a is the catch, m the recaptures, d the losses, R the releases, r those of them caught again, z the
animals seen before and after an occasion but not on it, b the marked animals at large and c the animals caught later.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from ..data import Floats
from ..shared_fits.open_counts import Change, Counts, Numbers

# By parameter, a value for each occasion; for each interval if it is survival or recruitment.
Values: TypeAlias = dict[str, Numbers]


@dataclass(frozen=True)
class Model:
    """How to estimate. `errors` gives variances, and for abundance and survival whole covariance matrices.

    `evidence` is the smallest count on which each value rests. `blind` lists the positions (0 is the first, -1 the
    last) at which the design can never tell a parameter.
    """

    change: Change
    values: Callable[[Counts], Values]
    errors: Callable[[Counts, Values], Values]
    evidence: Callable[[Counts], Values]
    blind: dict[str, tuple[int, ...]] = field(default_factory=dict)
    least_occasions: int = 2


def known_alive(counts: Counts, change: Change) -> Floats:
    """The fewest animals that can have been there on each occasion."""
    if change == "immigration":
        uncaught = counts.marked - counts.recaptures
    elif change == "death":
        uncaught = counts.later - counts.returned
    else:
        uncaught = counts.missed
    total: Floats = counts.catch + uncaught
    return total


def with_turnover(counts: Counts, change: Change, abundance: Numbers, **others: Numbers) -> Values:
    """Add what the changes in abundance imply: survival if no animal joins, and otherwise recruitment."""
    start, end = (abundance - counts.losses)[..., :-1], abundance[..., 1:]
    if change == "death":
        return {"abundance": abundance, "survival": end / start, **others}
    return {"abundance": abundance, "recruitment": end - others.get("survival", 1) * start, **others}


def both_ends(values: Floats) -> Floats:
    return np.minimum(values[:-1], values[1:])


def _survival_covariance(survival: Floats, arriving: Floats, leaving: Floats, variance: Floats) -> Floats:
    """For survival = `arriving` at the next occasion over `leaving` this one, where both share one error."""
    own = variance[1:] / arriving[1:] ** 2 + variance[:-1] / leaving[:-1] ** 2 + (1 - survival) / arriving[1:]
    relative = np.diag(own)
    inner = np.arange(1, len(survival))
    relative[inner, inner - 1] = relative[inner - 1, inner] = -(variance / arriving / leaving)[1:-1]
    return relative * np.outer(survival, survival)


def _immigration(counts: Counts) -> Values:
    a, m, b = counts.catch, counts.recaptures, counts.marked
    return with_turnover(counts, "immigration", (b + 1) * (a + 1) / (m + 1) - 1, capture_probability=m / b)


def _immigration_errors(counts: Counts, values: Values) -> Values:
    n, p, b = values["abundance"], values["capture_probability"], counts.marked
    variance = n * (n - b) * (1 - p) / (b * p)
    return {
        "abundance": np.diag(variance),
        "recruitment": variance[:-1] + variance[1:],
        "capture_probability": p * (1 - p) / b,
    }


def _immigration_evidence(counts: Counts) -> Values:
    m = counts.recaptures
    return {"abundance": m, "capture_probability": m, "recruitment": both_ends(m)}


def _death(counts: Counts) -> Values:
    a, d, big_r, r, c = counts.catch, counts.losses, counts.released, counts.returned, counts.later
    abundance = (c + 1) * (big_r + 1) / (r + 1) - 1 + d
    return with_turnover(counts, "death", abundance, capture_probability=a / (c * big_r / r + d))


def _death_errors(counts: Counts, values: Values) -> Values:
    n, p, r, c = values["abundance"], values["capture_probability"], counts.returned, counts.later
    at_large = n - counts.losses
    variance = at_large * (at_large - c) * (c - r) / (c * r)
    # The chance part of the deaths since the first estimate. Survival above 1 must not make it negative.
    first = n[r > 0][0] if r.any() else np.nan
    alive = np.minimum(n / first, 1)
    deaths = first * (np.minimum.outer(alive, alive) - np.outer(alive, alive))
    return {
        "abundance": np.diag(variance) + deaths,
        "survival": _survival_covariance(values["survival"], n, at_large, variance),
        "capture_probability": p * (1 - p) / n + p**2 * variance / n**2,
    }


def _death_evidence(counts: Counts) -> Values:
    r = counts.returned
    return {"abundance": r, "capture_probability": r, "survival": both_ends(r)}


def _marked_alive(counts: Counts, extra: int) -> tuple[Numbers, Numbers]:
    """The marked animals alive just before each occasion, and just after it."""
    unseen = (counts.released + extra) * counts.missed / (counts.returned + extra)
    return unseen + counts.recaptures, unseen + counts.released


def _both(counts: Counts, extra: int) -> Values:
    a, m = counts.catch, counts.recaptures
    arriving, leaving = _marked_alive(counts, extra)
    abundance, survival = (a + extra) * arriving / (m + extra), arriving[..., 1:] / leaving[..., :-1]
    return with_turnover(counts, "both", abundance, survival=survival, capture_probability=m / arriving)


def _both_errors(counts: Counts, values: Values, extra: int) -> Values:
    """Jolly's (1965) variances: of abundance and recruitment as realised, and of survival as a probability."""
    a, m, big_r, r = counts.catch, counts.recaptures, counts.released, counts.returned
    n, phi, p, recruits = (values[name] for name in ("abundance", "survival", "capture_probability", "recruitment"))
    arriving, leaving = _marked_alive(counts, extra)
    spread = 1 / r - 1 / big_r
    of_marked = (arriving - m) * leaving * spread
    of_ratio = (n - a) * (n - arriving) / m
    of_recruits = (
        (recruits**2 * (of_marked / arriving**2)[1:] + of_ratio[1:])
        + phi**2 * (of_marked * (big_r * (n - arriving) / arriving / leaving) ** 2 + of_ratio)[:-1]
        + (n[1:] - recruits) * (1 - phi) * ((n - a) * (n - arriving) / n / leaving)[:-1]
    )
    return {
        "abundance": np.diag(np.maximum(n * (n - a) * leaving / arriving * spread + of_ratio, 0)),
        "survival": _survival_covariance(phi, arriving, leaving, of_marked),
        "recruitment": of_recruits,
        "capture_probability": (p * (1 - p)) ** 2 * (spread + 1 / m + 1 / counts.missed),
    }


def _both_evidence(counts: Counts) -> Values:
    least = np.minimum(counts.recaptures, counts.returned)
    return {
        "abundance": least,
        "capture_probability": least,
        "survival": both_ends(counts.returned),
        "recruitment": both_ends(least),
    }


def _both_model(extra: int) -> Model:
    """`extra` is added to the counts in each ratio: 1 is Seber's correction for small samples."""
    blind = {"abundance": (0, -1), "capture_probability": (0, -1), "survival": (-1,), "recruitment": (0, -1)}
    return Model("both", partial(_both, extra=extra), partial(_both_errors, extra=extra), _both_evidence, blind, 3)


IMMIGRATION = Model(
    "immigration",
    _immigration,
    _immigration_errors,
    _immigration_evidence,
    {"abundance": (0,), "capture_probability": (0,), "recruitment": (0,)},
)
DEATH = Model(
    "death",
    _death,
    _death_errors,
    _death_evidence,
    {"abundance": (-1,), "capture_probability": (-1,), "survival": (-1,)},
)
BOTH = _both_model(extra=0)
BOTH_SMALL_SAMPLE = _both_model(extra=1)
