"""Proposes a study for files of any layout."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path

from markrecap_estimators.errors import InputError, suggest

from ..kinds import table_kinds
from ..kinds.tables import Likeness
from ..notices import listed
from ..reading.settings import ReadSettings
from .collars import map_spells, spell_columns
from .combined_rows import CombinedRows
from .draft import Draft
from .field_tables import FieldTable, field_tables
from .file_roles import FileRoles, file_roles, mark_columns, says_when
from .live_dead import PAIRS_REASON
from .records import find_tags_and_dates, propose_records
from .ringing import are_ringings, propose_ringing, ringing_events
from .table_layouts import are_pairs, likeliest_layouts, propose_tables
from .two_samples import find_two_samples


def propose(files: Sequence[Path], folder: Path, layout: str | None, settings: ReadSettings) -> Draft:
    """A study of these files, for a project in `folder`."""
    known = ["records", "ringing", *table_kinds()]
    if layout not in (None, *known):
        raise InputError(f"There is no layout '{layout}'. {suggest(str(layout), known)}")
    tables = field_tables(files, folder, settings)
    draft = Draft(study=_study_name(tables[0]))
    draft.add("on_loss", "stop", "A run that would lose published records waits for `--accept-loss`.")
    as_records = deepcopy(tables)
    if layout in (None, "records", "ringing", "telemetry"):
        find_tags_and_dates(as_records)
    events = ringing_events(as_records)
    if layout == "ringing" or (layout is None and are_ringings(events)):
        propose_ringing(draft, events)
        _say_left_out(draft, {table: "it lacks rings or dates" for table in as_records if table not in events})
        return draft
    roles = file_roles(as_records)
    layouts, likeness = likeliest_layouts(tables)
    if layout in (None, "telemetry") and _propose_spells(draft, tables, as_records, is_asked_for=bool(layout)):
        return draft
    if layout == "records" or (layout is None and (not layouts or _are_records(roles, layouts[0], likeness))):
        if not roles.records:
            raise tables[0].fault or InputError(f"There are no records to read. {_left_out(roles.left_out)}")
        _as_records(draft, roles, is_asked_for=bool(layout))
    else:
        _as_tables(draft, tables, [layout] if layout else layouts, is_asked_for=bool(layout))
    return draft


def _as_records(draft: Draft, roles: FileRoles, *, is_asked_for: bool) -> None:
    draft.study = _study_name(roles.records[0])
    propose_records(draft, roles)
    _say_left_out(draft, roles.left_out)
    if is_asked_for:
        return
    if spells := [table.label for table in roles.records if spell_columns(table)]:
        question = f"{listed(spells)}: each row has two dates and a fate, as a collared animal's spell does. "
        draft.ask("layout", question + "For their survival, give these alone to `init`, with --layout telemetry.")


def _as_tables(draft: Draft, tables: Sequence[FieldTable], layouts: Sequence[str], *, is_asked_for: bool) -> None:
    if not any(table.likeness for table in tables) and tables[0].fault:
        raise tables[0].fault
    # A layout that is asked for holds for every file, but not for every sheet of a workbook.
    fitting = [table for table in tables if table.likeness.get(layouts[0]) or (is_asked_for and not table.sheet)]
    fitting = fitting or list(tables)
    if not is_asked_for and layouts[0] == "histories" and are_pairs(fitting):
        propose_tables(draft, fitting, ["live_dead"], PAIRS_REASON)
    else:
        propose_tables(draft, fitting, layouts)
    _say_left_out(draft, {table: "it has another layout" for table in tables if table not in fitting})


def _propose_spells(
    draft: Draft, tables: Sequence[FieldTable], as_records: Sequence[FieldTable], *, is_asked_for: bool
) -> bool:
    """Collars under headings that their layout does not know. Says whether the files hold these, and no captures."""
    if any(Likeness.SURE in table.likeness.values() for table in tables):
        return False
    spells = {}
    for table, looked_at in zip(tables, as_records, strict=True):
        if columns := spell_columns(looked_at):
            spells[table] = columns
        elif says_when(looked_at) and (looked_at.tags is not None or looked_at.named("count")):
            return False
    if not spells:
        return False
    for table, columns in spells.items():
        map_spells(table, columns)
    doubt = "Each row has two dates and a fate. If the rows are captures, run `init` with --layout records."
    propose_tables(draft, list(spells), ["telemetry"], "" if is_asked_for else doubt)
    _say_left_out(draft, {table: "it has another layout" for table in tables if table not in spells})
    return True


def _study_name(table: FieldTable) -> str:
    return next(iter(re.findall(r"[^\W_]+", table.file.name.partition(".")[0].lower())), "study")


def _are_records(roles: FileRoles, layout: str, likeness: Likeness) -> bool:
    """Whether files that look like a table are records after all, as are those with many columns of 0 and 1."""
    if likeness == Likeness.SURE and table_kinds()[layout].repeats_animals:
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


def _say_left_out(draft: Draft, left_out: Mapping[FieldTable, str]) -> None:
    if left_out:
        draft.ask("source", f"{_left_out(left_out)} Add any that holds captures as a source.")


def _left_out(causes: Mapping[FieldTable, str]) -> str:
    names = {
        cause: [table.sheet or table.path for table in causes if causes[table] == cause] for cause in causes.values()
    }
    return " ".join(f"Left out, as {cause}: {', '.join(tables)}." for cause, tables in names.items())
