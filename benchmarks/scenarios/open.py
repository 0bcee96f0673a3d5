"""Open populations, each under the model of the methods tried on it."""

import re
from functools import partial

import numpy as np

from benchmarks.accuracy import Scenario
from markrecap_estimators.open_population import darroch_death, darroch_immigration, darroch_open, jolly_seber
from markrecap_estimators.simulate import simulate_open

EFFORT = [3, 4, 3, 5, 4, 3]
CATCHABILITY = 0.1
CAPTURE = -np.expm1(-CATCHABILITY * np.array(EFFORT))


def scenario(name, methods, population, capture, *, survival=1.0, recruitment=0, loss=0.0, parameters=()):
    """Darroch's errors with deaths only are those about the expected abundance, which is then the truth."""
    expected = population * np.cumprod(np.append(1, survival * (1 - loss * np.array(capture[:-1]))))

    def truth(simulation, row):
        def abundance(at):
            realised = simulation.truth.get("abundance", occasion=str(at)).estimate
            return realised if recruitment else expected[at - 1]

        if row.parameter == "abundance":
            return abundance(int(row.occasion))
        if row.parameter == "mean_abundance" and row.estimate is not None:
            over = re.search(r"mean over occasions? ([^.]+)", row.note)[1]
            stretches = [part.split(" to ") for part in over.split(", ")]
            ends = [(int(part[0]), int(part[-1])) for part in stretches]
            return np.mean([abundance(at) for first, last in ends for at in range(first, last + 1)])
        return {"mean_survival": survival, "catchability": CATCHABILITY}.get(row.parameter)

    def simulate(rng):
        return simulate_open(population, capture, survival=survival, recruitment=recruitment, loss=loss, seed=rng)

    return Scenario(name, simulate, methods, parameters, truth)


def with_effort(method):
    return {method.__name__: method, f"{method.__name__}, effort": partial(method, effort=EFFORT)}


MAIN = ("mean_abundance", "mean_survival", "abundance", "survival")
SCENARIOS = [
    scenario(
        "1,000 animals, 6 occasions, p 0.26 to 0.39, survival 0.75, 250 recruits, 5% lost on capture",
        {"jolly_seber": jolly_seber, **with_effort(darroch_open)},
        1000,
        CAPTURE,
        survival=0.75,
        recruitment=250,
        loss=0.05,
    ),
    scenario(
        "Immigration only: 600 animals, 150 recruits, 5% lost",
        with_effort(darroch_immigration),
        600,
        CAPTURE,
        recruitment=150,
        loss=0.05,
    ),
    scenario(
        "Death only: 1,000 animals, survival 0.8, 5% lost",
        with_effort(darroch_death),
        1000,
        CAPTURE,
        survival=0.8,
        loss=0.05,
    ),
    scenario(
        "Small and well trapped: 60 animals, 12 occasions, p 0.6, survival 0.75, 15 recruits",
        {"jolly_seber": jolly_seber},
        60,
        [0.6] * 12,
        survival=0.75,
        recruitment=15,
        parameters=MAIN,
    ),
    scenario(
        "Bootstrap: 400 animals, 6 occasions, p 0.5, survival 0.75, 100 recruits",
        {"jolly_seber, bootstrap": partial(jolly_seber, bootstrap=500)},
        400,
        [0.5] * 6,
        survival=0.75,
        recruitment=100,
        parameters=MAIN,
    ),
    scenario(
        "Thin: 300 animals, 6 occasions, p 0.17, survival 0.75, 75 recruits",
        {"jolly_seber": jolly_seber},
        300,
        [0.17] * 6,
        survival=0.75,
        recruitment=75,
        parameters=MAIN,
    ),
    scenario(
        "Sparse: 150 animals, 6 occasions, p 0.1, survival 0.75, 38 recruits",
        {"jolly_seber": jolly_seber},
        150,
        [0.1] * 6,
        survival=0.75,
        recruitment=38,
        parameters=MAIN,
    ),
]
