"""The three steps that every season takes. Each imports its libraries only in the process that takes it."""

from collections.abc import Callable
from dataclasses import dataclass

from ..code_versions import CodeVersions
from ..store import Store, machine_fault
from .manifest import SeasonManifest, each_alone, load_manifest


def to_captures(store: Store, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
    from .captures import validate_captures

    run_id = manifests[0].run_id
    manifests = _together(manifests, lambda some: validate_captures(store, [m.entry for m in some], run_id))
    code = {"code_versions": CodeVersions.installed()}
    return [manifest.model_copy(update=code) for manifest in manifests]


def to_histories(store: Store, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
    from .building import build_season_data

    return _together(manifests, lambda some: build_season_data(store, some))


@dataclass(frozen=True)
class ToEstimates:
    """Unless it is `forced`, this step keeps the fits of a season's last result that still serve."""

    study: str
    forced: bool

    def __call__(self, store: Store, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
        from .estimates import estimate_seasons

        last = [] if self.forced else [load_manifest(store, "estimates", self.study, m.season) for m in manifests]
        return estimate_seasons(store, manifests, {manifest.season: manifest for _, manifest in filter(None, last)})


def _together(
    manifests: list[SeasonManifest], step: Callable[[list[SeasonManifest]], list[SeasonManifest]]
) -> list[SeasonManifest]:
    """Take a step for all the seasons at once. If it raises, as a plugin's rule may, find out for which of them."""
    try:
        return step(manifests)
    except Exception as error:
        if machine_fault(error):
            raise
    for at, (done,) in each_alone(manifests, lambda manifest: step([manifest])):
        manifests[at] = done
    return manifests
