"""Whether `ok` is true: near the edge of a probability, after automatic pooling, and where the model is wrong."""

from functools import partial

import numpy as np
from scipy.special import expit, logit

import markrecap_estimators as mr
from benchmarks.accuracy import Scenario
from benchmarks.scenarios._common import named, total_only
from benchmarks.scenarios.likelihood import MOVEMENT, derived_truth, robust, steady
from markrecap_estimators import Estimate, Histories, Result, Simulation, simulate_closed, simulate_stratified

VARYING = np.array([0.2, 0.35, 0.15, 0.3, 0.25, 0.35])
MEANS = ["mean_survival", "mean_abundance"]


def individuals(rng, population, capture, survival=0.8, spread=0.0, response=0.0, transients=0.0, tag_loss=0.0):
    """Recruits replace the dead. Each animal's logit of capture has its own `spread`, and gains `response` just after
    a capture. Some recruits are `transients` that leave after one occasion, and a tag may be lost in each interval.
    """
    length = len(capture)
    entry = np.repeat(np.arange(length), [population, *rng.poisson(population * (1 - survival), length - 1)])
    own, stays = spread * rng.normal(size=len(entry)), rng.random(len(entry)) >= transients
    alive, last = np.zeros((2, len(entry)), bool)
    tag, tags, caught, truth = np.arange(len(entry)), len(entry), [], []
    for at, chance in enumerate(capture):
        alive |= entry == at
        last = alive & (rng.random(len(entry)) < expit(logit(chance) + own + response * last))
        caught.append(tag[last])
        values = {"abundance": alive.sum(), "survival": survival, "capture_probability": chance}
        truth += [Estimate(parameter=name, occasion=str(at + 1), estimate=value) for name, value in values.items()]
        alive &= stays & (rng.random(len(entry)) < survival)
        shed = rng.random(len(entry)) < tag_loss
        tag[shed], tags = tags + np.arange(shed.sum()), tags + shed.sum()
    captures = np.column_stack([np.isin(np.arange(tags), seen) for seen in caught])
    truth += [Estimate(parameter="abundance", estimate=population)] * (survival == 1)
    return Simulation(Histories(captures[captures.any(axis=1)]), Result("truth", tuple(truth)))


def flood(rng, animals=100_000, depth=(0.2, 1 / 3)):
    """A run over 8 weeks that is recovered over 10. For two weeks both traps catch only this share of the usual."""
    weekly = np.array([2, 6, 12, 24, 26, 16, 9, 5]) * animals / 100
    migration = np.zeros((8, 10))
    for week, size in enumerate(weekly):
        migration[week, week : week + 3] = np.round(size * np.array([0.3, 0.5, 0.2]))
    tagging, recovery = np.full(8, 0.09), np.full(10, 0.09)
    tagging[3:5] *= depth
    recovery[4:6] *= depth
    return simulate_stratified(migration, tagging, recovery, seed=rng)


def with_auto(method, **options):
    name = method.__name__
    return {name: partial(method, **options), f"{name}, auto": partial(method, models="auto", **options)}


def shy(rng, capture):
    return simulate_closed(400, capture, recapture=expit(logit(capture) - 1), seed=rng)


scenario = partial(Scenario, truth=derived_truth)
POOLED = {f"{each.__name__}, pool=auto": total_only(each, pool="auto") for each in (mr.chapman_junge, mr.stratified_ml)}
CLOSED = named(mr.darroch_closed) | {"huggins ~time": partial(mr.huggins, capture="~time")}
OPEN = named(mr.jolly_seber, mr.cjs)

