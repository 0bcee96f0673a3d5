"""A season in the store, as a version for the warehouse."""

import json
from dataclasses import replace

from markrecap_warehouse import SeasonVersion

from ..ingest.inputs import AUTOMATION_KEYS
from ..seasons.manifest import SeasonManifest
from ..store import Store

VANISHED_AFTER = "vanished after "


def season_version(store: Store, name: str, position: int, stored_as: str, manifest: SeasonManifest) -> SeasonVersion:
    study = manifest.study(store)
    return SeasonVersion(
        study=name,
        season=manifest.season,
        position=position,
        state=manifest.state,
        reason=manifest.reason,
        provisional=manifest.is_provisional(store),
        fingerprint=manifest.entry.basis,
        run_id=manifest.run_id,
        manifest=stored_as,
        settings=json.dumps(study.model_dump(mode="json", exclude=AUTOMATION_KEYS, exclude_none=True)),
        code_versions=manifest.code_versions.model_dump_json() if manifest.code_versions else None,
    )


def vanished(before: SeasonVersion, run_id: str, *, with_its_study: bool) -> SeasonVersion:
    cause = "of a study that is no longer in the project" if with_its_study else "no longer in the source"
    stored_as = VANISHED_AFTER + before.manifest
    return replace(before, state="vanished", reason=f"This season is {cause}.", manifest=stored_as, run_id=run_id)


def stored_manifest(version: SeasonVersion) -> str:
    """The name in the store of the version's manifest, or of the last one before the season vanished."""
    return version.manifest.removeprefix(VANISHED_AFTER)


def short_name(version: SeasonVersion) -> str:
    """Tells a version from all others in any copy of the warehouse, whatever number it has there."""
    return version.manifest.rpartition("/")[2][:16]
