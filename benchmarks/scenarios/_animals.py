"""Simulated open populations whose animals differ, pass through and respond to traps; and series of seasons."""

import numpy as np

from benchmarks.scenarios._common import known
from markrecap_estimators import Estimate, Histories, SeasonValue


def expit(logits):
    return 1 / (1 + np.exp(-logits))


def logit(chances):
    return np.log(chances / (1 - np.asarray(chances)))


def normal(sd):
    return lambda rng, size: rng.normal(0, sd, size)


def two_classes(low, high, low_share=0.5):
    return lambda rng, size: np.where(rng.random(size) < low_share, low, high)


def skewed(sd):
    """A long tail of animals that are seldom caught."""
    return lambda rng, size: sd * (2 - rng.gamma(2, size=size)) / np.sqrt(2)


def lives(
    rng, residents, transients, survival, capture, *, terms=None, response=0.0, lasting=0.0, absence=0.0, frailty=0.0
):
    """The histories and the true numbers, given the entrants and the logits of each interval and occasion.

    `terms` draws the animals' own logits of capture, and `frailty` is the sd of their logits of survival. A `response`
    holds for the occasion after a capture, and a `lasting` one for good. A resident goes away with the chance
    `absence` on each occasion, and stays away for three on average.
    """
    length = len(capture)
    entry = np.repeat(np.tile(np.arange(length), 2), np.concatenate([residents, transients]))
    size = len(entry)
    is_resident = np.arange(size) < sum(residents)
    own, hardiness = terms(rng, size) if terms else 0, rng.normal(0, frailty, size)
    present, caught = np.zeros((2, length + 1, size), bool)
    alive, away, survivals = np.zeros(size, bool), np.zeros(size, bool), []
    for at in range(length):
        if at:
            chances = expit(survival[at - 1] + hardiness)
            at_large = alive & is_resident
            survivals.append(chances[at_large].mean() if at_large.any() else expit(survival[at - 1]))
            alive = at_large & (rng.random(size) < chances)
            away = alive & (rng.random(size) < np.where(away, 2 / 3, absence))
        alive = alive | (entry == at)
        present[at] = alive & ~away
        logits = capture[at] + own + response * caught[at - 1] + lasting * caught.any(axis=0)
        caught[at] = present[at] & (rng.random(size) < expit(logits))

    numbers = {"abundance": present[:-1].sum(axis=1), "resident_abundance": present[:-1, is_resident].sum(axis=1)}
    rows = [
        Estimate(parameter=name, occasion=str(at), estimate=value)
        for name, values in (numbers | {"survival": survivals}).items()
        for at, value in enumerate(values, 1)
    ]
    means = {f"mean_{name}": values[1:-1].mean() for name, values in numbers.items()}
    data = Histories(caught[:-1, caught.any(axis=0)].T)
    return known(data, *rows, **means, mean_survival=np.exp(np.log(survivals[:-1]).mean()))


def steady(rng, size, length, *, survival=0.8, capture=0.5, transients=0.0, **faults):
    """Every occasion is alike. `transients` is their share of the entrants after the first."""
    recruits = size * (1 - survival)
    residents = rng.poisson([size, *[recruits] * (length - 1)])
    passing = rng.poisson(recruits * transients / (1 - transients), length)
    return lives(
        rng, residents, passing, logit(np.full(length - 1, survival)), logit(np.full(length, capture)), **faults
    )


def season(rng, *, sizes=(35, 350), capture=(0.5, 0.8), transients=0.0, asleep=(), **faults):
    """Twelve occasions, over which capture, survival and entries vary. Size and typical chances are drawn anew.

    On the occasions `asleep`, the logit of capture is lower by 3.
    """
    size, survival = np.exp(rng.uniform(*np.log(sizes))), rng.uniform(0.7, 0.9)
    entrants = size * (1 - survival) * rng.lognormal(-(0.5**2) / 2, 0.5, 12)
    passing = rng.poisson(entrants * transients / (1 - transients))
    captures = logit(rng.uniform(*capture)) + rng.normal(0, 0.4, 12) - 3 * np.isin(np.arange(12), asleep)
    survivals = logit(survival) + rng.normal(0, 0.3, 11)
    return lives(rng, rng.poisson([size, *entrants[1:]]), passing, survivals, captures, **faults)


def series(rng, length, persistence, *, slope=0.02, spread=0.2):
    """Log abundances about a line, seen with errors of 10% to 30%. A persistence of 1 is a random walk."""
    years, shocks = np.arange(length), rng.normal(0, spread, length)
    if persistence < 1:
        shocks[0] /= np.sqrt(1 - persistence**2)
    for at in range(1, length):
        shocks[at] += persistence * shocks[at - 1]
    levels, errors = 5 + slope * years + shocks, rng.uniform(0.1, 0.3, length)
    seen = np.exp(rng.normal(levels, errors)[:, None] + 1.96 * errors[:, None] * [0, -1, 1])
    seasons = [SeasonValue(str(year), int(year), *each) for year, each in zip(years, seen.tolist(), strict=True)]
    rows = [Estimate(parameter="smoothed", occasion=str(year), estimate=np.exp(levels[year])) for year in years]
    return known(seasons, *rows, trend=np.expm1(np.polyfit(years, levels, 1)[0]), underlying_trend=np.expm1(slope))
