"""Animals that differ, pass through and respond to traps, under the models that allow for it; and trends."""

from functools import partial

from benchmarks.accuracy import Scenario
from benchmarks.scenarios._animals import normal, season, series, skewed, steady, two_classes
from benchmarks.scenarios._common import named
from markrecap_estimators import cjs, popan, popan_mixed, trend

MEANS = ("mean_abundance", "mean_resident_abundance", "mean_survival")
ALL_THREE = {"terms": normal(1), "transients": 0.3, "response": 0.8}


def mixed(name, usually_ok, misleading, *, survival_ok=95, parameters=MEANS, **settings):
    """Abundance is to be `ok` within 8 points of `usually_ok`, the figure of the trials that set the method's rules."""
    targets = {"mean_abundance": (usually_ok - 8, usually_ok + 8, misleading), "mean_survival": (survival_ok, 100, 8)}
    return Scenario(name, partial(season, **settings), named(popan_mixed), parameters, targets=targets)


def unseen(name, **settings):
    parameters = ("mean_abundance", "mean_survival")
    return Scenario(f"Not allowed for: {name}", partial(season, **settings), named(popan_mixed), parameters, cost=2)


def seasons(name, length, persistence):
    methods = {"trend": partial(trend, "mean_abundance")}
    return Scenario(f"{length} seasons, {name}", partial(series, length=length, persistence=persistence), methods)


SCENARIOS = [
    mixed("Sound: 35 to 350 animals, 12 occasions, typical capture 0.5 to 0.8", 96, 9),
    mixed("Spread 1 in the logit of capture", 96, 9, terms=normal(1)),
    mixed("30% transients", 90, 9, transients=0.3),
    mixed("Response +0.8", 96, 9, response=0.8),
    mixed("Response −0.8", 97, 9, response=-0.8),
    mixed("All three", 87, 9, **ALL_THREE, parameters=(*MEANS, "abundance", "resident_abundance", "survival")),
    mixed("All three, spread 1.6", 82, 14, **ALL_THREE | {"terms": normal(1.6)}),
    mixed("All three, two true classes", 74, 14, **ALL_THREE | {"terms": two_classes(-1.2, 1.2)}),
    mixed("All three, skewed spread", 84, 14, **ALL_THREE | {"terms": skewed(1)}),
    mixed("Spread 1, capture 0.25", 59, 14, terms=normal(1), capture=(0.25, 0.25)),
    mixed("Hibernation on the first two and last two occasions", 58, 14, asleep=(0, 1, 10, 11)),
    mixed("Thin: all three, 9 to 35 animals", 22, 14, survival_ok=80, sizes=(9, 35), **ALL_THREE),
    unseen("a lasting response of +0.8", lasting=0.8),
    unseen("absences of three occasions", absence=0.1),
    unseen("spread 1 in the logit of survival", frailty=1),
    Scenario(
        "600 animals, 8 occasions, two classes with capture 0.23 and 0.77",
        partial(steady, size=600, length=8, terms=two_classes(-1.2, 1.2)),
        {"cjs, classes": partial(cjs, classes=2), "popan, classes": partial(popan, classes=2)},
        ("mean_survival", "abundance"),
        cost=4,
    ),
    Scenario(
        "300 animals, 8 occasions, 30% transients",
        partial(steady, size=300, length=8, transients=0.3),
        {"popan, transients": partial(popan, transients="~first")},
        ("mean_survival", "abundance", "resident_abundance"),
        cost=4,
    ),
    seasons("independent", 25, 0),
    seasons("persistence 0.5", 8, 0.5),
    seasons("persistence 0.8", 40, 0.8),
    seasons("a random walk", 25, 1),
]
