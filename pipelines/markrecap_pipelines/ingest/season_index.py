"""The index of a study: its seasons as last ingested, each with its records and fingerprint."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from typing_extensions import TypedDict

from markrecap_estimators.errors import InputError, suggest

from ..project.study import Section
from ..store import Store

if TYPE_CHECKING:
    import pyarrow as pa

ALL = "all"
BETWEEN = "between seasons"
UNASSIGNED = "(no season)"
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
)


class Survey(Section):
    """An occasion in the calendar. `day` and `last_day` count days from 1970, with fractions if it is `timed`."""

    season: str | None
    site: str | None = None
    occasion: str
    made: bool
    effort: float | None
    day: float | None
    last_day: float | None
    timed: bool = False
    covariates: dict[str, str]


class UnmatchedCode(Section):
    """A code in the settings or the corrections that no row has."""

    code: str
    cause: str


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


class SeasonEntry(Section):
    season: str
    # Names in the store: the inputs that these records came from, and their tables by season.
    inputs: str
    records: dict[str, str]
    rows: int
    blocked: str | None
    calendar: list[Survey]
    sources: list[SourceLines]
    corrections: list[AppliedCorrection]
    unmatched: list[UnmatchedCode] = []
    # In a table of histories, the names of its columns of occasions.
    occasion_names: list[str] = []
    # Each covers more: what the estimators see; the methods too; and all else that is published, such as a title.
    data_fingerprint: str
    basis: str
    fingerprint: str

    def stored_rows(self, store: Store) -> "pa.Table":
        return in_one_table([store.table(name) for name in self.records.values()])


class SeasonIndex(Section):
    inputs_fingerprint: str
    seasons: list[SeasonEntry]


def in_one_table(tables: Sequence["pa.Table"]) -> "pa.Table":
    """Rows whose columns may differ. Text that a row lacks is empty."""
    import pyarrow as pa

    rows = pa.concat_tables(tables, promote_options="permissive")
    for at, column in enumerate(rows.columns):
        if column.null_count and pa.types.is_string(column.type):
            rows = rows.set_column(at, rows.column_names[at], column.fill_null(""))
    return rows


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
