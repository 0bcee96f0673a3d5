"""Proposes a study for files of any layout."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path

from markrecap_estimators.errors import InputError, suggest

from ..interface.draft import Draft
from ..interface.field_tables import FieldTable, Files, left_out_in_words, study_name
from ..interface.table_kind import TableKind
from ..kinds.registry import KINDS
from ..read_settings import ReadSettings
from .files import field_tables, find_tags_and_dates
from .table_layouts import likeliest_layouts, propose_tables


def propose(paths: Sequence[Path], folder: Path, layout: str | None, settings: ReadSettings) -> Draft:
    """A study of these files, for a project in `folder`."""
    kinds = {kind.layout: kind for kind in KINDS}
    if layout not in (None, *kinds):
        raise InputError(f"There is no layout '{layout}'. {suggest(str(layout), kinds)}")
    tables = field_tables(paths, folder, settings)
    draft = Draft(study=study_name(tables[0]))
    draft.add("on_loss", "stop", "A run that would lose published records waits for `--accept-loss`.")
    files = Files(tables, deepcopy(tables), *likeliest_layouts(tables))
    find_tags_and_dates(files.looked_at)
    for kind in [kinds[layout]] if layout else reversed(kinds.values()):
        if found := kind.recognise(draft, files, is_asked_for=bool(layout)):
            if isinstance(kind, TableKind):
                propose_tables(draft, found.tables, [kind.layout], found.doubt)
            _say_left_out(draft, found.left_out)
            return draft
    _as_tables(draft, tables, [layout] if layout else files.layouts, is_asked_for=bool(layout))
    return draft


def _as_tables(draft: Draft, tables: Sequence[FieldTable], layouts: Sequence[str], *, is_asked_for: bool) -> None:
    if not any(table.likeness for table in tables) and tables[0].fault:
        raise tables[0].fault
    # A layout that is asked for holds for every file, but not for every sheet of a workbook.
    fitting = [table for table in tables if table.likeness.get(layouts[0]) or (is_asked_for and not table.sheet)]
    fitting = fitting or list(tables)
    propose_tables(draft, fitting, layouts)
    _say_left_out(draft, {table: "it has another layout" for table in tables if table not in fitting})


def _say_left_out(draft: Draft, left_out: Mapping[FieldTable, str]) -> None:
    if left_out:
        draft.ask("source", f"{left_out_in_words(left_out)} Add any that holds captures as a source.")
