"""A simulated smolt trap, in the three files that its crew would keep, and its log of hours and flow."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

_RUNS = {2024: 84_000, 2025: 61_000}
_WEEKS = 10
# The week, counted from 0, in which a flood keeps the trap out of the water.
_FLOOD = 6
# The share of a batch that passes the trap on each day after its release.
_TRAVEL = np.array([0.45, 0.25, 0.12, 0.07, 0.04, 0.03, 0.02, 0.01, 0.01])


def write_smolt_trap(folder: Path) -> pd.DataFrame:
    """Write the releases, recaptures and unmarked catch. Returns each year's true run, without and with the marks."""
    rng = np.random.default_rng(2011)
    seasons = [_season(year, size, rng) for year, size in _RUNS.items()]
    folder.mkdir()
    for name, parts in zip(("releases", "recaptures", "catch", "log"), zip(*seasons, strict=True), strict=True):
        pd.concat(parts).to_csv(folder / f"{name}.csv", index=False)
    truth = pd.DataFrame({"season": list(_RUNS), "unmarked_abundance": list(_RUNS.values())})
    truth["abundance"] = truth["unmarked_abundance"] + [releases["fish_released"].sum() for releases, *_ in seasons]
    return truth.melt("season", var_name="parameter", value_name="estimate").assign(study="smolts")


def _season(year: int, size: int, rng: np.random.Generator) -> tuple[pd.DataFrame, ...]:
    days = np.arange(7 * _WEEKS)
    first_monday = datetime.date.fromisocalendar(year, 14, 1)
    dates = np.array([first_monday + datetime.timedelta(int(day)) for day in days])
    shape = np.exp(-0.5 * ((days - rng.uniform(28, 38)) / 14) ** 2)
    passing = rng.multinomial(size, shape / shape.sum())
    fishing = days // 7 != _FLOOD
    weekly_flow = np.where(np.arange(_WEEKS) == _FLOOD, 58, rng.uniform(14, 45, _WEEKS))
    flow = np.round(np.repeat(weekly_flow, 7) * rng.uniform(0.95, 1.05, len(days)), 1)
    log = pd.DataFrame({"date": dates, "hours": 24 * fishing, "flow": flow})
    # The higher the river, the smaller the share of it that goes through the trap.
    efficiency = fishing * 0.1 * (flow / 25) ** -0.6 * np.repeat(rng.uniform(0.93, 1.07, _WEEKS), 7)
    catch = pd.DataFrame({"checked_on": dates, "species": "coho", "unmarked": rng.binomial(passing, efficiency)})
    bycatch = pd.DataFrame({"checked_on": dates[::5], "species": "sculpin", "unmarked": rng.poisson(4, len(days[::5]))})

    batches = [f"{year % 100}-{week + 1:02}" for week in range(_WEEKS)]
    released = rng.integers(350, 600, _WEEKS) * (np.arange(_WEEKS) != _FLOOD)
    releases = pd.DataFrame({"batch": batches, "released_on": dates[::7], "fish_released": released})
    recaptures = []
    for batch, fish, start in zip(batches, released, days[::7], strict=True):
        # The last batch is released close to the trap, so that all of it passes before the trap is taken out.
        travel = _TRAVEL[: len(days) - start - 1]
        on_days = start + 1 + np.arange(len(travel))
        caught = rng.binomial(rng.multinomial(fish, travel / travel.sum()), efficiency[on_days])
        recaptures.append(pd.DataFrame({"checked_on": dates[on_days], "batch": batch, "fish": caught})[caught > 0])
    caught_fish = pd.concat([catch[fishing], bycatch[fishing[::5]]]).sort_values("checked_on", kind="stable")
    return releases[released > 0], pd.concat(recaptures), caught_fish, log
