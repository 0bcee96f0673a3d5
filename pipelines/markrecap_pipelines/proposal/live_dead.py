"""Proposes a study of histories that are in MARK's pairs of live and dead signs."""

from collections.abc import Sequence

from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData

from ..kinds.tables import TableRows
from ..reading.history_rows import refuse_dead_recoveries
from .draft import Draft

PAIRS_REASON = (
    "The histories form valid pairs: seen alive, and then reported dead. "
    'If the file holds only live captures, use "histories", with `read.live_only = true` and other `methods`.'
)


def look_like_pairs(histories: TableRows) -> bool:
    """Whether a run would refuse them as live captures."""
    try:
        refuse_dead_recoveries(histories)
    except InputError:
        return True
    return False


def propose_method_for_pairs(draft: Draft, samples: Sequence[AnyData], usual: Sequence[str]) -> None:
    """A study of pairs must name its method. With no `usual` one, the data suit several."""
    if usual:
        draft.add("methods", list(usual), "Usual for such data.")
        return
    is_followed = any(isinstance(data, LiveDeadHistories) and data.has_recaptures for data in samples)
    reason = (
        "The pairs mean something else to each method: dead_recovery is for rings, live_dead for rings with "
        "recaptures, and known_fate for collars."
    )
    draft.add("methods", ["known_fate" if is_followed else "dead_recovery"], reason, edit=True)
