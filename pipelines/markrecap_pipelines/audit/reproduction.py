"""Computes a release again from the snapshots, and tells what newer code explains from what it does not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from markrecap_estimators.errors import InputError, suggest
from markrecap_warehouse import SeasonVersion, Warehouse

from ..code_versions import CodeVersions
from ..ingest.fingerprints import index_seasons
from ..ingest.inputs import Inputs
from ..seasons.manifest import SeasonManifest
from ..store import Store
from .code_changes import CodeChanges, CodeUsed
from .differences import ESTIMATE_KEYS, ESTIMATE_VALUES, RowChange, row_changes
from .rehearsal import rehearse, scratch_store

_TEST_KEYS, _TEST_VALUES = ("subgroup", "method", "test"), ("statistic", "df", "p_value")


@dataclass(frozen=True)
class Reproduced:
    """One season of a release, against what today's code makes of it.

    `causes` are the changes of code that bear on the differences. `unexplained` names the methods, or the season's
    state, that differ without one.
    """

    version: SeasonVersion
    state: str
    reason: str | None
    compared: int
    estimates: list[RowChange]
    tests: list[RowChange]
    causes: list[str]
    unexplained: list[str]
    software: list[str]

    @property
    def differs(self) -> bool:
        return bool(self.estimates or self.tests) or self.state != self.version.state


def reproduce_release(warehouse: Warehouse, store: Store, name: str) -> Iterator[Reproduced]:
    names = [release.name for release in warehouse.releases()]
    if name not in names:
        raise InputError(f"There is no release '{name}'. {suggest(name, names)}")
    by_inputs: dict[str, dict[str, tuple[SeasonVersion, SeasonManifest]]] = defaultdict(dict)
    for version in warehouse.latest(release=name).values():
        if version.state in ("published", "blocked"):
            released = SeasonManifest.model_validate(store.json(version.manifest))
            by_inputs[released.entry.inputs][version.season] = version, released
    if not by_inputs:
        raise InputError(f"The release '{name}' holds no estimates of this project, so there is nothing to compute.")
    for stored, seasons in by_inputs.items():
        inputs = Inputs.model_validate(store.json(stored))
        with scratch_store() as scratch:
            for file in inputs.files:
                with store.fetch(file.snapshot) as path:
                    scratch.add_file("snapshots", path)
            entries = [entry for entry in index_seasons(scratch, inputs).seasons if entry.season in seasons]
            manifests = {manifest.season: manifest for manifest in rehearse(scratch, entries, estimate=True)}
            for season, (version, released) in seasons.items():
                yield _compared(warehouse, version, released, scratch, manifests.get(season))


def _compared(
    warehouse: Warehouse, version: SeasonVersion, released: SeasonManifest, scratch: Store, again: SeasonManifest | None
) -> Reproduced:
    tables = again.tables(scratch) if again else defaultdict(list)
    state = again.state if again else "vanished"
    rows = warehouse.rows("estimates", [version])
    estimates = row_changes(rows, tables["estimates"], ESTIMATE_KEYS, ESTIMATE_VALUES)
    tests = row_changes(warehouse.rows("tests", [version]), tables["tests"], _TEST_KEYS, _TEST_VALUES)
    differing = list(dict.fromkeys(change["method"] for change in [*estimates, *tests]))

    then, now = CodeUsed.of(warehouse, version), CodeUsed(CodeVersions.installed(), tables["fits"], tables["checks"])
    code = CodeChanges.between(then, now)
    # A newer rule explains a difference only if the methods were given other data, or other findings.
    has_other_data = again is None or again.data != released.data
    rules = [c for c in code.rules if then.failing.get(c.name) != now.failing.get(c.name)]
    if has_other_data and not rules:
        rules = [change for change in code.rules if change.name in now.failing]
    upstream = [change.told("rule") for change in rules]
    if has_other_data or then.failing != now.failing:
        upstream += [change.told("code that") for change in code.steps]
    newer = {change.name: change.told("method") for change in code.methods}
    # The tests that choose a method have no version but markrecap's own.
    for change in code.software:
        if change.name == "markrecap":
            newer["advice"] = change.told("package")

    causes = [*upstream, *(newer[method] for method in differing if method in newer)]
    if upstream:
        unexplained = []
    elif state != version.state:
        unexplained = ["the season's state"]
    else:
        unexplained = [method for method in differing if method not in newer]
    software = [change.told("package") for change in code.software]
    reason = again.reason if again else None
    return Reproduced(version, state, reason, len(rows), estimates, tests, causes, unexplained, software)
