"""Finds, by their values, the codes that name batches of released animals and could be taken for tags."""

from collections.abc import Sequence

import pandas as pd

from markrecap_pipelines.interface.field_tables import FieldTable, are_counts
from markrecap_pipelines.reading.headers import column_key
from markrecap_pipelines.tables.hints import MEASURE, says

from .date_columns import date_columns
from .file_roles import CATCH, RECAPTURES, RELEASES, count_columns, sample_of

# Releases and recaptures share these too, though they say nothing of where an animal came from.
_NO_BATCH = "place", "species", "sex", "occasion", "primary", "season", "year", "month", "week", "count", "effort"


def find_batch_codes(tables: Sequence[FieldTable]) -> None:
    """Where a release's row counts many animals, the code that its recaptures repeat is a mark and no tag."""
    tables = [table for table in tables if not table.column("tag")]
    later = [table for table in tables if sample_of(table) in (RECAPTURES, CATCH)]
    if not any(sample_of(table) == CATCH or count_columns(table) for table in later):
        return
    for releases in tables:
        if sample_of(releases) != RELEASES or not any(counts_several(releases, c) for c in count_columns(releases)):
            continue
        for table in later:
            if pair := _shared_codes(releases, table):
                releases.batch, table.batch = pair


def counts_several(table: FieldTable, column: str) -> bool:
    """Whether most rows stand for more than one animal. Numbers that rise by one only number the rows."""
    counts = pd.to_numeric(table.codes(column).str.replace(r"[,. ](?=\d{3})", "", regex=True), errors="coerce")
    return bool(counts.median() > 1 and (counts.diff() == 1).mean() < 0.5)


def _shared_codes(releases: FieldTable, later: FieldTable) -> tuple[str, str] | None:
    merits = {}
    for own in _candidates(releases):
        released = set(releases.codes(own).str.lower()) - {""}
        # A batch may be let go over two days.
        if len(released) < max(2, len(releases.rows) / 2):
            continue
        for other in _candidates(later):
            found = set(later.codes(other).str.lower()) - {""}
            same_name = column_key(own) == column_key(other)
            # Numbers agree by chance.
            if are_counts(later.codes(other)) and not same_name:
                continue
            if len(found & released) >= max(2, 0.7 * (len(found) - 1)):
                merits[own, other] = (len(released), len(found & released), same_name)
    return max(merits, key=merits.__getitem__, default=None)


def _candidates(table: FieldTable) -> list[str]:
    taken = {column for role in _NO_BATCH for column in table.named(role)} | set(date_columns(table))
    return [c for c in table.free if c not in taken and not says(f"{MEASURE}|flow|discharge|cfs|hour|crew|observer", c)]
