"""Every kind of data. The stages ask a study's kind, and never branch on its layout."""

from markrecap_estimators.errors import InputError, suggest

from ..interface.kind import Kind
from ..interface.table_kind import TableKind
from ..settings.study import Study
from .at_risk.kind import CountsAtRisk
from .double_tags.kind import DoubleTagTables
from .histories.kind import HistoryFiles
from .live_dead.kind import LiveDeadFiles
from .passes.kind import PassTables
from .records.batch_marks import BatchMarks
from .records.one_trap import OneTrapRecords
from .records.removal import RemovalRecords
from .records.stratified import StratifiedRecords
from .records.tagged import TaggedRecords
from .records.two_sample import TwoSampleRecords
from .recovery_matrix.kind import RecoveryMatrices
from .ringing.kind import RingingRecords
from .summary.kind import Summaries
from .table.kind import StratifiedTables
from .telemetry.kind import TelemetryFiles
from .trap.kind import TrapTables
from .two_sample.kind import TwoSampleTables

# A study is of the first kind that takes it. `init` asks them from the last to the first if they know its files.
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
    CountsAtRisk(),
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
