"""The status rules, which hold for every registered method whatever the data."""

import numpy as np
import pytest

from benchmarks.scenarios._deaths import collared, ringed, watched
from markrecap_estimators import (
    CatchSummary,
    Histories,
    LiveDeadHistories,
    StratifiedTable,
    Telemetry,
    estimate,
    methods,
    simulate_closed,
    simulate_open,
    simulate_stratified,
)
from markrecap_estimators.advice import headline

# These need data of their own, and keep the same rules in fisheries/.
OWN_DATA = ("run_size", "tag_loss", "composition", "removal", "depletion")
GENERAL = [name for name in methods() if name not in OWN_DATA]
TWO_SAMPLE = ("petersen", "chapman", "bailey")
SLOW = ("cjs", "multistate", "popan", "huggins", "robust_design", "latent_class")
SLOW += ("pradel", "dead_recovery", "live_dead", "known_fate", "loglinear", "popan_mixed")
WITH_HIDDEN_CLASSES = ("cjs", "popan", "multistate", "live_dead")
SCALES = [1, 1, 3, 30, 0.7]
OPTIONS = {
    "bootstrap": [0, 0, 50],
    "interval": ["auto", "exact", "inversion", "log-normal"],
    "stopping": ["direct", "inverse", "sequential"],
    "approximation": ["none", "none", "poisson", "with_replacement"],
    "classes": [1, 2],
    "time_varying": [True, False],
    "pool": [None, None, "auto"],
    "survival": ["~1", "~time"],
    "capture": ["~1", "~time"],
    "entry": ["~1", "~time"],
    "heterogeneity": ["none", "chao", "poisson", "darroch", "gamma"],
    "form": ["brownie", "seber"],
    "growth": ["~1", "~time"],
    "transients": [None, "~first"],
}


