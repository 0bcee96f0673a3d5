"""Freezes what was reported, and computes it again from the snapshots."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from markrecap_estimators.errors import InputError, suggest
from markrecap_warehouse import SeasonVersion, Warehouse, open_warehouse

from ..ingest.inputs import Inputs
from ..orchestration.locking import project_lock
from ..project.loading import Project
from ..reports import safe_name, write_reports
from ..seasons.manifest import SeasonManifest
from ..store import Store


def create_release(project: Project, name: str) -> Path:
    """Returns the folder that keeps the release's reports."""
    if not name.strip():
        raise InputError("A release needs a name, such as 2026-annual-report.")
    with project_lock(project):
        with open_warehouse(project.warehouse_url, write=False) as warehouse:
            if name in (release["name"] for release in warehouse.releases()):
                raise InputError(f"The release '{name}' already exists, and never changes. Choose another name.")
            if not warehouse.latest():
                raise InputError(
                    "Nothing has been published, so there is nothing to release. Use `markrecap run` first."
                )
            write_reports(warehouse, project.reports)
        folder = project.releases / safe_name(name)
        if folder.exists():
            raise InputError(
                f"{folder} exists, but the warehouse has no such release. Move it, or choose another name."
            )
        try:
            shutil.copytree(project.reports, folder, ignore=shutil.ignore_patterns(".*"))
            # The release exists from this moment, and so always has its reports.
            with open_warehouse(project.warehouse_url, write=True) as warehouse:
                warehouse.create_release(name)
        except Exception:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    return folder


def reproduce(warehouse: Warehouse, store: Store, name: str) -> Iterator[dict[str, Any]]:
    """For each season of the release: the estimates compared, and whatever today's code makes differently."""
    from ..ingest.fingerprints import index_seasons
    from .rehearsal import rehearse, scratch_store

    names = [release["name"] for release in warehouse.releases()]
    if name not in names:
        raise InputError(f"There is no release '{name}'. {suggest(name, names)}")
    by_inputs: dict[str, dict[str, SeasonVersion]] = defaultdict(dict)
    for version in warehouse.latest(release=name).values():
        if version.state in ("published", "blocked"):
            by_inputs[SeasonManifest.model_validate(store.json(version.manifest)).entry.inputs][version.season] = (
                version
            )
    for stored, versions in by_inputs.items():
        inputs = Inputs.model_validate(store.json(stored))
        with scratch_store() as scratch:
            for file in inputs.files:
                with store.fetch(file.snapshot) as path:
                    scratch.add_file("snapshots", path)
            entries = [entry for entry in index_seasons(scratch, inputs).seasons if entry.season in versions]
            manifests = {manifest.season: manifest for manifest in rehearse(scratch, entries, estimate=True)}
            for season, version in versions.items():
                yield _compared(warehouse, version, scratch, manifests.get(season))


def _compared(
    warehouse: Warehouse, version: SeasonVersion, scratch: Store, manifest: SeasonManifest | None
) -> dict[str, Any]:
    from .differences import ESTIMATE_KEYS, ESTIMATE_VALUES, row_changes

    tables = manifest.tables(scratch) if manifest else defaultdict(list)
    released = warehouse.rows("estimates", [version])
    test_keys, test_values = ("subgroup", "method", "test"), ("statistic", "df", "p_value")
    return {
        "study": version.study,
        "season": version.season,
        "states": (version.state, manifest.state if manifest else "vanished"),
        "reason": manifest and manifest.reason,
        "compared": len(released),
        "estimates": row_changes(released, tables["estimates"], ESTIMATE_KEYS, ESTIMATE_VALUES),
        "tests": row_changes(warehouse.rows("tests", [version]), tables["tests"], test_keys, test_values),
    }
