"""Each likelihood model on studies simulated under its own assumptions, and on studies too sparse for it."""

from functools import partial

import numpy as np

from benchmarks.accuracy import Scenario
from markrecap_estimators import Estimate, Histories, Result
from markrecap_estimators.likelihood import cjs, huggins, multistate, popan, robust_design
from markrecap_estimators.simulate import Simulation, simulate_closed, simulate_open

MOVEMENT = [[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.3, 0.6]]
BY_TIME = {"survival": "~time", "capture": "~time"}


def derived_truth(simulation, row):
    """The true mean survival, and the movement that the simulation lists once for all occasions."""
    truth = simulation.truth
    if row.parameter == "movement_probability":
        return truth.get(row.parameter, from_stratum=row.from_stratum, to_stratum=row.to_stratum).estimate
    if row.parameter == "mean_survival":
        return np.mean([true.estimate for true in truth.estimates if true.parameter == "survival"])
    return None


def steady(rng, population, capture, occasions=6, survival=0.75, **details):
    """Recruits arrive by chance, as popan supposes, and about replace the dead."""
    size = np.atleast_1d(population)
    recruits = rng.poisson(size[:, None] * (1 - np.reshape(survival, (-1, 1))), (len(size), occasions - 1))
    capture = np.reshape(capture, (-1, 1)) * np.ones(occasions)
    survival = np.reshape(survival, (-1, 1))
    return simulate_open(rng.poisson(size), capture, survival=survival, recruitment=recruits, seed=rng, **details)


def by_weight(rng, population=400, occasions=5):
    """A closed population whose heavier animals are caught more often."""
    weight = rng.normal(size=population).round(1)
    caught = rng.random((population, occasions)) < 1 / (1 + np.exp(0.9 - 0.5 * weight[:, None]))
    seen = caught.any(axis=1)
    truth = Result("truth", (Estimate(parameter="abundance", estimate=population),))
    return Simulation(Histories(caught[seen], covariates={"weight": weight[seen]}), truth)


def robust(rng, population=300, capture=0.3, seasons=5, length=4, survival=0.8, leave=0.2, stay_away=0.2):
    """The two strata of an open population are here and away; those here may be caught on each occasion."""
    everyone = simulate_open(
        [population, round(population * leave)],
        np.ones(seasons),
        survival=survival,
        recruitment=[[round(population * (1 - survival))], [0]],
        movement=[[1 - leave, leave], [1 - stay_away, stay_away]],
        seed=rng,
    )
    here = np.repeat(everyone.data.captures == 1, length, axis=1)
    chances = np.broadcast_to(capture, seasons)
    caught = here & (rng.random(here.shape) < np.repeat(chances, length))
    data = Histories(caught[caught.any(axis=1)], seasons=np.repeat(everyone.data.occasions, length))
    truth = []
    for season, size, chance in zip(everyone.data.occasions, here[:, ::length].sum(axis=0), chances, strict=True):
        values = {"abundance": size, "survival": survival, "capture_probability": chance}
        values |= {"temporary_emigration": leave, "staying_away": stay_away}
        truth += [Estimate(parameter=name, occasion=season, estimate=value) for name, value in values.items()]
    return Simulation(data, Result("truth", tuple(truth)))


scenario = partial(Scenario, truth=derived_truth)
SCENARIOS = [
    scenario(
        "open: 500 animals, 6 occasions, p = 0.4, 5% lost",
        partial(steady, population=500, capture=0.4, loss=0.05),
        {
            "cjs": cjs,
            "cjs ~time": partial(cjs, **BY_TIME),
            "popan": popan,
            "popan ~time": partial(popan, entry="~time"),
        },
    ),
    scenario(
        "3 strata of 400 animals, 5 occasions, p = 0.3 to 0.5",
        partial(
            steady,
            population=[400] * 3,
            capture=[0.3, 0.4, 0.5],
            occasions=5,
            survival=[0.7, 0.75, 0.8],
            movement=MOVEMENT,
        ),
        {"multistate ~stratum": partial(multistate, survival="~stratum", capture="~stratum", starts=1)},
    ),
    scenario(
        "closed: 300 animals, 5 occasions, p = 0.15 to 0.35",
        lambda rng: simulate_closed(300, [0.15, 0.25, 0.35, 0.2, 0.3], seed=rng),
        {
            "huggins ~time": partial(huggins, capture="~time"),
            "huggins, 3 models averaged": partial(huggins, models=[{"capture": f} for f in ("~1", "~time", "~Time")]),
        },
        parameters=["abundance"],
    ),
    scenario(
        "closed: 400 animals, 5 occasions, p by weight",
        by_weight,
        {"huggins ~weight": partial(huggins, capture="~weight")},
    ),
    scenario(
        "robust: 300 animals, 5 seasons of 4 occasions, p = 0.3, 20% away",
        robust,
        {"robust_design": partial(robust_design, starts=1)},
    ),
    scenario(
        "sparse open: 60 animals, 6 occasions, p = 0.25",
        partial(steady, population=60, capture=0.25),
        {"cjs ~time": partial(cjs, **BY_TIME), "popan": popan},
        parameters=["survival", "abundance", "superpopulation"],
    ),
    scenario(
        "sparse strata: 3 of 30 animals, 5 occasions, p = 0.3",
        partial(steady, population=[30] * 3, capture=0.3, occasions=5, movement=MOVEMENT),
        {"multistate": partial(multistate, starts=1)},
        parameters=["abundance", "migration", "movement_probability"],
    ),
    scenario(
        "sparse closed: 80 animals, 4 occasions, p = 0.15",
        lambda rng: simulate_closed(80, [0.15] * 4, seed=rng),
        {"huggins": huggins},
        parameters=["abundance"],
    ),
    scenario(
        "sparse robust: 40 animals, 5 seasons of 4 occasions, p = 0.15",
        partial(robust, population=40, capture=0.15),
        {"robust_design": partial(robust_design, starts=1)},
        parameters=["abundance", "survival", "temporary_emigration"],
    ),
]
