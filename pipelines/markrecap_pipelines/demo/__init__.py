"""The example project: a published table, and simulated records with known true values and a few planted faults."""

from importlib.resources import files
from pathlib import Path
from typing import Any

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
    for study, season_of in {"pond": _pond, "meadow": _meadow, "river": _river}.items():
        seasons = {}
        for year in _YEARS:
            simulation, records, planted = season_of(year, rng)
            if year == _FAULT_YEAR:
                # Faults are extra rows, so that the true values hold for the rest.
                extra = pd.DataFrame([{**records.iloc[0].to_dict(), **row} for row in planted.values()])
                records = pd.concat([records, extra])
                faults += [
                    {"study": study, "season": year, "rule": rule, "tag": tag}
                    for rule, tag in zip(planted, extra["tag"], strict=True)
                ]
            seasons[year] = records.assign(year=year)
            truths.append(simulation.truth.to_frame().assign(study=study, season=year))
        tables = (
            {f"river/{year}": rows for year, rows in seasons.items()}
            if study == "river"
            else {study: pd.concat(seasons)}
        )
        for name, rows in tables.items():
            rows.to_csv(simulated / f"{name}.csv", index=False)
    truths.append(write_smolt_trap(simulated / "smolts"))
    columns = ["study", "season", "parameter", "occasion", "from_stratum", "to_stratum", "estimate"]
    pd.concat(truths)[columns].rename(columns={"estimate": "true_value"}).to_csv(
        simulated / "true_values.csv", index=False
    )
    pd.DataFrame(faults).to_csv(simulated / "planted_faults.csv", index=False)
    existing.write_text(project, encoding="utf-8")


_Season = tuple[Simulation[Any], pd.DataFrame, dict[str, dict[str, Any]]]


def _records(simulation: Simulation[Any], year: int) -> pd.DataFrame:
    """Each year's animals are new ones, with tags of their own."""
    records = simulation.records()
    return records.assign(tag=records["tag"].mask(records["tag"] != "", f"{year % 100}-" + records["tag"]))


def _pond(year: int, rng: np.random.Generator) -> _Season:
    simulation = simulate_closed(420 + 45 * (year - _YEARS[0]), rng.uniform(0.15, 0.3, 5), seed=rng)
    records = _records(simulation, year).rename(columns={"occasion": "night"})[["tag", "night"]]
    return simulation, records, {"mangled_tag": {"tag": "4.10E+12"}, "valid_occasion": {"night": "55"}, "repeat": {}}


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
    return simulation, records, {"record_after_loss": dead, "required_value": {"census": ""}}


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
    planted = {
        "never_released": {"tag": "X99999", "event": "recover"},
        "valid_stratum": {"tag": "X99998", "reach": "midle"},
    }
    return simulation, records, planted