def awkward_histories(rng, method):
    """A few histories, from nearly empty to nearly full, some lost on capture and some with a frequency of zero."""
    length = rng.integers(1, 3 if method.name in TWO_SAMPLE else 7)
    chances = rng.choice([0, 0.1, 0.5, 0.5, 0.9, 1], length)
    caught = rng.random((rng.choice([1, 3, 10, 40]), length)) < chances
    caught = caught[caught.any(axis=1)]
    return Histories(
        caught * rng.integers(1, 2 + 2 * method.uses_strata, caught.shape),
        rng.integers(0, 4, len(caught)) * rng.choice(SCALES),
        lost=rng.random(len(caught)) < rng.choice([0, 0, 0.2, 1]),
        seasons=[str(at // 2) for at in range(length)] if method.uses_seasons else None,
    )


def awkward_deaths(rng, method):
    live = awkward_histories(rng, method)
    caught, length = live.caught, len(live.occasions)
    if method.name == "dead_recovery":
        caught = caught & (caught.cumsum(axis=1) == 1)
    last = length - 1 - caught[:, ::-1].argmax(axis=1)
    died = last if method.name == "known_fate" else rng.integers(last, length)
    is_dead = (rng.random(len(last)) < rng.choice([0, 0.3, 0.7, 1])) & ~live.lost
    return LiveDeadHistories(live.replace(captures=caught), np.where(is_dead, died, -1))


def awkward_spells(rng):
    start = rng.integers(0, 800, rng.choice([0, 1, 3, 30]))
    dead = rng.random(len(start)) < rng.choice([0, 0.5, 1])
    return Telemetry(start, start + rng.integers(1, 600, len(start)), dead, dated=True, season_start="06-01")


def awkward_table(rng):
    shape, scale = rng.integers(1, 4, 2), rng.choice(SCALES)
    recaptures = rng.poisson(rng.choice([0, 0.5, 4, 20], shape)) * scale
    return StratifiedTable(
        recaptures=recaptures,
        tags_released=recaptures.sum(axis=1) + rng.poisson(rng.choice([0, 2, 100], shape[0])) * scale,
        unmarked_catch=rng.poisson(rng.choice([0, 2, 100], shape[1])) * scale,
    )


def hidden_options(options):
    """The open models have one form of heterogeneity, which excludes classes; and those need their factor."""
    changed = {"capture": options["capture"] + " + class"} if options["classes"] > 1 else {}
    if "heterogeneity" in options:
        changed["heterogeneity"] = "normal" if not changed and options["heterogeneity"] in ("chao", "gamma") else "none"
    return changed


def awkward_case(rng, method):
    options = {name: values[rng.integers(len(values))] for name, values in OPTIONS.items() if name in method.options}
    if method.name in WITH_HIDDEN_CLASSES:
        options |= hidden_options(options)
    if method.name in SLOW and rng.random() < 0.7 and "bootstrap" in options:
        options["bootstrap"] = 0
    if method.takes_models and rng.random() < 0.2:
        options |= {"models": "auto", "bootstrap": 0}
    if LiveDeadHistories in method.accepts:
        return awkward_deaths(rng, method), options
    if Telemetry in method.accepts:
        return awkward_spells(rng), options
    if StratifiedTable in method.accepts and (Histories not in method.accepts or rng.random() < 0.3):
        return awkward_table(rng), options
    data = awkward_histories(rng, method)
    if "effort" in method.options and method.name not in SLOW and rng.random() < 0.4:
        options["effort"] = rng.integers(1, 5, len(data.occasions)).tolist()
    if CatchSummary in method.accepts and rng.random() < 0.3:
        again = data.caught & (data.caught.cumsum(axis=1) > 1)
        data = CatchSummary(data.frequency @ data.caught, data.frequency @ again)
    return data, options


def animals_seen(data, row):
    """Those that an abundance certainly includes."""
    if isinstance(data, StratifiedTable):
        # Pooled strata have labels of their own.
        if row.from_stratum:
            return dict(zip(data.tagging_strata, data.tags_released, strict=True)).get(row.from_stratum, 0)
        if row.to_stratum:
            return dict(zip(data.recovery_strata, data.total_catch, strict=True)).get(row.to_stratum, 0)
        return data.tags_released.sum() + data.unmarked_catch.sum()
    if isinstance(data, CatchSummary):
        return data.catch[data.occasions.index(row.occasion)] if row.occasion else (data.catch - data.recaptures).sum()
    caught = data.captures == data.strata.index(row.from_stratum) + 1 if row.from_stratum else data.caught
    if row.occasion:
        caught = caught[:, np.array(data.seasons or data.occasions) == row.occasion]
    return data.frequency @ caught.any(axis=1)


def check(data, row):
    if row.status != "ok":
        assert row.note, row
    elif row.parameter != "bias":
        assert None not in (row.se, row.ci_lower, row.ci_upper), row
        assert row.ci_lower <= row.estimate <= row.ci_upper, row
        assert row.se > 0 or row.interval == "fixed", row
    if row.ci_lower is not None:
        floor = animals_seen(data, row) if row.parameter in ("abundance", "superpopulation") else 0
        assert row.ci_lower >= floor * (1 - 1e-9), row
    if row.ci_upper is not None and row.parameter.endswith("probability"):
        assert row.ci_upper <= 1, row


@pytest.mark.parametrize("name", GENERAL)
def test_sparse_and_degenerate_data_keep_the_status_rules(name):
    """Warnings are errors in this suite."""
    for seed in range(10 if name in SLOW else 70):
        data, options = awkward_case(np.random.default_rng(seed), methods()[name])
        result = estimate(name, data, **options)
        assert result.estimates
        for row in result.estimates:
            check(data, row)


def good_data(name, seed):
    """A study of ordinary size under the method's own model."""
    if methods()[name].accepts == (StratifiedTable,):
        return simulate_stratified([[6000, 2000], [1500, 7000]], [0.08, 0.12], [0.1, 0.15], seed=seed).data
    rng = np.random.default_rng(seed)
    if name in ("dead_recovery", "live_dead"):
        return ringed(rng, 500, 6, capture=0.4 * (name == "live_dead"), fidelity=0.8).data
    if name in ("known_fate", "kaplan_meier"):
        return (watched(rng, 100, 8) if name == "known_fate" else collared(rng, 150, 3)).data
    if name == "single_capture":
        draws = np.random.default_rng(seed).integers(0, 500, 250)
        return Histories(np.unique(draws)[:, None] == draws)
    if name in ("takahasi_classes", "latent_class"):
        return simulate_closed([1000, 1000], [[0.5, 0.1] * 3, [0.1, 0.5] * 3], seed=seed).data
    if name == "robust_design":
        survival = [1, 1, 0.8] * 3 + [1, 1]
        return simulate_open(400, [0.3] * 12, survival=survival, seed=seed).data.replace(seasons=list("aaabbbcccddd"))
    if name == "multistate":
        return simulate_open([300, 300], [0.4] * 5, survival=0.8, movement=[[0.7, 0.3], [0.2, 0.8]], seed=seed).data
    if methods()[name].designs[0] == "open":
        survival, recruitment = (1 if name == "darroch_immigration" else 0.8), (0 if name == "darroch_death" else 120)
        return simulate_open(600, [0.3] * 6, survival=survival, recruitment=recruitment, seed=seed).data
    return simulate_closed(500, [0.3] * (2 if name in TWO_SAMPLE else 6), seed=seed).data


@pytest.mark.parametrize("name", GENERAL)
def test_good_data_of_ordinary_size_are_not_flagged(name):
    for seed in range(3):
        data = good_data(name, seed)
        result = estimate(name, data)
        assert {row.status for row in headline(result)} == {"ok"}, headline(result)
        for row in result.estimates:
            check(data, row)
            assert row.status not in ("unstable", "not_estimable"), row
