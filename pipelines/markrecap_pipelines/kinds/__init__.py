"""The kinds of data. Each is one module here and one line in `KINDS`; the stages ask it, and never branch on it.

A kind's module is imported whenever a project file is read, so it imports pandas and the readers only in its methods.
"""

from markrecap_estimators.errors import InputError, suggest

from ..project.study import Study
from .batch_marks import BatchMarks
from .double_tags import DoubleTagTables
from .histories import HistoryFiles
from .kind import Kind
from .live_dead import LiveDeadFiles
from .one_trap import OneTrapRecords
from .passes import PassTables
from .recovery_matrix import RecoveryMatrices
from .removal_records import RemovalRecords
from .ringing import RingingRecords
from .stratified_records import StratifiedRecords
from .stratified_table import StratifiedTables
from .summary import Summaries
from .tables import TableKind
from .tagged_records import TaggedRecords
from .telemetry import TelemetryFiles
from .trap import TrapTables
from .two_sample import TwoSampleTables
from .two_sample_records import TwoSampleRecords

__all__ = ["KINDS", "Kind", "TableKind", "kind_of", "table_kinds"]

# A study is of the first kind that takes it.
KINDS: tuple[Kind, ...] = (
    OneTrapRecords(),
    StratifiedRecords(),
    RemovalRecords(),
    BatchMarks(),
    TwoSampleRecords(),
    TaggedRecords(),
    HistoryFiles(),
    Summaries(),
    StratifiedTables(),
    TrapTables(),
    TwoSampleTables(),
    DoubleTagTables(),
    PassTables(),
    LiveDeadFiles(),
    RecoveryMatrices(),
    TelemetryFiles(),
    RingingRecords(),
)


def kind_of(study: Study) -> Kind:
    for kind in KINDS:
        if kind.takes(study):
            return kind
    layouts = dict.fromkeys(kind.layout for kind in KINDS)
    raise InputError(f"`layout` cannot be '{study.layout}'. {suggest(study.layout, layouts)}")


def table_kinds() -> dict[str, TableKind]:
    """The kinds whose files need no project, by layout."""
    return {kind.layout: kind for kind in KINDS if isinstance(kind, TableKind)}
