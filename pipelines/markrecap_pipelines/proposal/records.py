"""Proposes a study of raw records, step by step."""

import math
from collections.abc import Sequence

import pandas as pd

from markrecap_expectations.patterns import MANGLED_TAG

from .batch_codes import find_batch_codes
from .batches import propose_count, propose_marks, propose_separate_samples
from .calendar import propose_calendar, suits_the_sites
from .combined_rows import CombinedRows
from .dates import find_date, propose_date_order
from .design import propose_design, propose_strata
from .draft import Draft
from .field_tables import FieldTable
from .file_roles import RECAPTURES, FileRoles, is_trap_log, mark_columns, sample_of
from .fill_down import propose_fill_down
from .fisheries import propose_measurements, propose_one_trap, propose_trap_log
from .losses import propose_losses
from .occasions import propose_occasions
from .sites import propose_sites
from .species import propose_species
from .tags import find_tag, find_tag_by_values, propose_second_tag, propose_untagged
from .times_of_day import propose_times
from .two_samples import find_two_samples


def find_tags_and_dates(tables: Sequence[FieldTable]) -> None:
    """These two columns show what a table is."""
    readable = [table for table in tables if not table.fault]
    for table in readable:
        propose_fill_down(table)
    find_batch_codes(readable)
    for table in readable:
        if len(mark_columns(table)) <= 2 and not table.batch:
            find_tag(table)
        find_date(table)
    for table in readable:
        has_marks = table.batch or table.named("mark") or mark_columns(table)
        if table.tags is None and not has_marks and not is_trap_log(table):
            find_tag_by_values(table, readable)


def propose_records(draft: Draft, roles: FileRoles) -> None:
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
