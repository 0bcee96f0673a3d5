"""Two-sample studies: each method under its own model, and the pooled and Schaefer estimates outside theirs."""

from functools import partial

import numpy as np

from benchmarks.accuracy import Scenario
from benchmarks.scenarios._common import total_only
from markrecap_estimators import StratifiedTable
from markrecap_estimators.closed_population import chapman
from markrecap_estimators.simulate import Simulation, simulate_stratified
from markrecap_estimators.stratified import chapman_junge, darroch_stratified, schaefer, stratified_ml

REACHES = np.array([[14_000, 4_000, 2_000], [3_000, 21_000, 6_000], [1_500, 2_500, 11_000]])
TAGGING, RECOVERY = np.array([0.04, 0.08, 0.14]), np.array([0.08, 0.15, 0.25])
WITH_A_CREEK = np.block([[REACHES, np.array([[0], [0], [100]])], [np.array([0, 0, 200, 400])]])
FOUR_BY_TWO = np.array([[18_000, 2_000], [14_000, 6_000], [6_000, 14_000], [2_000, 18_000]])
SURVIVAL = np.array([0.9, 0.6, 0.75, 0.9])
SHOAL = 3


def study(migration, tagging, recovery, **details):
    return lambda rng: simulate_stratified(migration, tagging, recovery, seed=rng, **details)


def run(weekly):
    """A run tagged by week, and recovered in the same week or one of the next two."""
    migration = np.zeros((len(weekly), len(weekly) + 2))
    for week, animals in enumerate(weekly):
        migration[week, week : week + 3] = np.round(animals * np.array([0.6, 0.3, 0.1]))
    return study(migration, np.linspace(0.12, 0.04, len(weekly)), np.linspace(0.25, 0.08, len(weekly) + 2))


def scaled_by_mean_survival(simulation, row):
    """Darroch's estimates are relative to the mean survival."""
    if row.parameter == "relative_survival":
        return SURVIVAL[int(row.from_stratum) - 1] / SURVIVAL.mean()
    if row.parameter == "unmarked_abundance" and row.to_stratum:
        return simulation.truth.get(row.parameter, to_stratum=row.to_stratum).estimate / SURVIVAL.mean()
    return None


def caught_in_shoals(rng):
    """Tagged animals of one origin are caught or missed in threes, which triples the variance of their catching."""
    truth = simulate_stratified(REACHES, TAGGING, RECOVERY, seed=rng).truth
    tagged = rng.binomial(REACHES, TAGGING[:, None])
    table = StratifiedTable(
        recaptures=SHOAL * rng.binomial(tagged // SHOAL, RECOVERY) + rng.binomial(tagged % SHOAL, RECOVERY),
        tags_released=tagged.sum(axis=1),
        unmarked_catch=rng.binomial((REACHES - tagged).sum(axis=0), RECOVERY),
    )
    return Simulation(table, truth)


def tags_move_alone(rng):
    """Chapman and Junge's section 3: the tagged animals of the large stratum all leave it, and no others do."""
    stay = rng.hypergeometric(1_000, 1_000, 1_000)
    first = rng.multivariate_hypergeometric([stay, 100_000 - stay], 1_000)
    second = rng.multivariate_hypergeometric([1_000, 1_000 - stay, stay], 1_000)
    table = StratifiedTable(
        recaptures=[[0, second[0]], [first[0], second[1]]],
        tags_released=[1_000, 1_000],
        unmarked_catch=[first[1], second[2]],
    )
    return Simulation(table, simulate_stratified([[99_000, 1_000], [1_000, 1_000]], 0, 0).truth)


UNSTRATIFIED = {"chapman": chapman, "schaefer": schaefer}
AUTOMATIC = {"chapman_junge, pool=auto": total_only(chapman_junge, pool="auto")}

SCENARIOS = [
    Scenario(
        "3 × 3, 65,000 animals, about 830 recaptures",
        study(REACHES, TAGGING, RECOVERY),
        {"chapman_junge": chapman_junge, "darroch_stratified": darroch_stratified, "stratified_ml": stratified_ml},
    ),
    Scenario(
        "the same, other errors",
        study(REACHES, TAGGING, RECOVERY),
        {
            "chapman_junge, bootstrap=500": total_only(chapman_junge, bootstrap=500),
            "chapman_junge, replicate_groups=4": total_only(chapman_junge, replicate_groups=4),
        },
        parameters=["abundance"],
    ),
    Scenario(
        "3 × 3, 3,250 animals, 30 to 70% caught",
        study(REACHES // 20, [0.3, 0.5, 0.6], [0.4, 0.5, 0.7]),
        {"chapman_junge": chapman_junge},
    ),
    Scenario(
        "3 × 3, 30% die",
        study(REACHES, TAGGING, RECOVERY, survival=0.7),
        {"chapman_junge": chapman_junge},
        parameters=["abundance"],
    ),
    Scenario(
        "4 × 2, survival 0.6 to 0.9",
        study(FOUR_BY_TWO, 0.06, [0.1, 0.25], survival=SURVIVAL),
        {"darroch_stratified": partial(darroch_stratified, equal_survival=[[1, 4]])},
        parameters=["abundance", "unmarked_abundance", "relative_survival", "movement_probability"],
        truth=scaled_by_mean_survival,
    ),
    Scenario(
        "4 × 2, equal survival",
        study(FOUR_BY_TWO, [0.03, 0.05, 0.07, 0.09], [0.1, 0.25]),
        {"stratified_ml": stratified_ml},
    ),
    Scenario(
        "4 × 2, two tagging rates",
        study(FOUR_BY_TWO, [0.03, 0.03, 0.09, 0.09], [0.1, 0.25]),
        {"stratified_ml, share_tagging": partial(stratified_ml, share_tagging=[1, 1, 2, 2])},
    ),
    Scenario("4 × 6, a run", run([15_000, 30_000, 30_000, 20_000]), {"stratified_ml": stratified_ml}),
    Scenario(
        "3 × 3, caught in threes",
        caught_in_shoals,
        {
            "darroch_stratified": darroch_stratified,
            "darroch_stratified, dependent_catching=3": partial(darroch_stratified, dependent_catching=SHOAL),
        },
        parameters=["abundance"],
    ),
    Scenario(
        "4 × 4, one thin stratum",
        study(WITH_A_CREEK, [*TAGGING, 0.05], [*RECOVERY, 0.1]),
        AUTOMATIC,
        parameters=["abundance"],
    ),
    Scenario(
        "sparse: 3 × 3, about 40 recaptures",
        study(REACHES // 20, TAGGING, RECOVERY),
        {"chapman_junge": chapman_junge} | AUTOMATIC,
        parameters=["abundance"],
    ),
    Scenario("3 × 3, one recovery rate", study(REACHES, TAGGING, 0.15), UNSTRATIFIED),
    Scenario("3 × 3, both rates differ", study(REACHES, TAGGING, RECOVERY), UNSTRATIFIED),
    Scenario("the same, 100 times the animals", study(REACHES * 100, TAGGING, RECOVERY), UNSTRATIFIED),
    Scenario(
        "Chapman and Junge's example",
        tags_move_alone,
        UNSTRATIFIED | {"chapman_junge": total_only(chapman_junge)},
        parameters=["abundance"],
    ),
]