SCENARIOS = [
    # The model is true.
    scenario(
        "true: closed, 400 animals, 6 occasions, p 0.15 to 0.35",
        lambda rng: simulate_closed(400, VARYING, seed=rng),
        CLOSED | named(mr.chao) | {"huggins, auto": partial(mr.huggins, models="auto")},
        ["abundance"],
        cost=2,
    ),
    scenario(
        "true: open, 400 animals, 7 occasions, p 0.35",
        partial(individuals, population=400, capture=[0.35] * 7),
        named(mr.jolly_seber) | with_auto(mr.cjs) | with_auto(mr.popan, starts=1),
        MEANS,
        cost=5,
    ),
    scenario(
        "true: open, 25 animals, 12 occasions, p 0.5",
        partial(individuals, population=25, capture=[0.5] * 12),
        named(mr.jolly_seber),
        MEANS,
    ),
    *(
        scenario(
            f"true: {population} animals, 5 occasions, survival {survival}, p {capture}",
            partial(steady, population=population, capture=capture, occasions=5, survival=survival),
            OPEN,
            ["mean_survival"],
            cost=4,
        )
        for population, survival, capture in [(60, 0.95, 0.3), (200, 0.9, 0.2), (200, 0.95, 0.2)]
    ),
    scenario(
        "true: robust, 150 animals, Markovian emigration of 0.2 and 0.6",
        partial(robust, population=150, stay_away=0.6),
        {"robust_design ~away": partial(mr.robust_design, movement="~away", starts=1)},
        ["mean_survival", "temporary_emigration", "staying_away"],
        cost=5,
    ),
    scenario(
        "true: robust, 150 animals, emigration of 0.05",
        partial(robust, population=150, leave=0.05, stay_away=0.05),
        {"robust_design": partial(mr.robust_design, starts=1)},
        [*MEANS, "temporary_emigration"],
        cost=5,
    ),
    scenario("pooling: 8 × 10 weeks with a flood", flood, POOLED, ["abundance"], cost=5),
    scenario(
        "pooling: 8 × 10 weeks, 20,000 fish, even rates",
        partial(flood, animals=20_000, depth=1),
        POOLED,
        ["abundance"],
        cost=10,
    ),
    # The default formula is too simple.
    scenario(
        "formula: 300 animals, p falls from 0.55 to 0.2",
        partial(individuals, population=300, capture=np.linspace(0.55, 0.2, 6)),
        with_auto(mr.cjs),
        ["mean_survival"],
        cost=5,
    ),
    scenario(
        "formula: 3 strata of 400 animals, p 0.25, 0.4 and 0.6",
        partial(steady, population=[400] * 3, capture=[0.25, 0.4, 0.6], occasions=5, movement=MOVEMENT),
        with_auto(mr.multistate, starts=1),
        ["abundance by occasion, from_stratum", "mean_survival"],
        cost=10,
    ),
    scenario(
        "formula: robust, 170 animals, p 0.15 to 0.35 by season",
        partial(robust, population=170, capture=[0.35, 0.15, 0.3, 0.2, 0.3]),
        with_auto(mr.robust_design, starts=1),
        ["abundance", "mean_survival"],
        cost=10,
    ),
    scenario(
        "formula: closed, 400 animals, p 0.05 to 0.5 by occasion",
        lambda rng: simulate_closed(400, [0.05, 0.5, 0.1, 0.05, 0.3], seed=rng),
        with_auto(mr.huggins),
        ["abundance", "capture_probability"],
        cost=5,
    ),
    # An assumption fails.
    scenario(
        "closed: 400 animals, unequal catchability (logit sd 1)",
        partial(individuals, population=400, capture=[0.25] * 6, survival=1, spread=1),
        CLOSED,
        ["abundance"],
        cost=4,
    ),
    scenario(
        "closed: 400 animals, trap shyness (logit −1), p 0.25 to 0.45",
        partial(shy, capture=VARYING + 0.1),
        CLOSED,
        ["abundance"],
        cost=4,
    ),
    scenario(
        "closed: 400 animals, trap shyness (logit −1), p 0.15 to 0.35",
        partial(shy, capture=VARYING),
        CLOSED | {"huggins, auto": partial(mr.huggins, models="auto")},
        ["abundance"],
        cost=4,
    ),
    scenario(
        "open: 100 animals, 8 occasions, trap response (logit +1)",
        partial(individuals, population=100, capture=[0.35] * 8, response=1),
        OPEN,
        MEANS,
        cost=4,
    ),
    scenario(
        "open: 400 animals, 7 occasions, trap response (logit +1)",
        partial(individuals, population=400, capture=[0.35] * 7, response=1),
        {
            "popan ~just_caught": partial(mr.popan, capture="~just_caught", starts=1),
            "cjs, auto": partial(mr.cjs, models="auto"),
        },
        MEANS,
        cost=10,
    ),
    scenario(
        "open: 400 animals, 7 occasions, unequal catchability (logit sd 1)",
        partial(individuals, population=400, capture=[0.35] * 7, spread=1),
        OPEN,
        MEANS,
        cost=4,
    ),
    # No test can see it.
    scenario(
        "unseen: open, 400 animals, a tenth of the tags lost in each interval",
        partial(individuals, population=400, capture=[0.35] * 7, tag_loss=0.1),
        named(mr.jolly_seber),
        MEANS,
        cost=4,
    ),
    scenario(
        "unseen: two samples, 1,000 animals, unequal catchability (logit sd 1)",
        partial(individuals, population=1000, capture=[0.25] * 2, survival=1, spread=1),
        named(mr.chapman),
        ["abundance"],
        cost=4,
    ),
]
