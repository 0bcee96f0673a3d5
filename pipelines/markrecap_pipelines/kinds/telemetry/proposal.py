"""Proposes a study of collared animals: finds spells under any headings, and asks about fates that are not known."""

from collections.abc import Sequence

import pandas as pd

from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import Files, Recognised, commonest_first
from markrecap_pipelines.interface.table_kind import TableRows
from markrecap_pipelines.tables.table_file import Likeness

from ..common.deaths import plain_words
from ..common.fates import FATES
from ..common.file_roles import says_when
from ..common.spell_columns import spell_columns

_MOST_LISTED = 20


def recognise_spells(files: Files, *, is_asked_for: bool) -> Recognised | None:
    """Collars under headings that their layout does not know, if the files hold these and no captures."""
    if files.likeness == Likeness.SURE:
        return None
    spells = {}
    for table, looked_at in zip(files.tables, files.looked_at, strict=True):
        if columns := spell_columns(looked_at):
            spells[table] = columns
        elif says_when(looked_at) and (looked_at.tags is not None or looked_at.named("count")):
            return None
    for table, columns in spells.items():
        given = table.read.roles or {}
        for role in (role for role in columns if role not in given):
            table.source.add(role, columns[role], "Guessed from its values.", "columns")
        table.read = table.read.model_copy(update={"roles": {**columns, **given}})
    doubt = "Each row has two dates and a fate. If the rows are captures, run `init` with --layout records."
    others = dict.fromkeys((table for table in files.tables if table not in spells), "it has another layout")
    return Recognised(list(spells), others, "" if is_asked_for else doubt) if spells else None


def ask_about_fates(draft: Draft, spells: Sequence[TableRows]) -> None:
    """They are never guessed, as a death taken for a lost collar raises survival."""
    fates = pd.concat([rows.frame["fate"] for rows in spells], ignore_index=True).fillna("")
    if unknown := commonest_first(fates[plain_words(fates, FATES) == ""]):
        shown = ", ".join(f"'{code}'" for code in unknown[:_MOST_LISTED])
        if len(unknown) > _MOST_LISTED:
            shown += " and more"
        draft.ask(
            "aliases",
            f"These fates are not known, and their spells are quarantined: {shown}. List each under `aliases.fate`, "
            'as in `aliases.fate = { dead = ["wolf"], censored = ["signal lost"] }`.',
        )
