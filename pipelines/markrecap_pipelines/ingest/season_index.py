"""The index of a study: its seasons as last ingested, each with its records and fingerprint."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from markrecap_estimators.errors import InputError, suggest

from ..project.study import Section
from ..store import Store

ALL = "all"
BETWEEN = "between seasons"
UNASSIGNED = "(no season)"
# Memory follows the rows of one batch of seasons, and each batch has a fixed cost.
ROWS_PER_BATCH = 1_000_000


class Survey(Section):
    """An occasion in the calendar. `day` and `last_day` count days from 1970."""

    season: str | None
    occasion: str
    made: bool
    effort: float | None
    day: float | None
    last_day: float | None
    covariates: dict[str, str]


class SeasonEntry(Section):
    season: str
    # Names in the store: the inputs that these records came from, and their tables by season.
    inputs: str
    records: dict[str, str]
    rows: int
    blocked: str | None
    calendar: list[Survey]
    sources: list[dict[str, Any]]
    corrections: list[dict[str, Any]]
    # Each covers more: what the estimators see; the methods too; and all else that is published, such as a title.
    data_fingerprint: str
    basis: str
    fingerprint: str


class SeasonIndex(Section):
    inputs_fingerprint: str
    seasons: list[SeasonEntry]


def load_index(store: Store, study: str) -> SeasonIndex | None:
    name = store.current("plans", study)
    return None if name is None else SeasonIndex.model_validate(store.json(name))


def save_index(store: Store, study: str, index: SeasonIndex) -> None:
    store.set_current("plans", study, value=store.add_json("plans", index.model_dump(mode="json")))


def in_batches(entries: Iterable[SeasonEntry], longest: int | None = None) -> Iterator[list[SeasonEntry]]:
    batch: list[SeasonEntry] = []
    for entry in entries:
        if batch and (len(batch) == longest or sum(other.rows for other in [*batch, entry]) > ROWS_PER_BATCH):
            yield batch
            batch = []
        batch.append(entry)
    if batch:
        yield batch


def chosen_seasons(indexes: Mapping[str, SeasonIndex], seasons: Sequence[str]) -> dict[str, list[SeasonEntry]]:
    """The named seasons of each study, or all if none is named."""
    known = dict.fromkeys(entry.season for index in indexes.values() for entry in index.seasons)
    for season in (season for season in seasons if season not in known):
        raise InputError(f"There is no season '{season}'. {suggest(season, known)}")
    return {name: [e for e in index.seasons if not seasons or e.season in seasons] for name, index in indexes.items()}
