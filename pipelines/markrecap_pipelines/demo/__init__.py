"""The example project: a published table, and simulated records with known true values and a few planted faults."""

from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_estimators.simulate import Simulation, simulate_closed, simulate_open, simulate_stratified

from ..project.loading import PROJECT_FILE
from .smolt_trap import write_smolt_trap

_YEARS = range(2021, 2026)
_REACHES = ["lower", "middle", "upper"]
_MOVEMENT = np.array([[0.70, 0.22, 0.08], [0.15, 0.65, 0.20], [0.07, 0.18, 0.75]])
_FAULT_YEAR = 2023


def write_demo(folder: Path) -> None:
    """An earlier demo in the folder is left as it is, with any edits."""
    project = files(__name__).joinpath(PROJECT_FILE).read_text(encoding="utf-8")
    existing = folder / PROJECT_FILE
    if existing.is_file() and existing.read_text(errors="replace").startswith(project[:20]):
        return
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(f"{folder} already holds something else. Name a new or empty folder for the demo.")
    simulated = folder / "simulated"
    (simulated / "river").mkdir(parents=True)
    (folder / "sockeye.csv").write_bytes(files(__name__).joinpath("sockeye.csv").read_bytes())
    rng, truths, faults = np.random.default_rng(1960), [], []
    for study, simulate in {"pond": _pond, "meadow": _meadow, "river": _river}.items():
        years = {}
        for year in _YEARS:
            season = simulate(year, rng)
            records = season.records
            if year == _FAULT_YEAR:
                # Faults are extra rows, so that the true values hold for the rest.
                extra = pd.DataFrame([{**records.iloc[0].to_dict(), **cells} for cells in season.faults.values()])
                records = pd.concat([records, extra])
                for rule, tag in zip(season.faults, extra["tag"], strict=True):
                    faults.append({"study": study, "season": year, "rule": rule, "tag": tag})
            years[year] = records.assign(year=year)
            truths.append(season.simulation.truth.to_frame().assign(study=study, season=year))
        if study == "river":
            for year, records in years.items():
                records.to_csv(simulated / "river" / f"{year}.csv", index=False)
        else:
            pd.concat(years).to_csv(simulated / f"{study}.csv", index=False)
    truths.append(write_smolt_trap(simulated / "smolts"))
    columns = ["study", "season", "parameter", "occasion", "from_stratum", "to_stratum", "estimate"]
    pd.concat(truths)[columns].rename(columns={"estimate": "true_value"}).to_csv(
        simulated / "true_values.csv", index=False
    )
    pd.DataFrame(faults).to_csv(simulated / "planted_faults.csv", index=False)
    existing.write_text(project, encoding="utf-8")


class _Season(NamedTuple):
    """By the rule that should find it, each fault has the cells in which it differs from the first record."""

    simulation: Simulation[Any]
    records: pd.DataFrame
    faults: dict[str, dict[str, str]]


def _records(simulation: Simulation[Any], year: int) -> pd.DataFrame:
    """Each year's animals are new ones, with tags of their own."""
    records = simulation.records()
    return records.assign(tag=records["tag"].mask(records["tag"] != "", f"{year % 100}-" + records["tag"]))


def _pond(year: int, rng: np.random.Generator) -> _Season:
    simulation = simulate_closed(420 + 45 * (year - _YEARS[0]), rng.uniform(0.15, 0.3, 5), seed=rng)
    records = _records(simulation, year).rename(columns={"occasion": "night"})[["tag", "night"]]
    faults = {"mangled_tag": {"tag": "4.10E+12"}, "valid_occasion": {"night": "55"}, "repeat": {}}
    return _Season(simulation, records, faults)


def _meadow(year: int, rng: np.random.Generator) -> _Season:
    size = int(rng.integers(300, 480))
    simulation = simulate_open(
        size, rng.uniform(0.4, 0.55, 7), survival=rng.uniform(0.7, 0.82), recruitment=size // 4, loss=0.01, seed=rng
    )
    drawn = _records(simulation, year)
    dates = [f"{year}-{int(census) + 3:02}-15" for census in drawn["occasion"]]
    fate = np.where(drawn["lost"], "died", "released")
    records = pd.DataFrame({"tag": drawn["tag"], "census": drawn["occasion"], "date": dates, "fate": fate})
    dead = {"tag": drawn["tag"][drawn["lost"]].iloc[0], "census": "7", "date": f"{year}-10-15", "fate": "released"}
    return _Season(simulation, records, {"record_after_loss": dead, "required_value": {"census": ""}})


def _river(year: int, rng: np.random.Generator) -> _Season:
    sizes = np.array([9000, 6000, 4000]) * rng.uniform(0.85, 1.15, 3)
    simulation = simulate_stratified(
        np.round(sizes[:, None] * _MOVEMENT).astype(int),
        tagging=[0.10, 0.14, 0.20],
        recovery=[0.30, 0.22, 0.26],
        tagging_strata=_REACHES,
        recovery_strata=_REACHES,
        seed=rng,
    )
    names = {"tag": "tag", "occasion": "event", "stratum": "reach", "count": "fish"}
    records = _records(simulation, year).rename(columns=names)[list(names.values())]
    faults = {
        "never_released": {"tag": "X99999", "event": "recover"},
        "valid_stratum": {"tag": "X99998", "reach": "midle"},
    }
    return _Season(simulation, records, faults)
