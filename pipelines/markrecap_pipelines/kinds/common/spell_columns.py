"""Finds the spells of collared animals under any headings, by their values."""

import pandas as pd

from markrecap_pipelines.interface.field_tables import FieldTable
from markrecap_pipelines.tables.hints import says

from .date_columns import date_columns
from .deaths import plain_words
from .fates import FATES

_OF_NO_SPELL = "recap|retrap|recov|resight|control|birth|born|dob|hatch|edit|modif|creat|updat|upload|data ent"
# In days. An animal that is held for a night or two has two dates and a fate too.
_SHORTEST_SPELL = 7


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
    return {"tag": animal, **columns} if animal else columns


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
