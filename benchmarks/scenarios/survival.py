"""Recoveries, telemetry, growth, heterogeneity and tag loss under their own models, with ample and with thin data."""

import itertools
from functools import partial

import numpy as np

from benchmarks.accuracy import Scenario
from benchmarks.scenarios._deaths import collared, growing, ringed, true_value, truth_of, twice_tagged, watched
from markrecap_estimators import (
    Histories,
    cjs,
    dead_recovery,
    huggins,
    kaplan_meier,
    known_fate,
    live_dead,
    loglinear,
    pradel,
)
from markrecap_estimators.simulate import Simulation

YEARS = [0.55, 0.7, 0.6, 0.5, 0.65, 0.6, 0.7, 0.55]
SURVIVAL = ["mean_survival", "survival"]


def two_classes(rng, population, occasions, capture, share=0.6):
    chances = np.where(rng.random(population) < share, *capture)
    caught = rng.random((population, occasions)) < chances[:, None]
    by_class = dict(zip("12", capture, strict=True))
    truth = truth_of(abundance=population, capture_probability=by_class, class_share={"1": share, "2": 1 - share})
    return Simulation(Histories(caught[caught.any(axis=1)]), truth)


def weighted(rng, population, effects, curve=lambda captures: 0, pair=0.0):
    """Histories drawn with the weights of a log-linear model. `pair` joins the first two occasions."""
    histories = np.array(list(itertools.product([0, 1], repeat=len(effects))))
    weights = np.exp(histories @ effects + curve(histories.sum(axis=1)) + pair * histories[:, 0] * histories[:, 1])
    counts = rng.multinomial(population, weights / weights.sum())
    return Simulation(Histories(histories[1:], counts[1:]), truth_of(abundance=population))


def form(heterogeneity):
    return {f"loglinear {heterogeneity}": partial(loglinear, heterogeneity=heterogeneity)}


