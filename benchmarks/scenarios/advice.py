"""Sound and faulty studies whose advice is followed to its end, as `markrecap advise --apply` follows it."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.accuracy import Scenario
from benchmarks.scenarios._animals import expit, logit, normal, season, steady, two_classes
from benchmarks.scenarios._common import known
from markrecap_estimators import Estimate, Histories, Result, estimate
from markrecap_estimators.advice import headline
from markrecap_estimators.advice.following import follow_advice, quantity

VARYING = np.array([0.2, 0.35, 0.15, 0.3, 0.25, 0.35])


def reported(result, wanted=()):
    """The headlines by what they estimate, whatever the method. Of age classes, the oldest is that of residents."""
    rows = {name: Estimate(parameter=name, status="not_estimable") for name in wanted}
    for row in headline(result):
        name = quantity(row.parameter)
        if not wanted or name in wanted:
            rows[name] = replace(row, parameter=name, category=None)
    return Result(result.method, tuple(rows.values()))


def advised(method, data):
    search = follow_advice(method, {}, lambda settings: {"": estimate(settings.method, data, **settings.options)})
    return reported(search.best.results[""], [name for _, _, name in search.start.headlines])


def followed(name, simulate, method, cost=1):
    methods = {method: lambda data: reported(estimate(method, data)), "advised": partial(advised, method)}
    return Scenario(name, simulate, methods, cost=cost)


def closed(rng, *, size=400, spread=0.0, lasting=0.0, passing=0.0):
    own, caught = rng.normal(0, spread, size), np.zeros((len(VARYING) + 1, size), bool)
    for at, usual in enumerate(logit(VARYING)):
        caught[at] = rng.random(size) < expit(usual + own + lasting * caught.any(axis=0) + passing * caught[at - 1])
    return known(Histories(caught[:-1, caught.any(axis=0)].T), abundance=size)


def by_size(rng, slope, size=2000):
    """Two samples, whose logit of capture rises by `slope` with each sd of length."""
    scores = rng.normal(size=size)
    caught = rng.random((size, 2)) < expit(logit(0.2) + slope * scores)[:, None]
    seen = caught.any(axis=1)
    return known(Histories(caught[seen], covariates={"length": np.round(400 + 60 * scores[seen])}), abundance=size)


def means(simulate, **settings):
    def simulated(rng):
        study = simulate(rng, **settings)
        return known(
            study.data, **{name: study.truth.get(f"mean_{name}").estimate for name in ("abundance", "survival")}
        )

    return simulated


birds = partial(means, steady, size=400, length=8)

SCENARIOS = [
    followed("Closed, sound: 400 animals, 6 occasions, capture 0.15 to 0.35", closed, "darroch_closed"),
    followed("Closed, a lasting response of −1", partial(closed, lasting=-1), "darroch_closed"),
    followed("Closed, a passing response of +1", partial(closed, passing=1), "darroch_closed"),
    followed("Closed, spread 1 in the logit of capture", partial(closed, spread=1), "darroch_closed"),
    followed("Taken as closed, but survival is 0.8", means(steady, size=300, length=6), "darroch_closed"),
    followed("Two samples, sound: 2,000 animals, capture 0.2", partial(by_size, slope=0), "chapman"),
    followed("Two samples that both select by size, slope 0.7", partial(by_size, slope=0.7), "chapman"),
    followed("Open, sound: 35 to 350 animals, 12 occasions", means(season), "jolly_seber"),
    followed("Open, spread 1", means(season, terms=normal(1)), "jolly_seber"),
    followed("Open, 30% transients", means(season, transients=0.3), "jolly_seber"),
    followed(
        "Open, both, and a response of +0.8",
        means(season, terms=normal(1), transients=0.3, response=0.8),
        "jolly_seber",
    ),
    followed("Survival, sound: 400 animals, 8 occasions, capture 0.5", birds(), "cjs"),
    followed("Survival, 30% transients", birds(transients=0.3), "cjs", 2),
    followed("Survival, a response of +0.8", birds(response=0.8), "cjs", 4),
    followed("Survival, two classes with capture 0.23 and 0.77", birds(terms=two_classes(-1.2, 1.2)), "cjs", 4),
]
