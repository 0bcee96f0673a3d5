"""Closed populations: each method under its own model, then sparse studies, then models that it does not fit."""

from functools import partial

import numpy as np

from benchmarks.accuracy import Scenario
from benchmarks.scenarios._common import known, named
from markrecap_estimators import CatchSummary, Histories
from markrecap_estimators import closed_population as closed
from markrecap_estimators.simulate import simulate_closed, simulate_open

TOTAL = ["abundance"]
EFFORT = np.array([2, 3, 1, 4, 2])
VARYING = [0.15, 0.25, 0.1, 0.3, 0.2]
PATTERNS = [[0.5, 0.1, 0.45, 0.15, 0.4, 0.1], [0.1, 0.45, 0.15, 0.5, 0.1, 0.4]]


def variant(method, **options):
    label = ", ".join(f"{option}={value}".replace("'", "") for option, value in options.items())
    return {f"{method.__name__}({label})": partial(method, **options)}


def of_size(data, population):
    return known(data, abundance=population, inverse_abundance=1 / population)


def with_replacement(rng):
    recaptures = rng.binomial(500, 400 / 2000)
    return of_size(CatchSummary([400, 500], [0, recaptures]), 2000)


def one_at_a_time(stopping, limit, rng):
    draws = rng.integers(0, 1000, 2000)
    new = np.zeros(len(draws), bool)
    new[np.unique(draws, return_index=True)[1]] = True
    counted = {"direct": np.ones(len(new)), "inverse": new, "sequential": ~new}[stopping]
    new = new[: np.searchsorted(np.cumsum(counted), limit) + 1]
    return of_size(CatchSummary(np.ones(len(new)), ~new), 1000)


def with_losses(population, capture, rng):
    classes = [simulate_open(size, p, loss=0.1, seed=rng).data for size, p in zip(population, capture, strict=True)]
    captures, lost = (np.concatenate([getattr(one, part) for one in classes]) for part in ("captures", "lost"))
    return of_size(Histories(captures, lost=lost), sum(population))


def beta_catchability(rng):
    caught = rng.random((400, 8)) < rng.beta(2, 5, (400, 1))
    return of_size(Histories(caught[caught.any(axis=1)]), 400)


MANY = named(
    closed.darroch_closed, closed.schnabel, closed.schumacher_eschmeyer, closed.chapman_multiple, closed.pathak
)