# A scenario is simulated one time in `cost`, so the slow ones get fewer replicates.
scenario = partial(Scenario, truth=true_value, cost=3)
EFFECTS = np.array([-0.2, 0.2, 0, 0.3, -0.3, 0])
BY_TIME = {"dead_recovery ~time": partial(dead_recovery, survival="~time", recovery="~time")}
SCENARIOS = [
    scenario(
        "800 rings a year for 8 years, S = 0.6, r = 0.2",
        partial(ringed, marked=800, years=8),
        {"dead_recovery": dead_recovery, "dead_recovery seber": partial(dead_recovery, form="seber")},
        parameters=["mean_survival", "recovery_rate", "reporting_probability"],
    ),
    scenario(
        "the same, S by year",
        partial(ringed, marked=800, years=8, survival=YEARS),
        BY_TIME,
        cost=6,
    ),
    scenario(
        "the same, S by year, models chosen",
        partial(ringed, marked=800, years=8, survival=YEARS),
        {"dead_recovery seber auto": partial(dead_recovery, form="seber", models="auto")},
        parameters=["survival"],
        cost=12,
    ),
    scenario(
        "400 adults and 400 young a year for 8 years",
        partial(ringed, marked=400, years=8, young=(0.4, 0.25)),
        {"dead_recovery": dead_recovery},
        parameters=["mean_survival", "recovery_rate"],
    ),
    scenario(
        "thin: 40 rings a year for 6 years",
        partial(ringed, marked=40, years=6),
        {"dead_recovery": dead_recovery},
        parameters=["mean_survival", "recovery_rate"],
        cost=1,
    ),
    scenario(
        "thin: 120 rings a year for 6 years",
        partial(ringed, marked=120, years=6),
        BY_TIME,
        ["survival"],
        cost=36,
    ),
    scenario(
        "300 rings a year for 6 years, p = 0.4, F = 0.85",
        partial(ringed, marked=300, years=6, survival=0.7, capture=0.4, fidelity=0.85),
        {"live_dead": live_dead},
        parameters=["mean_survival", "fidelity", "apparent_survival", "reporting_probability"],
    ),
    scenario(
        "thin: 50 rings a year for 6 years, p = 0.4, F = 0.95",
        partial(ringed, marked=50, years=6, survival=0.7, capture=0.4, fidelity=0.95),
        {"live_dead": live_dead},
        parameters=["mean_survival", "fidelity", "apparent_survival"],
        cost=6,
    ),
    scenario(
        "120 collars, 10 intervals, S = 0.93",
        partial(watched, animals=120, intervals=10),
        {"known_fate": known_fate, "known_fate ~time": partial(known_fate, survival="~time")},
        parameters=["survival", "cumulative_survival"],
        cost=9,
    ),
    scenario(
        "thin: 20 collars, 6 intervals, S = 0.93",
        partial(watched, animals=20, intervals=6),
        {"known_fate": known_fate, "known_fate ~time": partial(known_fate, survival="~time")},
        parameters=["survival", "cumulative_survival"],
    ),
    *(
        scenario(
            f"{name} collars over 4 years, S = 0.75",
            partial(collared, animals=animals, years=4),
            {"kaplan_meier": partial(kaplan_meier, at=[1, 2, 3, 4])},
            cost=1,
        )
        for name, animals in [("150", 150), ("thin: 35", 35)]
    ),
    *(
        scenario(
            f"{name} animals, 7 occasions, p = {capture}, λ = 1.05",
            partial(growing, population=population, capture=capture),
            {"pradel": pradel},
            parameters=["mean_growth", "recruitment_rate", "seniority"],
            cost=cost,
        )
        for name, population, capture, cost in [("300", 300, 0.4, 3), ("thin: 40", 40, 0.3, 6)]
    ),
    scenario(
        "300 animals, 7 occasions, p = 0.4, λ by occasion",
        partial(growing, population=300, capture=0.4),
        {"pradel ~time": partial(pradel, growth="~time")},
        parameters=["mean_growth", "population_growth", "recruitment_rate"],
        cost=12,
    ),
    *(
        scenario(
            f"{name} animals in two classes, {occasions} occasions, p = {capture[0]} and {capture[1]}",
            partial(two_classes, population=population, occasions=occasions, capture=capture),
            {"huggins, 2 classes": partial(huggins, classes=2)},
            parameters=["abundance", "class_share", "capture_probability"],
            cost=cost,
        )
        for name, population, occasions, capture, cost in [
            ("400", 400, 8, (0.15, 0.5), 6),
            ("thin: 150", 150, 6, (0.1, 0.4), 12),
            ("thin: 100", 100, 5, (0.2, 0.4), 12),
        ]
    ),
    scenario(
        "300 animals alike, 6 occasions",
        partial(weighted, population=300, effects=EFFECTS - 1.2),
        form("none"),
        cost=18,
    ),
    scenario(
        "thin: 60 animals alike, 6 occasions",
        partial(weighted, population=60, effects=EFFECTS - 2),
        form("none"),
        cost=18,
    ),
    scenario(
        "400 animals, 6 occasions, Darroch's form",
        partial(weighted, population=400, effects=EFFECTS - 2, curve=lambda k: 0.4 * k**2 / 2),
        form("darroch"),
    ),
    scenario(
        "thin: 100 animals, 6 occasions, the gamma form with τ = 4",
        partial(weighted, population=100, effects=EFFECTS - 0.5, curve=lambda k: 4 * np.log(3.5 / (3.5 + k))),
        form("gamma"),
    ),
    scenario(
        "thin: 100 animals, 6 occasions, the gamma form with τ = −9, so more even than chance",
        partial(weighted, population=100, effects=EFFECTS - 3, curve=lambda k: -9 * np.log(3.5 / (3.5 + k))),
        form("gamma"),
    ),
    scenario(
        "300 animals, 6 occasions, Chao's form",
        partial(weighted, population=300, effects=EFFECTS - 1.6, curve=lambda k: 0.6 * np.maximum(k - 2, 0)),
        form("chao"),
        cost=18,
    ),
    scenario(
        "2,000 people, 4 lists, two dependent",
        partial(weighted, population=2000, effects=EFFECTS[:4] - 2, pair=1.0),
        {"loglinear 1 × 2": partial(loglinear, interactions=[[1, 2]])},
        cost=18,
    ),
    *(
        scenario(
            f"{name} with two tags on each of 5 occasions, losses 0.1 and 0.25",
            partial(twice_tagged, marked=marked, occasions=6),
            {"cjs, 2 tags": partial(cjs, tags=2, tag_loss="~tag")},
            parameters=["mean_survival", "tag_loss"],
            cost=cost,
        )
        for name, marked, cost in [("150", 150, 18), ("thin: 15", 15, 6)]
    ),
]
