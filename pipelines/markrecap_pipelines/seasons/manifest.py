"""The record of a season's way through the stages. The last stage's record is the season's manifest."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, Literal, Self, TypeVar

from pydantic import ConfigDict, Field

from markrecap_estimators.errors import InputError

from ..code_versions import CodeVersions
from ..ingest.inputs import Inputs
from ..ingest.season_index import SeasonEntry
from ..interface.season import BETWEEN, Occasion
from ..settings.study import Section, Study
from ..store import Store, machine_fault
from .result_rows import Check, ResultRows

Stage = Literal["captures", "histories", "estimates"]
T = TypeVar("T")


class MendedReading(Section):
    """The season as it would be if its unresolved findings were faults, and were mended.

    `findings` counts them by subgroup and rule. `data` names the estimators' input, unless that could not be built.
    """

    findings: dict[str, dict[str, int]]
    data: str | None


class OtherReadings(Section):
    """A suspicion of one sample, or of all if there is no `label`, with the estimators' input on each other reading."""

    rule: str
    advice: str
    label: str | None = None
    data: list[str]


class AddedTrend(Section):
    """`results` names the trend's rows in the store. `key` covers the seasons' results to which it was fitted."""

    key: str
    results: str


class SeasonManifest(Section):
    """`state` is what the season will be in the warehouse, unless a later stage blocks or fails it."""

    # Stored manifests keep the names of format 1.
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    entry: SeasonEntry = Field(validation_alias="plan", serialization_alias="plan")
    run_id: str
    state: Literal["published", "blocked", "failed", "unassigned"] = "published"
    reason: str | None = None
    occasions: list[Occasion] = []
    subgroups: list[str] = []
    code_versions: CodeVersions | None = None
    mended: list[MendedReading] = []
    other_readings: list[OtherReadings] = []
    # By the label of each total that `sum_over` made ("" for none), its parts.
    totals: dict[str, list[str]] = {}
    trend: AddedTrend | None = None
    # Names in the store: the rows in use, the estimators' input, their results, and rows for the warehouse.
    captures: str | None = None
    data: str | None = None
    fits: str | None = None
    result_files: list[str] = Field(default=[], validation_alias="parts", serialization_alias="parts")

    @property
    def season(self) -> str:
        return self.entry.season

    @property
    def awaits_trend(self) -> bool:
        return self.entry.trend is not None and self.trend is None and self.state == "published"

    def inputs(self, store: Store) -> Inputs:
        return Inputs.model_validate(store.json(self.entry.inputs))

    def study(self, store: Store) -> Study:
        study = self.inputs(store).study
        return study.across_seasons() if self.season == BETWEEN and study.between_seasons else study

    def is_provisional(self, store: Store) -> bool:
        return not self.entry.records.keys().isdisjoint(self.study(store).provisional)

    def extended(self, store: Store, tables: ResultRows, **changes: object) -> Self:
        return self.model_copy(
            update={"result_files": [*self.result_files, store.add_json("results", tables)], **changes}
        )

    def stopped(self, state: Literal["blocked", "failed"], reason: str) -> Self:
        return self.model_copy(update={"state": state, "reason": reason})

    def checks(self, store: Store) -> list[Check]:
        """The table `checks` alone. The estimates' file, which is the last and by far the largest, has none."""
        files = self.result_files[:-1] if self.fits else self.result_files
        return [check for name in files for check in store.json(name).get("checks", ())]

    def tables(self, store: Store) -> dict[str, list[dict[str, Any]]]:
        """The season's rows for the warehouse, by table."""
        tables: dict[str, list[Any]] = defaultdict(list)
        tables["sources"] += self.entry.sources
        tables["corrections"] += self.entry.corrections
        for part in [*self.result_files, *([self.trend.results] if self.trend else [])]:
            for name, rows in store.json(part).items():
                tables[name] += rows
        return tables


def each_alone(manifests: list[SeasonManifest], step: Callable[[SeasonManifest], T]) -> Iterator[tuple[int, T]]:
    """Take a step for each season still going. One that raises is marked failed, in place, and the rest go on."""
    for at, manifest in enumerate(manifests):
        if manifest.state in ("published", "unassigned"):
            try:
                result = step(manifest)
            except Exception as error:
                if machine_fault(error):
                    raise
                cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                manifests[at] = manifest.stopped("failed", cause)
            else:
                yield at, result


def save_manifest(store: Store, stage: Stage, study: str, manifest: SeasonManifest) -> None:
    store.set_current(
        stage, study, manifest.season, value=store.add_json("manifests", manifest.model_dump(mode="json"))
    )


def load_manifest(store: Store, stage: Stage, study: str, season: str) -> tuple[str, SeasonManifest] | None:
    """The stage's latest record for this season, with its name in the store."""
    name = store.current(stage, study, season)
    return None if name is None else (name, SeasonManifest.model_validate(store.json(name)))


def current_manifest(store: Store, stage: Stage, study: str, entry: SeasonEntry) -> tuple[str, SeasonManifest] | None:
    """As `load_manifest`, if that record is of the season as it is now."""
    found = load_manifest(store, stage, study, entry.season)
    return found if found and found[1].entry.fingerprint == entry.fingerprint else None