SCENARIOS = [
    Scenario(
        "2,000 animals, two samples, p = 0.2",
        lambda rng: simulate_closed(2000, [0.2, 0.2], seed=rng),
        named(closed.petersen, closed.chapman),
    ),
    Scenario(
        "500 animals, two samples, p = 0.2",
        lambda rng: simulate_closed(500, [0.2, 0.2], seed=rng),
        named(closed.petersen, closed.chapman),
    ),
    Scenario("2,000 animals, second sample with replacement", with_replacement, named(closed.bailey)),
    Scenario(
        "500 animals, 5 occasions, p from 0.1 to 0.3",
        lambda rng: simulate_closed(500, VARYING, seed=rng),
        MANY | variant(closed.darroch_closed, interval="exact") | variant(closed.schnabel, bootstrap=400),
    ),
    Scenario(
        "500 animals, 5 occasions, p set by effort",
        lambda rng: simulate_closed(500, -np.expm1(-0.08 * EFFORT), seed=rng),
        {"darroch_closed(effort)": partial(closed.darroch_closed, effort=EFFORT.tolist())},
        truth=lambda simulation, row: 0.08 if row.parameter == "catchability" else None,
    ),
    Scenario(
        "20,000 animals, 5 occasions, p = 0.01",
        lambda rng: simulate_closed(20_000, [0.01] * 5, seed=rng),
        variant(closed.pathak, approximation="poisson") | variant(closed.pathak, approximation="with_replacement"),
        TOTAL,
    ),
    *(
        Scenario(
            f"1,000 animals one at a time, to {limit} {what}",
            partial(one_at_a_time, stopping, limit),
            variant(closed.single_capture, stopping=stopping)
            | (variant(closed.pathak, approximation="with_replacement") if stopping == "direct" else {}),
            TOTAL,
        )
        for stopping, limit, what in [
            ("direct", 400, "captures"),
            ("inverse", 330, "animals"),
            ("sequential", 70, "recaptures"),
        ]
    ),
    Scenario(
        "500 animals, 6 occasions, p = 0.2",
        lambda rng: simulate_closed(500, [0.2] * 6, seed=rng),
        named(closed.m0, closed.chao),
        truth=lambda simulation, row: 0.2 if row.parameter == "capture_probability" else None,
    ),
    Scenario(
        "500 animals, p = 0.25, then 0.45 once marked",
        lambda rng: simulate_closed(500, [0.25] * 6, recapture=0.45, seed=rng),
        named(closed.mb),
        truth=lambda simulation, row: {"capture_probability": 0.25, "recapture_probability": 0.45}.get(row.parameter),
    ),
    Scenario(
        "500 animals, p from 0.1 to 0.3, but 0.5 just after capture",
        lambda rng: simulate_closed(500, VARYING, recapture=0.5, response="markov", seed=rng),
        named(closed.takahasi_markov),
        truth=lambda simulation, row: 0.5 if row.parameter == "recapture_probability" else None,
    ),
    Scenario(
        "3,000 animals in two classes with opposite patterns",
        lambda rng: simulate_closed([1500, 1500], PATTERNS, seed=rng),
        variant(closed.takahasi_classes, rows=[1, 2], columns=[3, 4])
        | named(closed.takahasi_classes, closed.latent_class),
        TOTAL,
    ),
    Scenario(
        "1,000 animals in two classes, p = 0.15 and 0.5, 8 occasions",
        lambda rng: simulate_closed([600, 400], [[0.15] * 8, [0.5] * 8], seed=rng),
        variant(closed.latent_class, time_varying=False)
        | named(closed.takahasi_classes, closed.chao, closed.jackknife, closed.darroch_closed),
        TOTAL,
    ),
    Scenario("400 animals, p from Beta(2, 5), 8 occasions", beta_catchability, named(closed.jackknife, closed.chao)),
    Scenario(
        "500 animals, p = 0.2, a tenth lost on capture",
        partial(with_losses, [500], [[0.2] * 6]),
        named(closed.darroch_closed, closed.schnabel, closed.pathak, closed.m0, closed.takahasi_markov, closed.chao),
        TOTAL,
    ),
    Scenario(
        "3,000 animals in two classes, a tenth lost on capture",
        partial(with_losses, [1500, 1500], PATTERNS),
        named(closed.takahasi_classes),
    ),
    Scenario(
        "Nearly all seen: 200 animals, 5 occasions, p = 0.6",
        lambda rng: simulate_closed(200, [0.6] * 5, seed=rng),
        named(closed.darroch_closed, closed.schumacher_eschmeyer, closed.m0, closed.chao),
        TOTAL,
    ),
    Scenario(
        "Sparse: 300 animals, two samples, p = 0.1",
        lambda rng: simulate_closed(300, [0.1, 0.1], seed=rng),
        named(closed.petersen, closed.chapman),
    ),
    Scenario(
        "Sparse: 100 animals, 5 occasions, p = 0.08",
        lambda rng: simulate_closed(100, [0.08] * 5, seed=rng),
        named(
            closed.darroch_closed,
            closed.chapman_multiple,
            closed.pathak,
            closed.m0,
            closed.mb,
            closed.takahasi_markov,
            closed.chao,
            closed.jackknife,
        ),
        TOTAL,
    ),
    Scenario(
        "Sparse: 200 animals in two classes with opposite patterns",
        lambda rng: simulate_closed([100, 100], PATTERNS, seed=rng),
        named(closed.takahasi_classes, closed.latent_class),
        TOTAL,
    ),
]
