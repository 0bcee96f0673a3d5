"""Proposes what is particular to fisheries work: a trap's log, one trap with tags, lengths, and their methods."""

from collections.abc import Sequence

import numpy as np

from markrecap_estimators.checks.selectivity import is_length, is_sex
from markrecap_estimators.data import CatchSummary, Histories, StratifiedTable
from markrecap_estimators.fisheries.bonner_schwarz import FLOW
from markrecap_estimators.shared_fits.trap_strata import FEW_TRIALS
from markrecap_estimators.tag_fates import count_fates, has_fates

from ..kinds import table_kinds
from .column_names import says
from .combined_rows import CombinedRows
from .design import add_design
from .draft import Draft
from .file_roles import FileRoles, is_trap_log
from .seasons import propose_seasons_from_dates

_HOURS_IN_A_WEEK = 168
_RUN_SIZE = "options.run_size"


def propose_trap_log(draft: Draft, roles: FileRoles) -> None:
    """A table of days with the hours fished or the flow, beside a trap's releases and catch."""
    log = next((table for table in (roles.calendar, *roles.left_out) if table and is_trap_log(table)), None)
    if log is None or draft.value("stratum_by") != "week":
        return
    roles.left_out.pop(log, None)
    draft.add("source", log.path, "Taken as the trap's log, which says when it fished.", "calendar", edit=True)
    if sampled := log.first_named("sampled"):
        log.source.add("sampled", sampled, "Guessed from its name.", "columns")
    hours = [column for column in log.free if says(r"hours?\b|hrs\b", column)]
    if efforts := hours or log.named("effort"):
        log.source.add("effort", efforts[0], "Guessed from its name.", "columns")
        reason = f"The sum of {efforts[0]} in a week that is fished throughout. This takes it to be in hours."
        draft.add("full_effort", _HOURS_IN_A_WEEK, reason, "calendar", edit=True)
    if flows := [column for column in log.free if FLOW.search(column)]:
        log.source.add("covariates", flows, "A formula of run_size may name these.", "columns")
    draft.add_calendar(log.source)


def propose_one_trap(draft: Draft, captures: CombinedRows) -> bool:
    """Dated records of a migrant trap, in which only some of the catch is tagged. Says whether they are such."""
    is_named = all(says(r"screw|smolt|rst\b|rotary|outmigr|trap\b", table.label) for table in captures.tables)
    has_tallies = any(table.column("count") for table in captures.tables) or captures.tags.isna().mean() > 0.2
    if not (is_named and has_tallies and captures.has_tags and captures.is_dated) or captures.named("occasion"):
        return False
    add_design(draft, "stratified", "the file is named for a trap, and only some of its catch is tagged", edit=True)
    draft.add(
        "one_trap", True, "A tag's first record is a release above the trap, and its next a recapture.", edit=True
    )
    draft.add("stratum_by", "week", "Releases and catch are grouped by ISO week.")
    propose_seasons_from_dates(draft, captures)
    return True


def propose_measurements(draft: Draft, captures: CombinedRows) -> None:
    """In two samples, lengths and sexes show whether the gear selected."""
    occasions = captures.occasions[captures.occasions != ""].nunique()
    if not (captures.has_tags and draft.value("design") == "closed" and occasions == 2):
        return
    for table in captures.tables:
        lengths = [column for column in table.free if is_length(column)][:1]
        if lengths and table.source.value("covariates", "columns") is None:
            others = [column for column in table.free if is_sex(column) or column.lower() == "age"]
            reason = "Lengths and sexes are tested for selection, and `composition` can give the numbers by class."
            table.source.add("covariates", [*lengths, *others], reason, "columns")


def propose_fisheries_methods(draft: Draft, samples: Sequence[object]) -> bool:
    """The methods for the data as they were read. Says whether these are of a kind that has its own."""
    tables = [data for data in samples if isinstance(data, StratifiedTable) and data.periods]
    if any(np.count_nonzero(table.tags_released) >= FEW_TRIALS for table in tables):
        _propose_run_size(draft, tables)
        return True
    counts = [data for data in samples if isinstance(data, CatchSummary)]
    if counts and draft.value("layout") and all((data.losses == data.catch).all() for data in counts):
        draft.add("methods", table_kinds()[draft.value("layout")].usual_methods(counts), "No animal was released.")
        return True
    fates = {fate for data in samples if isinstance(data, Histories) and has_fates(data) for fate in count_fates(data)}
    released = {tags for tags, _ in fates}
    if "ab" in released or (draft.value("layout") and {"a", "b"} <= released):
        draft.add(
            "methods", ["tag_loss", "chapman"], "The second tags measure the loss of tags, which chapman ignores."
        )
        reason = 'The tags may be kept with "equal" or "separate" chances, or b may be "permanent", as a reward tag is.'
        draft.add(
            "retention_model", "equal" if "ab" in released else "permanent", reason, "options.tag_loss", edit=True
        )
        return True
    return False


def _propose_run_size(draft: Draft, tables: Sequence[StratifiedTable]) -> None:
    methods = ["run_size"] if draft.value("one_trap") else ["run_size", "chapman"]
    draft.add("methods", methods, "run_size lets the strata share what they tell of the trap's efficiency.")
    if any(((table.sampled > 0) & (table.sampled < 1)).any() for table in tables):
        reason = (
            'Some strata were only partly fished. Choose "unmarked" if the trials were run while the trap fished, or '
            '"all" if marked fish also passed while it was out.'
        )
        draft.offer("fraction_applies_to", "unmarked", reason, _RUN_SIZE, edit=True)
    flow = next((name for name in tables[0].covariates if FLOW.search(name)), None)
    if flow:
        term = flow if flow.isidentifier() else f"`{flow}`"
        draft.offer("capture", f"~{term}", "To let the efficiency, and the run, depend on the flow:", _RUN_SIZE)
