"""Proposes a study of raw records, step by step."""

import math
from collections.abc import Sequence

import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_expectations.patterns import MANGLED_TAG
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable, Files, Recognised, left_out_in_words, study_name
from markrecap_pipelines.kinds.common.date_columns import propose_date_order
from markrecap_pipelines.kinds.common.file_roles import (
    RECAPTURES,
    FileRoles,
    file_roles,
    mark_columns,
    sample_of,
    says_when,
)
from markrecap_pipelines.kinds.common.spell_columns import spell_columns
from markrecap_pipelines.kinds.common.tag_columns import (
    propose_second_tag,
    propose_untagged,
)
from markrecap_pipelines.notices import listed
from markrecap_pipelines.tables.table_file import Likeness

from .batches import propose_count, propose_marks, propose_separate_samples
from .calendar import propose_calendar, suits_the_sites
from .combined_rows import CombinedRows
from .design import propose_design, propose_strata
from .fisheries import propose_measurements, propose_one_trap, propose_trap_log
from .losses import propose_losses
from .occasions import propose_occasions
from .sites import propose_sites
from .species import propose_species
from .times_of_day import propose_times
from .two_samples import find_two_samples


def recognise_records(draft: Draft, files: Files, *, is_asked_for: bool) -> Recognised | None:
    roles = file_roles(files.looked_at)
    if not is_asked_for and files.layouts and not _are_records(roles, files.layouts[0], files.likeness):
        return None
    if not roles.records:
        raise files.tables[0].fault or InputError(f"There are no records to read. {left_out_in_words(roles.left_out)}")
    draft.study = study_name(roles.records[0])
    _propose_records(draft, roles)
    if not is_asked_for and (spells := [table.label for table in roles.records if spell_columns(table)]):
        question = f"{listed(spells)}: each row has two dates and a fate, as a collared animal's spell does. "
        draft.ask("layout", question + "For their survival, give these alone to `init`, with --layout telemetry.")
    return Recognised(roles.records, roles.left_out)


def _propose_records(draft: Draft, roles: FileRoles) -> None:
    tables = roles.records
    draft.sources = [table.source for table in tables]
    for table in tables:
        if table.tags is not None:
            propose_second_tag(table)
        elif not roles.samples:
            propose_marks(draft, table)
        propose_count(table)
    propose_untagged(draft, tables)
    propose_date_order([*tables, roles.calendar] if roles.calendar else tables)
    propose_times(draft, tables)
    captures = CombinedRows(tables)
    if roles.samples:
        propose_separate_samples(draft, captures, roles.samples)
        propose_sites(draft, captures)
        propose_trap_log(draft, roles)
    elif propose_one_trap(draft, captures):
        propose_sites(draft, captures)
        propose_trap_log(draft, roles)
    else:
        _propose_sampling(draft, captures, roles)
    propose_measurements(draft, captures)
    propose_species(draft, captures)
    propose_losses(draft, captures)
    _offer_to_drop_negative_occasions(captures)
    _ask_about_mangled_tags(draft, captures)
    _ask_for_first_captures(draft, tables)
    _propose_id_and_sex(captures)


def _propose_sampling(draft: Draft, captures: CombinedRows, roles: FileRoles) -> None:
    """Sites come first, as each has its own occasions. In a study of two samples, the places may be strata instead."""
    named = captures.named("occasion")
    has_two_samples = named[0].distinct == 2 if named else find_two_samples(captures) is not None
    if not has_two_samples:
        propose_sites(draft, captures)
    if roles.calendar and suits_the_sites(captures, roles.calendar):
        propose_calendar(draft, captures, roles.calendar)
    else:
        if roles.calendar:
            roles.left_out[roles.calendar] = "it lists surveys, but does not say of which site"
        propose_occasions(draft, captures, roles.known_releases)
    is_stratified = has_two_samples and propose_strata(draft, captures)
    if has_two_samples:
        propose_sites(draft, captures)
    if not is_stratified:
        propose_design(draft, captures)


def _offer_to_drop_negative_occasions(captures: CombinedRows) -> None:
    for table in captures.tables:
        column = table.column("occasion")
        if column in table.rows and 0 < table.rows[column].str.fullmatch(r"-\d+(\.\d+)?").mean() < 0.5:
            offered = [entry for entry in table.source.entries if entry.key == "keep"]
            keep = {key: rule for entry in offered for key, rule in entry.value.items()} | {column: {"min": 1}}
            reason = f"Some values of {column} are negative, which often marks rows outside the protocol."
            table.source.offer("keep", keep, " ".join([*(entry.reason for entry in offered), reason]), edit=True)


def _ask_about_mangled_tags(draft: Draft, captures: CombinedRows) -> None:
    mangled = captures.tags.fillna("").astype("str").str.match(MANGLED_TAG)
    worst = float(mangled.groupby(captures.seasons).mean().max())
    if worst > 0.025:
        draft.offer(
            "max_quarantined",
            min(10, 1 + math.ceil(worst * 20)) / 10,
            f"A spreadsheet turned {mangled.sum():,} tags into numbers such as {captures.tags[mangled].iloc[0]}, up to "
            f"{worst:.0%} of a season's rows. They are quarantined, and a season with more than 5% of its kept rows "
            "in quarantine is blocked. Correct them, or allow more.",
            edit=True,
        )


def _ask_for_first_captures(draft: Draft, tables: Sequence[FieldTable]) -> None:
    are_recaptures = all(sample_of(table) == RECAPTURES and table.column("date") for table in tables)
    has_date_of_marking = any(table.named("date") for table in tables)
    if are_recaptures and has_date_of_marking:
        draft.ask("source", "These seem to be recaptures alone. Give `init` the file of first captures too.")


def _propose_id_and_sex(captures: CombinedRows) -> None:
    ids = captures.named("id")
    if ids and ids[0].is_everywhere and pd.Index(ids[0].codes).is_unique:
        captures.map("id", ids[0], "Names a row in corrections.")
    sexes = captures.named("sex")
    if sexes and captures.has_tags:
        captures.map("sex", sexes[0], "Only to warn of an animal that changes sex.")


def _are_records(roles: FileRoles, layout: str, likeness: Likeness) -> bool:
    """Whether files that look like a table are records after all, as are those with many columns of 0 and 1."""
    # A collared animal may have several dated rows too.
    if likeness == Likeness.SURE and layout == "telemetry":
        return False
    if roles.samples or any(len(mark_columns(table)) > 2 for table in roles.records):
        return True
    tagged = [table for table in roles.records if table.tags is not None]
    tags = [tag for table in tagged if table.tags is not None for tag in table.tags if tag]
    if len(set(tags)) == len(tags):
        return False
    # Beside the captures themselves, a table is only a summary of them.
    if not any(table.likeness.get(layout) for table in tagged):
        return True
    # A column of two samples may be named as that of removal passes is.
    if layout == "passes" and find_two_samples(CombinedRows(tagged)):
        return True
    if likeness == Likeness.POSSIBLE:
        return any(map(says_when, tagged))
    return any(table.moments is not None for table in tagged)
