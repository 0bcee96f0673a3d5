"""The index of a study: its seasons as last ingested, each with its records and fingerprint."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import pyarrow as pa
from typing_extensions import TypedDict

from markrecap_estimators.errors import InputError, suggest

from ..interface.season import SeasonOutline, UnmatchedCode
from ..interface.suspicion import ColumnUse
from ..settings.study import Section
from ..store import Store
from ..tables.text_table import in_one_table

# Memory follows the rows of one batch of seasons, and each batch has a fixed cost.
ROWS_PER_BATCH = 1_000_000
# One batch is validated while Dagster logs the last, which takes about as long if the seasons are small.
SEASONS_PER_BATCH = 100

# Stored rows have these columns only if some row has a value there.
SPARSE_COLUMNS = (
    "sheet",
    "confirmed",
    "undated",
    "unreadable",
    "near_keep",
    "fate",
    "fate_says_lost",
    "remark_says_total",
    "tag_unknown",
    "includes_tagged",
    "seen_before",
)


class SourceLines(TypedDict):
    file: str
    sha256: str
    rows: int
    lines: str | None


class AppliedCorrection(TypedDict):
    file: str
    line: int
    action: str
    match: str
    column: str
    old: str
    new: str
    reason: str
    author: str
    date: str


class OpenSuspicion(Section):
    """A suspicion of a season's rows. `readings` names in the store the rows as they would otherwise be read."""

    season: str
    rule: str
    value: str
    advice: str
    file: str
    line: int
    readings: list[str]


class TrendPlan(Section):
    """`years` has every season in the trend's span, and `seasons` those that are not provisional."""

    years: dict[str, float]
    seasons: list[str]
    covariates: dict[str, dict[str, float]]


class SeasonEntry(SeasonOutline):
    # The name in the store of the inputs that these records came from.
    inputs: str
    rows: int
    blocked: str | None
    sources: list[SourceLines]
    corrections: list[AppliedCorrection]
    unmatched: list[UnmatchedCode] = []
    columns: list[ColumnUse] = []
    suspicions: list[OpenSuspicion] = []
    # Only between seasons.
    trend: TrendPlan | None = None
    # Each covers more: what the estimators see; the methods too; and all else that is published, such as a title.
    data_fingerprint: str
    basis: str
    fingerprint: str

    def stored_rows(self, store: Store) -> "pa.Table":
        return in_one_table([store.table(name) for name in self.records.values()])


class SeasonIndex(Section):
    inputs_fingerprint: str
    seasons: list[SeasonEntry]


def load_index(store: Store, study: str) -> SeasonIndex | None:
    name = store.current("plans", study)
    return None if name is None else SeasonIndex.model_validate(store.json(name))


def save_index(store: Store, study: str, index: SeasonIndex) -> None:
    store.set_current("plans", study, value=store.add_json("plans", index.model_dump(mode="json")))


def in_batches(entries: Iterable[SeasonEntry], longest: int = SEASONS_PER_BATCH) -> Iterator[list[SeasonEntry]]:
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
    if unknown := [season for season in seasons if season not in known]:
        raise InputError(f"There is no season '{unknown[0]}'. {suggest(unknown[0], known)}")
    return {name: [e for e in index.seasons if not seasons or e.season in seasons] for name, index in indexes.items()}
