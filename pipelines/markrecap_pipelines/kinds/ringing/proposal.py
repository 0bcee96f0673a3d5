"""Proposes a study of ringings and of the recoveries of those rings in later years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable, commonest_first
from markrecap_pipelines.tables.hints import says

from ..common.date_columns import propose_date_order
from ..common.deaths import plain_words
from ..common.fates import AGES, EVENTS, Words
from ..common.file_roles import RELEASES, sample_of

_OF_DEATHS = "recover|dead|death|harvest|shot|returns?\\b"
# Fish are recovered alive and within their season. At least this share of recoveries come after over a year.
_LATER_SHARE = 0.1


def ringing_events(tables: Sequence[FieldTable]) -> dict[FieldTable, str]:
    """By their names, the dated tables of ringings, of recoveries and of live records."""
    events = {}
    for table in tables:
        if table.tags is None or table.moments is None:
            continue
        if says(_OF_DEATHS, table.label):
            events[table] = "dead"
        else:
            events[table] = "marked" if sample_of(table) == RELEASES else "alive"
    return events


def are_ringings(events: dict[FieldTable, str]) -> bool:
    """Whether rings were put on once and recovered once, often years later."""
    ringed, recovered = (_dates(events, event) for event in ("marked", "dead"))
    if ringed.empty or recovered.empty:
        return False
    # A scheme's file of recoveries often holds a few live reports too.
    if ringed.index.duplicated().mean() > 0.05 or recovered.index.duplicated().mean() > 0.15:
        return False
    delays = recovered - ringed[~ringed.index.duplicated()].reindex(recovered.index)
    return bool((delays > pd.Timedelta(days=365)).mean() >= _LATER_SHARE)


def _dates(events: dict[FieldTable, str], event: str) -> pd.Series:
    own = [
        t.moments.set_axis(t.tags)
        for t in events
        if events[t] == event and t.moments is not None and t.tags is not None
    ]
    return pd.concat(own).drop("", errors="ignore") if own else pd.Series(dtype="datetime64[s]")


def propose_ringing(draft: Draft, events: dict[FieldTable, str]) -> None:
    if not events:
        raise InputError("No file has both a column of rings and one of dates. Name them with --set columns.tag=NAME.")
    draft.sources = [table.source for table in events]
    draft.add("layout", "ringing", "Rings, and what was reported of them in later years.")
    draft.add("design", "open", "These data allow no other.")
    propose_date_order(list(events))
    has_live_records = "alive" in events.values()
    for table, event in events.items():
        # A column says more than a file's name, unless every ringing in it is merely alive.
        column = _column_of(table, EVENTS) if event != "marked" else None
        if column:
            table.source.add("event", column, "Marked, alive or dead. List other codes under `aliases`.", "columns")
            has_live_records |= bool((plain_words(table.codes(column), EVENTS) == "alive").any())
        else:
            reason = "By the file's name. It may be marked, alive or dead, or a column that says which."
            table.source.add("event", event, reason, "constants", edit=event != "marked")
        if event == "marked" or len(events) == 1:
            _propose_classes(table)
    ringed = _dates(events, "marked") if "marked" in events.values() else _dates(events, next(iter(events.values())))
    reason = (
        "Guessed from the dates of ringing. Each year of survival starts on this day, which opens the ringing season. "
        "If the last year's recoveries are still coming in, list the finished years in `occasions`."
    )
    draft.add("season_start", f"{_first_month(ringed):02}-01", reason, edit=True)
    draft.add("methods", ["live_dead" if has_live_records else "dead_recovery"], "Usual for such data.")


def _column_of(table: FieldTable, words: Words) -> str | None:
    """The first free column in which most cells are these words."""
    return next((c for c in table.free if (plain_words(table.codes(c), words) != "").mean() > 0.5), None)


def _propose_classes(table: FieldTable) -> None:
    if column := _column_of(table, AGES):
        table.source.add("marked_as", column, "The age at ringing, young or adult.", "columns")
    else:
        question = "If some were ringed young, map the column of their age: one survival for all would be biased."
        table.source.ask("marked_as", question, "columns")
    column = table.first_named("species")
    species = len(commonest_first(table.codes(column))) if column else 0
    if species > 1:
        table.source.add("subgroup", column, f"{column} has {species} values, estimated separately.", "columns")


def _first_month(dates: pd.Series) -> int:
    """The month from which the ringings follow soonest."""
    counts = np.bincount(dates.dropna().dt.month - 1, minlength=12)
    return 1 + min(range(12), key=lambda month: counts @ ((np.arange(12) - month) % 12))
