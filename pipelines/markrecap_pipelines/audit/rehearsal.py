"""Takes seasons through the assets' own steps in a scratch store, leaving the project as it is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..ingest.season_index import SeasonEntry, in_batches
from ..seasons.manifest import SeasonManifest
from ..seasons.processes import Processes
from ..store import Store
from ..temporary import temporary_folder

_RUN_ID = "rehearsal"


@contextmanager
def scratch_store() -> Iterator[Store]:
    with temporary_folder() as folder:
        yield Store(str(folder))


def rehearse(
    store: Store, entries: Sequence[SeasonEntry], *, estimate: bool, processes: Processes | None = None
) -> Iterator[SeasonManifest]:
    """To `estimate` a trend, the `entries` must have its seasons before it."""
    done: dict[str, SeasonManifest] = {}
    for batch in in_batches(entries):
        manifests = [SeasonManifest(entry=entry, run_id=_RUN_ID) for entry in batch]
        manifests = (processes or Processes()).take(_checked_and_built, store.url, manifests)
        if estimate:
            from ..seasons.estimates import estimate_seasons
            from ..seasons.trend import with_trend

            manifests = estimate_seasons(store, manifests, {})
            done |= {manifest.season: manifest for manifest in manifests}
            manifests = [with_trend(store, own, done, _RUN_ID) if own.entry.trend else own for own in manifests]
        yield from manifests


def _checked_and_built(store: Store, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
    """Only the process that takes these steps needs their libraries."""
    from ..seasons.building import build_season_data
    from ..seasons.captures import validate_captures

    return build_season_data(store, validate_captures(store, [manifest.entry for manifest in manifests], _RUN_ID))
