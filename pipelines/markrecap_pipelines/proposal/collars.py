"""Proposes a study of collared animals: finds spells under any headings, and asks about fates that are not known."""

from collections.abc import Sequence

import pandas as pd

from ..cells.fates import FATES
from ..kinds.tables import TableRows
from ..seasons.deaths import plain_words
from .column_names import says
from .dates import date_columns
from .draft import Draft
from .field_tables import FieldTable, commonest_first

_OF_NO_SPELL = "recap|retrap|recov|resight|control|birth|born|dob|hatch|edit|modif|creat|updat|upload|data ent"
# In days. An animal that is held for a night or two has two dates and a fate too.
_SHORTEST_SPELL = 7
_MOST_LISTED = 20


def spell_columns(table: FieldTable) -> dict[str, str] | None:
    """The columns by role, if the table has about a row for each animal, with two dates and a fate."""
    tags = pd.Series([], dtype="str") if table.tags is None else table.tags[table.tags != ""]
    if table.fault or tags.nunique() < 0.7 * len(tags):
        return None
    fate = _fate_column(table)
    if not fate:
        return None
    dates = {column: days for column, days in date_columns(table).items() if not says(_OF_NO_SPELL, column)}
    spells = {(start, end): (dates[end] - dates[start]).dt.days.dropna() for start in dates for end in dates}
    fitting = [pair for pair, days in spells.items() if (days >= 0).mean() >= 0.9 and days.median() >= _SHORTEST_SPELL]
    if not fitting:
        return None
    start, end = max(fitting, key=lambda pair: (len(spells[pair]), spells[pair].median()))
    animal = table.column("tag")
    columns = {"start": start, "end": end, "fate": fate}
    return {"animal": animal, **columns} if animal else columns


def _fate_column(table: FieldTable) -> str | None:
    """A list of surveys has a start, an end and a status too, so without animals the name must be plain."""
    columns = [column for column in table.columns if not says("date|day|time|repro|breed", column)]
    worded = [column for column in columns if _has_fates(table.codes(column))]
    plainly_named = [column for column in columns if says("fate", column)]
    named = [column for column in columns if table.tags is not None and says("outcome|status$", column)]
    return next(iter([*plainly_named, *worded, *named]), None)


def _has_fates(codes: pd.Series) -> bool:
    fates = plain_words(codes, FATES)
    return bool((fates != "").mean() > 0.5 and (fates == "dead").any())


def map_spells(table: FieldTable, columns: dict[str, str]) -> None:
    """What the user mapped stands."""
    given = table.read.roles or {}
    for role, column in columns.items():
        if role not in given:
            table.source.add(role, column, "Guessed from its values.", "columns")
    table.read = table.read.model_copy(update={"roles": {**columns, **given}})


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
