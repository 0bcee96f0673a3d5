"""Builds each season's histories or table, and checks them against its records."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from markrecap_estimators.data import CatchSummary, Floats, Histories, StratifiedTable
from markrecap_expectations import Level, StudyFacts

from ..ingest.inputs import SourceFile
from ..project.study import Study
from ..reading.samples import HistoryRows, read_sample, to_histories
from ..store import Store
from .checks import check_together
from .manifest import SeasonManifest, each_alone
from .stored_data import save_data
from .tallies import animal_counts, build_histories, count_occasions, count_table, covariate_values

# One sign for each stratum, however many there are.
_SIGNS = np.array([*"0123456789", *map(chr, range(0x4E00, 0x4F00)), "."])


@dataclass(frozen=True)
class _Built:
    """The arguments of each subgroup's data, and the frames for the rules that must pass before they are made."""

    kind: type
    arguments: dict[str | None, dict[str, Any]]
    frames: dict[Level, pd.DataFrame]
    design: str


def build_season_data(store: Store, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
    manifests = list(manifests)
    going = [at for at, manifest in enumerate(manifests) if manifest.state == "published"]
    active = [manifests[at] for at in going]
    built = dict(each_alone(active, lambda manifest: _build(store, manifest)))
    results = [
        check_together(level, frames)
        for level in ("histories", "table", "totals")
        if (frames := {at: (b.frames[level], StudyFacts(b.design)) for at, b in built.items() if level in b.frames})
    ]
    for at in built:
        checked = [result[at] for result in results if at in result]
        columns = ["severity", "rule", "value", "advice"]
        findings: list[Any] = [row for part in checked for row in part.findings[columns].to_dict("records")]
        active[at] = active[at].extended(
            store, {"checks": [c for part in checked for c in part.checks], "findings": findings}
        )
        # Here a bad history is no single row to quarantine, so it too blocks the season.
        for finding in [finding for finding in findings if finding["severity"] != "warning"][:1]:
            active[at] = active[at].stopped("blocked", f"The rule {finding['rule']} failed. {finding['advice']}")
    by_season = {active[at].season: season for at, season in built.items()}

    def stored(manifest: SeasonManifest) -> str:
        season = by_season[manifest.season]
        return save_data(store, {subgroup: season.kind(**given) for subgroup, given in season.arguments.items()})

    for at, name in each_alone(active, stored):
        active[at] = active[at].model_copy(update={"data": name})
    for at, manifest in zip(going, active, strict=True):
        manifests[at] = manifest
    return manifests


def _build(store: Store, manifest: SeasonManifest) -> _Built:
    study = manifest.study(store)
    assert manifest.captures
    used = store.table(manifest.captures).to_pandas()
    frames: dict[Level, pd.DataFrame] = {}
    arguments: dict[str | None, dict[str, Any]]
    if study.layout in ("table", "summary"):
        source = SourceFile(name=manifest.entry.sources[0]["file"], sha256=manifest.entry.sources[0]["sha256"])
        with store.fetch(source.snapshot) as path:
            sample = read_sample(path, study.layout, study.read, source.name)
        kind, arguments = type(sample), {None: vars(sample)}
    elif study.design == "stratified" or study.columns.mark:
        kind = StratifiedTable if study.design == "stratified" else CatchSummary
        parts = {subgroup: used[used["subgroup"] == subgroup] for subgroup in manifest.subgroups or [""]}
        arguments = {
            subgroup or None: count_table(part, study)
            if kind is StratifiedTable
            else count_occasions(part, manifest.occasions, study)
            for subgroup, part in parts.items()
        }
    else:
        from_file = study.layout == "histories"
        histories = (
            _from_rows(used, manifest, study)
            if from_file
            else build_histories(used, manifest.occasions, manifest.subgroups, study)
        )
        kind, arguments = Histories, {None: vars(histories)}
        frames |= {} if from_file else {"histories": _history_frame(histories)}
    if kind is not Histories:
        frames["table"] = pd.concat(_releases(subgroup, given) for subgroup, given in arguments.items())
    if study.layout in ("records", "histories"):
        frames["totals"] = _totals(used, manifest, study, sum(map(_catch, arguments.values()), np.zeros(1)))
    return _Built(
        kind, arguments, {level: f.assign(season=manifest.season) for level, f in frames.items()}, study.design
    )


def _from_rows(used: pd.DataFrame, manifest: SeasonManifest, study: Study) -> Histories:
    frame = used.drop(columns=["file", "season", "own_season", "length", "alphabet"])
    covariates = frame.columns.difference(["line", "ch", "frequency", "lost", "subgroup"])
    frame = frame.assign(**{name: covariate_values(name, frame[name], study) for name in covariates})
    frame["lost"] = frame["lost"].str.lower().isin(["true", "1", "yes"])
    return to_histories(HistoryRows(frame, tuple(occasion.label for occasion in manifest.occasions)))


def _history_frame(histories: Histories) -> pd.DataFrame:
    rows, length = histories.captures.shape
    signs = np.ascontiguousarray(_SIGNS[histories.captures]).view(f"U{length}").ravel() if length else [""] * rows
    alphabet = "".join(_SIGNS[: len(histories.strata) + 1])
    frame = pd.DataFrame({"ch": pd.array(signs, dtype="str"), "frequency": histories.frequency})
    return frame.assign(length=len(histories.occasions), alphabet=alphabet)


def _releases(subgroup: str | None, given: dict[str, Any]) -> pd.DataFrame:
    if "tags_released" in given:
        labels, released, recaptured = given["tagging_strata"], given["tags_released"], given["recaptures"].sum(axis=1)
    else:
        change = given["catch"] - given["recaptures"] - given["losses"]
        labels, released, recaptured = given["occasions"], np.cumsum(change) - change, given["recaptures"]
    named = pd.array([f"{subgroup}: {label}" if subgroup else label for label in labels], dtype="str")
    return pd.DataFrame({"label": named, "released": released, "recaptured": recaptured})


def _catch(given: dict[str, Any]) -> Floats:
    """The animals that the data hold on each occasion."""
    if "tags_released" in given:
        return np.array([given["tags_released"].sum(), given["recaptures"].sum() + given["unmarked_catch"].sum()])
    return np.asarray(given["catch"] if "catch" in given else given["frequency"] @ (given["captures"] > 0))


def _totals(used: pd.DataFrame, manifest: SeasonManifest, study: Study, actual: Floats) -> pd.DataFrame:
    if study.layout == "histories":
        captures = (used["frequency"] * used["ch"].str.count("[^0.]")).sum()
        return pd.DataFrame({"label": ["all captures"], "expected": [captures], "actual": [actual.sum()]})
    labels = ["tagging", "recovery"] if study.design == "stratified" else [o.label for o in manifest.occasions]
    expected = np.bincount(used["occasion_order"], animal_counts(used), len(labels))
    return pd.DataFrame({"label": pd.array(labels, dtype="str"), "expected": expected, "actual": actual[: len(labels)]})
