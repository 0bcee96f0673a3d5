"""Runs past a trap, lost tags, selective gear, totals, removals and carcass surveys. Floods break `run_size`."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from benchmarks.accuracy import Scenario
from benchmarks.scenarios._common import known, total_only
from benchmarks.scenarios._trap_seasons import with_baseline
from markrecap_estimators import (
    CatchSummary,
    Estimate,
    Histories,
    Result,
    chapman,
    composition,
    depletion,
    double_tags,
    estimate,
    huggins,
    popan,
    removal,
    run_size,
    simulate_stratified,
    stratified_ml,
    sum_over,
    tag_loss,
    trap_table,
)

# A fit of run_size costs about this many fits of the other methods' closed forms.
SLOW = 10
BREAKS = {"length": [270, 330]}


def trap(rng, *, strata=20, fish=50_000, marks=200, travel=(1,), shut=(), fished=1, floods=False, available=1):
    """A bell-shaped run with noise, of which about 8% is caught. One stratum in five has no release.

    Floods come in three strata with no release. They move more fish, and lower the trap's efficiency.
    """
    at = np.arange(strata)
    flow, untried = rng.normal(0, 0.5, strata), rng.random(strata) < 0.2
    if floods:
        flooded = rng.choice(at[strata // 4 : -strata // 4], 3, replace=False)
        flow[flooded], untried[flooded] = rng.uniform(1.5, 2.5, 3), True
    shape = np.exp(-0.5 * ((at - strata / 2) / (strata / 5)) ** 2 + rng.normal(0, 0.3, strata) + floods * 0.5 * flow)
    run = rng.poisson(fish * shape / shape.sum())
    capture = expit(logit(0.08) + rng.normal(0, 0.3, strata) - floods * 0.6 * flow)
    sampled = np.where(np.isin(at, shut), 0, np.where(at % 3 == 1, fished, 1))
    released = marks * (~untried & (sampled > 0))
    watched = np.append(capture * (sampled > 0), np.zeros(len(travel)))
    cells = available * rng.dirichlet(30 * np.array(travel), strata) * watched[at[:, None] + np.arange(len(travel))]
    recaptured = rng.multinomial(released, np.column_stack([cells, 1 - cells.sum(axis=1)]))[:, :-1]
    table = trap_table(
        released=released,
        recaptured=recaptured,
        unmarked=rng.binomial(run, sampled * capture),
        sampled=sampled,
        covariates={"flow": flow},
    )
    rows = [
        Estimate(parameter=name, to_stratum=label, estimate=value)
        for name, values in (("unmarked_abundance", run), ("capture_probability", capture))
        for label, value in zip(table.periods, values, strict=True)
    ]
    median = np.interp(0.5, np.append(0, run.cumsum()) / run.sum(), np.arange(strata + 1) + 1)
    return known(table, *rows, unmarked_abundance=run.sum(), run_timing=median)


def with_fall_back(rng):
    """70% of the marked fish reach the trap, as do those of 60 that are tracked. The data hold both."""
    simulation = trap(rng, available=0.7)
    return replace(simulation, data=(simulation.data, [int(rng.binomial(60, 0.7)), 60]))


def tagged(rng, *, size=10_000, released=None, kept=(0.8, 0.8), examined=0.15, told_apart=True):
    released = released or {"a": 500, "ab": 500}
    fates, unmarked = [], rng.binomial(size - sum(released.values()), examined)
    for tags, count in released.items():
        caught = rng.binomial(count, examined)
        a, b = (chance * (tag in tags) for tag, chance in zip("ab", kept, strict=True))
        both, only_a, only_b, none = rng.multinomial(caught, [a * b, a * (1 - b), b * (1 - a), (1 - a) * (1 - b)])
        seen = {"ab": both, "a": only_a, "b": only_b}
        if tags == "ab" and not told_apart:
            seen = {"ab": both, "one": only_a + only_b}
        fates += [(tags, state, n) for state, n in seen.items() if n] + [(tags, "never", count - caught + none)]
        unmarked += none
    return known(double_tags([*fates, ("unknown", "none", unmarked)]), abundance=size)


def true_retention(kept):
    return lambda simulation, row: kept[row.category == "b"] if row.parameter == "tag_retention" else None


def with_outside_retention(rng):
    """85% of tags are kept, as are those of 100 fish held in a pen. The data are the two samples and the latter."""
    kept = rng.binomial(800, 0.85)
    recaptured, pen = rng.hypergeometric(kept, 10_000 - kept, 1_200), rng.binomial(100, 0.85) / 100
    samples = CatchSummary([800, 1_200], [0, recaptured])
    return known((samples, [pen, (pen * (1 - pen) / 100) ** 0.5]), abundance=10_000)


def measured(rng, *, slopes, size=4_000):
    """In each sample, the logit of capture rises by its slope for each standard deviation of length."""
    lengths = rng.normal(300, 40, size).round(-1)
    caught = rng.random((size, 2)) < expit(logit(0.2) + np.outer((lengths - 300) / 40, slopes))
    seen = caught.any(axis=1)
    classes = np.bincount(np.searchsorted(BREAKS["length"], lengths, side="right"))
    rows = [
        Estimate(parameter="class", category=c, estimate=n)
        for c, n in zip(("<270", "270-330", ">=330"), classes, strict=True)
    ]
    return known(Histories(caught[seen], covariates={"length": lengths[seen]}).distinct(), *rows, abundance=size)


def growing(rng, *, growth=25, size=6_000):
    """Fish under 300 at marking are a third as catchable as the rest. Small ones grow most, and rulers err by 2."""
    before = rng.normal(300, 40, size)
    after = before + growth * (1 - (before - 300) / 250 + rng.normal(0, 0.15, size))
    caught = rng.random((size, 2)) < np.where(before < 300, 0.12, 0.36)[:, None]
    lengths = np.where(caught, (np.column_stack([before, after]) + rng.normal(0, 2, (size, 2))).round(), np.nan)
    seen = caught.any(axis=1)
    covariates = {"length_at_marking": lengths[seen, 0], "length_at_recapture": lengths[seen, 1]}
    return known(Histories(caught[seen], covariates=covariates), abundance=size)


def at_sites(rng, *, sites, size=500, capture=0.18):
    caught = rng.random((sites * size, 2)) < capture
    seen = caught.any(axis=1)
    data = Histories(caught[seen], subgroup=np.arange(sites).repeat(size)[seen]).distinct()
    return known(data, abundance=sites * size)


def summed_over_sites(data):
    return Result("chapman", sum_over(estimate("chapman", data), data).estimates[-1:])


def falling_back(rng):
    """70% of the 20,000 fish at the tagging site come within reach, as do those of 60 that are tracked."""
    table = simulate_stratified([[5_000, 1_500], [1_500, 6_000]], [0.08, 0.12], [0.15, 0.15], seed=rng).data
    table.tags_released = table.tags_released + rng.binomial([2_786, 3_214], [0.08, 0.12])
    return known((table, [int(rng.binomial(60, 0.7)), 60]), abundance=14_000)


def true_class(simulation, row):
    if row.category is None or row.parameter not in ("abundance", "share"):
        return None
    number = simulation.truth.get("class", category=row.category).estimate
    return number if row.parameter == "abundance" else number / simulation.truth.get("abundance").estimate


def passes(rng, *, size, chances, effort=None):
    left, catch = size, []
    for chance in chances:
        catch.append(rng.binomial(left, chance))
        left -= catch[-1]
    return known(CatchSummary(catch, occasion_covariates=effort and {"effort": effort}), abundance=size)


def carcasses(rng, *, deaths=3_000, surveys=8, survival=0.5, capture=0.4):
    """Fish die evenly within each interval, along a bell-shaped curve, and their carcasses vanish at a steady rate."""
    shape = np.exp(-0.5 * ((np.arange(surveys - 1) - 2.5) / 1.6) ** 2)
    arrives = rng.choice(surveys - 1, deaths, p=shape / shape.sum()) + rng.random(deaths)
    arrives[:100] = 0
    leaves = arrives + rng.exponential(-1 / np.log(survival), deaths)
    present = (arrives[:, None] <= np.arange(surveys)) & (np.arange(surveys) < leaves[:, None])
    caught = present & (rng.random(present.shape) < capture)
    data = Histories(caught[caught.any(axis=1)]).distinct()
    return known(data, gross_superpopulation=deaths, superpopulation=present.any(axis=1).sum())


def trap_scenario(name, simulate, methods=None, parameters=("unmarked_abundance",)):
    return Scenario(name, simulate, methods or {"run_size": partial(run_size, quantiles=[0.5])}, parameters, cost=SLOW)


def baseline_scenario(name, *, compared=False, **details):
    def informed(data):
        return total_only(run_size, baseline=data[1], capture=data[1]["capture"], run="~1")(data[0])

    alone = {"run_size, no baseline": lambda data: total_only(run_size)(data[0])} if compared else {}
    return trap_scenario(f"baseline: {name}", partial(with_baseline, **details), {"run_size": informed, **alone})


def size_scenario(name, simulate, methods):
    return Scenario(f"size classes: {name}", simulate, methods, cost=2)


AUTO = {'chapman, length_breaks = "auto"': total_only(chapman, length_breaks="auto")}
EFFORTS = [10, 20, 15, 10, 25, 20, 15, 20]
ESTIMATORS = {name: partial(removal, estimator=name) for name in ("carle_strub", "zippin", "moran")}

SCENARIOS = [
    trap_scenario(
        "trap: 20 strata, 50,000 fish, two strata shut",
        partial(trap, shut=(6, 12)),
        parameters=("unmarked_abundance", "capture_probability", "run_timing"),
    ),
    trap_scenario("trap: 4,000 fish, about 24 recaptures", partial(trap, fish=4_000, marks=21, shut=(6, 12))),
    trap_scenario("trap: 16 strata, lags of 0 to 2", partial(trap, strata=16, travel=(0.5, 0.35, 0.15), shut=(6, 12))),
    trap_scenario(
        "trap: every third stratum half fished",
        partial(trap, fished=0.5),
        {"run_size": total_only(run_size, fraction_applies_to="unmarked")},
    ),
    trap_scenario(
        "trap: 30% of marks fall back",
        with_fall_back,
        {"run_size": lambda data: total_only(run_size, available=data[1])(data[0])},
    ),
    trap_scenario(
        "trap: floods with no releases",
        partial(trap, floods=True),
        {
            "run_size, no covariate": total_only(run_size),
            "run_size, flow in capture only": total_only(run_size, capture="~flow", run="~1"),
            "run_size, flow in both": total_only(run_size, capture="~flow"),
        },
    ),
    baseline_scenario("6 seasons of 3 trials", compared=True),
    baseline_scenario("3 seasons, then 1 trial", seasons=3, now={"trials": 1}),
    baseline_scenario("seasons differ widely, 80 marks a trial", between=0.5, marks=80),
    baseline_scenario("4 trials, with flow and lags", trials=4, slope=-0.4, travel=(0.7, 0.3)),
    baseline_scenario("a moved trap catches 70% as much", now={"moved": 0.7}),
    baseline_scenario("a moved trap catches half as much", now={"moved": 0.5}),
    baseline_scenario("a moved trap catches half as much, 1 trial", now={"moved": 0.5, "trials": 1, "marks": 600}),
    baseline_scenario("a moved trap catches three times as much", now={"moved": 3}),
    baseline_scenario("the efficiency varies 2.5 times as much as before", now={"weekly": 0.75}),
    Scenario(
        "fall-back: 30% of tagged fish, in two strata",
        falling_back,
        {
            method.__name__: lambda data, method=method: total_only(method, available=data[1])(data[0])
            for method in (chapman, stratified_ml)
        },
    ),
    Scenario(
        "tags: 20% lost, not told apart",
        partial(tagged, told_apart=False),
        {"tag_loss": tag_loss, "chapman": chapman},
        truth=true_retention((0.8, 0.8)),
    ),
    Scenario(
        "tags: 30% and 10% lost, half the fish examined",
        partial(tagged, kept=(0.7, 0.9), examined=0.5),
        {"tag_loss": partial(tag_loss, retention_model="separate")},
        truth=true_retention((0.7, 0.9)),
    ),
    Scenario(
        "tags: 70% reported, and reward tags",
        partial(tagged, released={"a": 800, "b": 300}, kept=(0.7, 1)),
        {"tag_loss": partial(tag_loss, retention_model="permanent")},
        truth=true_retention((0.7, 1)),
    ),
    Scenario(
        "tags: retention from a pen of 100",
        with_outside_retention,
        {"chapman": lambda data: chapman(data[0], retention=data[1])},
    ),
    Scenario(
        "lengths: the second sample selects",
        partial(measured, slopes=[0, 0.6]),
        {"chapman": chapman, "composition": partial(composition, by=BREAKS)},
        ("abundance", "share"),
        true_class,
    ),
    Scenario(
        "lengths: both samples select",
        partial(measured, slopes=[0.6, 0.6]),
        {"chapman": chapman, "huggins": partial(huggins, capture="~time*length", by=BREAKS)},
        ("abundance",),
        true_class,
        cost=4,
    ),
    size_scenario("neither sample selects", partial(measured, slopes=[0, 0]), AUTO),
    size_scenario(
        "both samples select",
        partial(measured, slopes=[0.6, 0.6]),
        {"chapman, two breaks": total_only(chapman, length_breaks=BREAKS["length"]), **AUTO},
    ),
    size_scenario("both select, 1,000 fish", partial(measured, slopes=[0.6, 0.6], size=1_000), AUTO),
    size_scenario("the samples favour opposite sizes", partial(measured, slopes=[0.6, -0.6]), AUTO),
    size_scenario("a step in catchability", partial(growing, growth=0), AUTO),
    size_scenario(
        "a step, and growth",
        growing,
        {
            "chapman, one break": total_only(chapman, length_breaks=[300]),
            "chapman, growth_correction": total_only(chapman, length_breaks=[300], growth_correction=True),
        },
    ),
    Scenario("sum_over: 2 sites", partial(at_sites, sites=2), {"chapman": summed_over_sites}),
    Scenario("sum_over: 12 sites", partial(at_sites, sites=12, capture=0.22), {"chapman": summed_over_sites}),
    Scenario("removal: 200 fish, 3 passes, p = 0.5", partial(passes, size=200, chances=[0.5] * 3), ESTIMATORS),
    Scenario("removal: 50 fish, 3 passes, p = 0.3", partial(passes, size=50, chances=[0.3] * 3), ESTIMATORS),
    Scenario(
        "removal: 100 fish, 2 passes, p = 0.6", partial(passes, size=100, chances=[0.6] * 2), {"carle_strub": removal}
    ),
    Scenario(
        "depletion: 2,000 fish, 8 unequal efforts",
        partial(passes, size=2_000, chances=-np.expm1(-0.008 * np.array(EFFORTS)), effort=EFFORTS),
        {
            f"{name}{', ricker' * ricker}": partial(depletion, estimator=name, ricker=ricker)
            for name in ("leslie", "delury")
            for ricker in (False, True)
        },
    ),
    Scenario(
        "carcasses: 3,000 deaths, half vanish between surveys",
        carcasses,
        {"popan": partial(popan, entry="~time")},
        ("superpopulation", "gross_superpopulation"),
        cost=SLOW,
    ),
]
