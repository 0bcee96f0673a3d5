"""What the kinds of data with deaths share: their sites, their ages, and the tables that show them in a report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_estimators.likelihood.m_array import m_array
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.results import Detail
from markrecap_estimators.telemetry import Telemetry

from ..cells.fates import AGES, Words, meanings
from ..kinds.tables import TableRows
from ..notices import shown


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
        raise InputError(f"{rows.name}, line {wrong['line'].iloc[0]}: marked_as is {age}. Write young or adult.")
    return frame.assign(marked_as=ages)


def death_tables(data: LiveDeadHistories | Telemetry) -> Iterator[Detail]:
    if isinstance(data, Telemetry):
        counts = [len(np.unique(data.animal)), len(data.dead), data.dead.sum(), (data.end - data.start).sum()]
        columns = ("Animals", "Spells", "Deaths", "Days watched" if data.dated else "Time watched")
        yield Detail(title="Animals watched", columns=columns, rows=(tuple(map(float, counts)),))
        return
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
