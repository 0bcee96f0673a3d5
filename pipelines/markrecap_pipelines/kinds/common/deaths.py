"""What the kinds of data with deaths share: their ages, and the tables that show them in a report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_estimators.likelihood.m_array import m_array
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData
from markrecap_estimators.results import Detail
from markrecap_pipelines.interface.table_kind import TableRows, place_of
from markrecap_pipelines.notices import shown

from .fates import AGES, Words, meanings

_AGE_GROUP = r"(?i)^(?:(?P<subgroup>.*?)[ _])?(?P<age>young|adult)s?$"


def plain_words(cells: "pd.Series[str]", words: Words) -> "pd.Series[str]":
    texts = pa.array(cells.astype("str")).cast(pa.string())
    return pd.Series(pd.array(meanings(texts, words), dtype="str"), cells.index)


def with_plain_ages(rows: TableRows) -> pd.DataFrame:
    """The rows with `marked_as`, if they have it, as young or adult."""
    frame = rows.frame
    if "marked_as" not in frame:
        return frame
    ages = plain_words(frame["marked_as"].fillna(""), AGES)
    if len(wrong := frame[ages == ""]):
        age = shown(str(wrong["marked_as"].iloc[0]))
        raise InputError(f"{place_of(wrong)}: marked_as is {age}. Write young or adult.")
    return frame.assign(marked_as=ages)


def death_tables(data: AnyData) -> Iterator[Detail]:
    assert isinstance(data, LiveDeadHistories)
    live, length = data.live, len(data.live.occasions)
    if data.has_recaptures:
        deaths = np.bincount(data.died + 1, live.frequency, length + 1)[1:].tolist()
        counted = zip(live.occasions, (live.frequency @ live.caught).tolist(), deaths, strict=True)
        headings = ("Occasion", "Known alive", "Reported dead before the next")
        yield Detail(title="Animals by occasion", columns=headings, rows=tuple(counted))
        if not data.unwatched_deaths.any():
            return
        yield m_array(live)
    ages = live.covariates.get("marked_as", np.full(len(data.died), ""))
    rows = []
    for age in np.unique(ages).tolist():
        matrix = np.zeros((length, length + 1))
        np.add.at(matrix, (live.caught.argmax(axis=1), data.died + 1), live.frequency * (ages == age))
        for at in np.flatnonzero(matrix.any(axis=1)):
            label = f"{live.occasions[at]} {age}".strip()
            rows.append((label, float(matrix[at].sum()), *[None] * at, *matrix[at, at + 1 :].tolist()))
    yield Detail(title="Recovery matrix", columns=("Marked in", "Released", *live.occasions), rows=tuple(rows))


def with_ages_of_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """MARK has the age at marking as a group. Names such as "young" and "male adult" are split into the two."""
    parts = frame["subgroup"].str.extract(_AGE_GROUP)
    if parts["age"].isna().any() or "marked_as" in frame:
        return frame
    return frame.assign(subgroup=parts["subgroup"].fillna(""), marked_as=parts["age"].str.lower())
