"""Takes seasons through the assets' own steps in a scratch store, leaving the project as it is."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..ingest.plan import SeasonPlan, in_batches
from ..seasons.captures import validate_captures
from ..seasons.estimates import estimate_seasons
from ..seasons.histories import build_season_data
from ..seasons.work import Work
from ..store import Store


@contextmanager
def scratch_store() -> Iterator[Store]:
    with tempfile.TemporaryDirectory() as folder:
        yield Store(folder)


def rehearse(store: Store, entries: Sequence[SeasonPlan], *, estimate: bool) -> Iterator[Work]:
    for batch in in_batches(entries):
        works = build_season_data(store, validate_captures(store, batch, "rehearsal"))
        yield from estimate_seasons(store, works, {}) if estimate else works
