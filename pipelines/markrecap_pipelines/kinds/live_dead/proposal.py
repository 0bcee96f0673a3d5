"""Proposes a study of histories that are in MARK's pairs of live and dead signs."""

from collections.abc import Sequence

from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable
from markrecap_pipelines.tables.table_file import open_table

from ..histories.history_rows import refuse_dead_recoveries
from ..histories.kind import HistoryFiles

PAIRS_REASON = (
    "The histories form valid pairs: seen alive, and then reported dead. "
    'If the file holds only live captures, use "histories", with `read.live_only = true` and other `methods`.'
)


def look_like_pairs(table: FieldTable) -> bool:
    """Whether a run would refuse its histories as live captures."""
    settings = table.read.model_copy(update={"sheet": table.sheet, "live_only": True})
    try:
        with open_table(table.file, table.path, settings) as file:
            rows = HistoryFiles().peek(file)
    except InputError:
        return False
    try:
        refuse_dead_recoveries(rows)
    except InputError:
        return not table.read.live_only
    return False


def propose_method_for_pairs(draft: Draft, samples: Sequence[AnyData]) -> None:
    """A study of pairs must name its method. Where none is usual, the data suit several."""
    if draft.value("methods"):
        return
    is_followed = any(isinstance(data, LiveDeadHistories) and data.has_recaptures for data in samples)
    reason = (
        "The pairs mean something else to each method: dead_recovery is for rings, live_dead for rings with "
        "recaptures, and known_fate for collars."
    )
    draft.add("methods", ["known_fate" if is_followed else "dead_recovery"], reason, edit=True)
