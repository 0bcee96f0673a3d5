"""Takes seasons through the assets' own steps in a scratch store, leaving the project as it is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..ingest.season_index import SeasonEntry, in_batches
from ..seasons.building import build_season_data
from ..seasons.captures import validate_captures
from ..seasons.estimates import estimate_seasons
from ..seasons.manifest import SeasonManifest
from ..store import Store
from ..temporary import temporary_folder


@contextmanager
def scratch_store() -> Iterator[Store]:
    with temporary_folder() as folder:
        yield Store(str(folder))


def rehearse(store: Store, entries: Sequence[SeasonEntry], *, estimate: bool) -> Iterator[SeasonManifest]:
    for batch in in_batches(entries):
        manifests = build_season_data(store, validate_captures(store, batch, "rehearsal"))
        yield from estimate_seasons(store, manifests, {}) if estimate else manifests
