"""Proposes what is particular to fisheries work: a trap's log, one trap with tags, and lengths."""

from markrecap_estimators.checks.selectivity import is_length, is_sex
from markrecap_estimators.fisheries.bonner_schwarz import FLOW
from markrecap_pipelines.interface.draft import Draft, add_design
from markrecap_pipelines.kinds.common.file_roles import FileRoles, is_trap_log
from markrecap_pipelines.tables.hints import says

from .combined_rows import CombinedRows
from .seasons import propose_seasons_from_dates

_HOURS_IN_A_WEEK = 168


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
