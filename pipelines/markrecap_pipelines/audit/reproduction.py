"""Computes a release again from the snapshots, and tells what newer code explains from what it does not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from markrecap_estimators.errors import InputError, suggest
from markrecap_warehouse import SeasonVersion, Warehouse

from ..code_versions import CodeVersions
from ..comparing import ESTIMATE_KEYS, ESTIMATE_VALUES, RowChange, row_changes, rows_agree
from ..ingest.fingerprints import index_seasons
from ..ingest.inputs import Inputs
from ..interface.season import TREND
from ..seasons.manifest import SeasonManifest
from ..seasons.stored_data import load_data, save_data
from ..store import Store
from .code_changes import CodeChanges, CodeUsed, version_sentences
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


class _Released(NamedTuple):
    version: SeasonVersion
    manifest: SeasonManifest


def reproduce_release(warehouse: Warehouse, store: Store, name: str) -> Iterator[Reproduced]:
    names = [release.name for release in warehouse.releases()]
    if name not in names:
        raise InputError(f"There is no release '{name}'. {suggest(name, names)}")
    by_inputs: dict[str, list[_Released]] = defaultdict(list)
    for version in warehouse.latest(release=name).values():
        if version.state in ("published", "blocked"):
            manifest = SeasonManifest.model_validate(store.json(version.manifest))
            by_inputs[manifest.entry.inputs].append(_Released(version, manifest))
    if not by_inputs:
        raise InputError(f"The release '{name}' holds no estimates of this project, so there is nothing to compute.")
    for inputs, seasons in by_inputs.items():
        yield from _reproduce_seasons(warehouse, store, Inputs.model_validate(store.json(inputs)), seasons)


def _reproduce_seasons(
    warehouse: Warehouse, store: Store, inputs: Inputs, seasons: list[_Released]
) -> Iterator[Reproduced]:
    """Those that came from one reading of a study's files."""
    wanted = {version.season for version, _ in seasons}
    wanted.update(*(manifest.entry.trend.seasons for _, manifest in seasons if manifest.entry.trend))
    with scratch_store() as scratch:
        for file in inputs.files:
            with store.fetch(file.snapshot) as path:
                scratch.add_file("snapshots", path)
        if inputs.baseline:
            scratch.add_json("baselines", store.json(inputs.baseline))
        entries = [entry for entry in index_seasons(scratch, inputs).seasons if entry.season in wanted]
        computed = {manifest.season: manifest for manifest in rehearse(scratch, entries, estimate=True)}
        for version, released in seasons:
            again = computed.get(version.season)
            yield _compared(warehouse, version, scratch, again, _has_other_data(store, released, scratch, again))


def _has_other_data(store: Store, released: SeasonManifest, scratch: Store, again: SeasonManifest | None) -> bool:
    """Whether the methods were given other data. Both are written in today's form, to compare only their content."""
    if again is None or again.data is None or released.data is None:
        return again is None or again.data != released.data
    then, now = load_data(store, released.data), load_data(scratch, again.data)
    return save_data(scratch, then) != save_data(scratch, now)


def _compared(
    warehouse: Warehouse, version: SeasonVersion, scratch: Store, again: SeasonManifest | None, has_other_data: bool
) -> Reproduced:
    tables = again.tables(scratch) if again else defaultdict(list)
    state = again.state if again else "vanished"
    rows = warehouse.rows("estimates", [version])
    estimates = row_changes(rows, tables["estimates"], ESTIMATE_KEYS, ESTIMATE_VALUES)
    tests = row_changes(warehouse.rows("tests", [version]), tables["tests"], _TEST_KEYS, _TEST_VALUES)
    then, now = CodeUsed.of(warehouse, version), CodeUsed(CodeVersions.installed(), tables["fits"], tables["checks"])
    code = CodeChanges.between(then, now)

    # Newer rules, or a newer reading of the records, explain a difference only through the data or the findings.
    rules = [change for change in code.rules if then.failing.get(change.name) != now.failing.get(change.name)]
    rules = rules or [change for change in code.rules if change.name in now.failing]
    before_the_fit = [*version_sentences("rule", rules), *version_sentences("code that", code.steps)]
    if state != version.state:
        explanations = [("the season's state", before_the_fit)]
    else:
        explanations = [
            (change["method"], _causes(change, code, before_the_fit, has_other_data)) for change in [*estimates, *tests]
        ]
        # The files are the same, so only the code can have given the trend's seasons other fingerprints.
        if again and again.entry.trend and again.entry.basis != version.fingerprint:
            newer = ["The trend's seasons are computed by other versions of the methods or rules."]
            explanations = [(what, causes or (newer if what == TREND else [])) for what, causes in explanations]
    return Reproduced(
        version=version,
        state=state,
        reason=again.reason if again else None,
        compared=len(rows),
        estimates=estimates,
        tests=tests,
        causes=list(dict.fromkeys(cause for _, causes in explanations for cause in causes)),
        unexplained=list(dict.fromkeys(what for what, causes in explanations if not causes)),
        software=list(version_sentences("package", code.software)),
    )


def _causes(change: RowChange, code: CodeChanges, before_the_fit: list[str], has_other_data: bool) -> list[str]:
    """The changes of code that could have moved this one estimate or test."""
    causes = list(version_sentences("method", [method for method in code.methods if method.name == change["method"]]))
    # The tests that choose a method have no version of their own.
    is_of_newer_markrecap = code.steps or any(package.name == "markrecap" for package in code.software)
    if change["method"] == "advice" and is_of_newer_markrecap:
        causes.append("The tests that choose a method are those of another version of markrecap.")
    if has_other_data or _is_only_doubt_from_findings(change):
        causes += before_the_fit
    return causes


def _is_only_doubt_from_findings(change: RowChange) -> bool:
    """A finding can give an estimate the status `suspect_data`, and leave its numbers as they were."""
    before, after = change["before"], change["after"]
    if before is None or after is None or "suspect_data" not in (before.get("status"), after.get("status")):
        return False
    return rows_agree(before, after, [name for name in ESTIMATE_VALUES if name != "status"])
