"""Simulated seasons of one trap, each with few trials, for `run_size` with a baseline."""

import numpy as np
from scipy.special import expit, logit

from benchmarks.scenarios._common import known
from markrecap_estimators import Simulation, trap_baseline, trap_table


def season(rng, *, trials=3, marks=200, between=0.2, weekly=0.3, slope=0, moved=1, travel=(1,), strata=14):
    """50,000 fish, of which about 8% are caught, times `moved`.

    The logit of efficiency differs `between` seasons, and by about `weekly` between strata. It changes by about `slope`
    with the flow, which is higher in some seasons than in others.
    """
    at = np.arange(strata)
    flow = rng.normal(0, 0.5) + rng.normal(0, 1, strata)
    shape = np.exp(-0.5 * ((at - strata / 2) / (strata / 5)) ** 2 + rng.normal(0, 0.3, strata))
    run = rng.poisson(50_000 * shape / shape.sum())
    level = logit(0.08 * moved) + rng.normal(0, between) + slope * rng.normal(1, 0.25) * flow
    capture = expit(level + rng.normal(0, weekly * rng.lognormal(0, 0.25), strata))
    released = marks * np.isin(at, rng.choice(at[1:-2], trials, replace=False))
    cells = np.array(travel) * np.append(capture, np.zeros(len(travel)))[at[:, None] + np.arange(len(travel))]
    recaptured = rng.multinomial(released, np.column_stack([cells, 1 - cells.sum(axis=1)]))[:, :-1]
    unmarked = rng.binomial(run, capture)
    table = trap_table(released=released, recaptured=recaptured, unmarked=unmarked, covariates={"flow": flow})
    return known(table, unmarked_abundance=run.sum())


def with_baseline(rng, *, seasons=6, now=None, **always):
    """A season that differs from the earlier ones by `now`. The data are its table and their baseline."""
    past = {str(year): season(rng, **always).data for year in range(seasons)}
    baseline = trap_baseline(past, capture="~flow" if always.get("slope") else "~1")
    present = season(rng, **always | (now or {}))
    return Simulation((present.data, baseline), present.truth)
