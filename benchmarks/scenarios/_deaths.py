"""Simulated ringed and collared animals, one at a time, with no use of the likelihoods that are to be tested."""

import numpy as np

from markrecap_estimators import Estimate, Histories, LiveDeadHistories, Result, Telemetry
from markrecap_estimators.simulate import Simulation


def truth_of(**values):
    """A number holds on every occasion, a list gives one for each, and a table either of these for each category."""
    rows = []
    for parameter, given in values.items():
        for category, value in given.items() if isinstance(given, dict) else [(None, given)]:
            by_occasion = enumerate(value, 1) if np.ndim(value) else [(None, value)]
            for at, number in by_occasion:
                rows.append(Estimate(parameter=parameter, occasion=at and str(at), category=category, estimate=number))
    return Result("truth", tuple(rows))


def true_value(simulation, row):
    listed = {(true.parameter, true.occasion, true.category): true.estimate for true in simulation.truth.estimates}
    keys = [(row.parameter, at, category) for category in (row.category, None) for at in (row.occasion, None)]
    return next((listed[key] for key in keys if key in listed), None)


def ringed(rng, marked, years, survival=0.6, reporting=0.2, young=None, capture=0.0, fidelity=1.0):
    """`marked` animals a year. With `young`, a first year's survival and reporting, as many again are marked young."""
    first = np.repeat(np.arange(years), marked * (2 if young else 1))
    is_young = (np.arange(len(first)) % 2 == 1) & bool(young)
    by_year = np.broadcast_to(survival, years)
    caught, died = np.arange(years) == first[:, None], np.full(len(first), -1)
    alive, here = np.ones(len(first), bool), np.ones(len(first), bool)
    for year in range(years):
        at_large, in_first_year = alive & (first <= year), is_young & (first == year)
        caught[:, year] |= at_large & here & (rng.random(len(first)) < capture)
        lives, reports = (
            np.where(in_first_year, *pair) for pair in zip(young or (0, 0), (by_year[year], reporting), strict=True)
        )
        dies = at_large & (rng.random(len(first)) >= lives)
        died[dies & (rng.random(len(first)) < reports)] = year
        alive &= ~dies
        here &= ~at_large | (rng.random(len(first)) < fidelity)
    covariates = {"marked_as": np.where(is_young, "young", "adult")} if young else {}
    adult = {"survival": by_year, "reporting_probability": reporting, "recovery_rate": (1 - by_year) * reporting}
    adult |= {} if np.ndim(survival) else {"mean_survival": survival}
    values = {name: {None: value} for name, value in adult.items()}
    if young:
        own = {"survival": young[0], "reporting_probability": young[1], "recovery_rate": (1 - young[0]) * young[1]}
        for name in values:
            values[name]["young"] = own[name.removeprefix("mean_")]
    truth = truth_of(**values, capture_probability=capture, fidelity=fidelity, apparent_survival=by_year * fidelity)
    return Simulation(LiveDeadHistories(Histories(caught, covariates=covariates), died), truth)


def watched(rng, animals, intervals, survival=0.93, censoring=0.03):
    """Known fates. Half the animals are collared at the start, and the rest at any time."""
    first = rng.integers(0, intervals, animals) * (rng.random(animals) < 0.5)
    death, last = (first + rng.geometric(chance, animals) - 1 for chance in (1 - survival, censoring))
    last = np.minimum(last, intervals - 1)
    at = np.arange(intervals)
    live = Histories((at >= first[:, None]) & (at <= np.minimum(death, last)[:, None]))
    truth = truth_of(survival=survival, mean_survival=survival, cumulative_survival=survival ** (at + 1))
    return Simulation(LiveDeadHistories(live, np.where(death <= last, death, -1)), truth)


def collared(rng, animals, years, survival=0.75, at_start=0.4, censoring=0.15):
    """Spells in years from 0. Some animals are collared at the start, and the rest at any time."""
    start = rng.uniform(0, years - 0.01, animals) * (rng.random(animals) >= at_start)
    death = start + rng.exponential(-1 / np.log(survival), animals)
    lost = np.minimum(start + rng.exponential(1 / censoring, animals), years)
    truth = truth_of(cumulative_survival=survival ** np.arange(1, years + 1))
    return Simulation(Telemetry(start, np.minimum(death, lost), death <= lost), truth)


def twice_tagged(rng, marked, occasions, survival=0.8, capture=0.5, loss=(0.1, 0.25)):
    first = np.repeat(np.arange(occasions - 1), marked)
    alive, tags = np.ones(len(first), bool), np.ones((len(first), 2), bool)
    captures = (np.arange(occasions) == first[:, None]) * 1
    for at in range(1, occasions):
        at_large = first < at
        alive &= ~at_large | (rng.random(len(first)) < survival)
        tags &= ~at_large[:, None] | (rng.random(tags.shape) >= loss)
        code = np.select([tags.all(axis=1), tags[:, 0], tags[:, 1]], [1, 2, 3])
        captures[:, at] += code * (at_large & alive & (rng.random(len(first)) < capture))
    by_tag = dict(zip("12", loss, strict=True))
    truth = truth_of(survival=survival, mean_survival=survival, capture_probability=capture, tag_loss=by_tag)
    return Simulation(Histories(captures), truth)


def growing(rng, population, capture, occasions=7, survival=0.7, growth=1.05):
    """Recruits arrive by chance, in proportion to the expected population."""
    expected = population * growth ** np.arange(occasions - 1) * (growth - survival)
    entry = np.repeat(np.arange(occasions), rng.poisson([population, *expected]))
    at, last = np.arange(occasions), entry + rng.geometric(1 - survival, len(entry)) - 1
    caught = (at >= entry[:, None]) & (at <= last[:, None]) & (rng.random((len(entry), occasions)) < capture)
    rates = {"population_growth": growth, "mean_growth": growth, "recruitment_rate": growth - survival}
    truth = truth_of(**rates, seniority=survival / growth, survival=survival, mean_survival=survival)
    return Simulation(Histories(caught[caught.any(axis=1)]), truth)
