"""From the cells of collar deployments to `Telemetry`."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_estimators.telemetry import SpellError, Telemetry

from ..cells.blanks import is_missing, is_unreadable
from ..cells.dates import parse_dates
from ..cells.fates import FATES
from ..cells.numbers import covariate_values, numbers
from ..cells.tags import plain_tags
from ..kinds.records import COVARIATE
from ..notices import shown
from ..reading.settings import ReadSettings
from .deaths import plain_words
from .groups import group_labels

_SECONDS_A_DAY = 86_400
# Eight digits are a date, such as 20210630.
_NUMBER = r"^-?\d{0,7}([.,]\d+)?$"


def _texts(cells: "pd.Series[str]") -> pa.Array:
    return pa.array(cells.to_numpy(object), pa.string())


def with_times(frame: pd.DataFrame, settings: ReadSettings, name: str) -> pd.DataFrame:
    """One file's rows with `since` and `until` as numbers, NaN if unreadable, and the fate as its `state`.

    The times are dates, in days from 1970, unless most are plain numbers.
    """
    cells = _texts(pd.concat([frame["start"], frame["end"]]))
    filled = cells.filter(pc.invert(is_missing(cells)))
    dated = 2 * pc.match_substring_regex(filled, _NUMBER).true_count <= len(filled)
    if dated:
        seconds = parse_dates(cells, settings, name).cast(pa.int64()).to_numpy(zero_copy_only=False)
        times = seconds.astype(float) / _SECONDS_A_DAY
    else:
        times = numbers(cells, settings, name)
    since, until = np.split(times, 2)
    tags = _texts(frame["tag"])
    unnamed = np.asarray(pc.or_(is_missing(tags), is_unreadable(tags))) & (frame["tag"] != "").any()
    return frame.assign(since=since, until=until, dated=dated, state=plain_words(frame["fate"], FATES), unnamed=unnamed)


def with_animals(spells: pd.DataFrame) -> pd.DataFrame:
    """With a number for each `animal` within its site and subgroup. Where no animal is named, each spell is another."""
    tags = pd.Series(plain_tags(pd.Index(spells["tag"], dtype="str"), case_sensitive=False), spells.index)
    names = (group_labels(spells) + "\x1f" + tags).where(tags != "", spells.index.astype(str))
    return spells.assign(animal=pd.factorize(names)[0])


def refuse_unreadable(spells: pd.DataFrame, name: str) -> None:
    time = f"which is no {'date' if spells['dated'].any() else 'number'}. Correct it."
    still = " An animal that is still watched is censored on the last day that it was known alive."
    for column, faulty, cause in (
        ("tag", spells["unnamed"], "so the spell is of no animal. Name it."),
        ("start", spells["since"].isna(), time),
        ("end", spells["until"].isna(), time + still),
        ("fate", spells["state"] == "", "and must be dead or censored. In a study, `aliases` can list other codes."),
    ):
        if len(wrong := spells[faulty]):
            role, cell = "animal" if column == "tag" else column, shown(wrong[column].iloc[0])
            raise InputError(f"{name}, line {wrong['line'].iloc[0]}: the {role} is {cell}, {cause}")


def to_telemetry(spells: pd.DataFrame, settings: ReadSettings, name: str, season_start: str | None) -> Telemetry:
    """Spells that contradict each other are refused, with their lines."""
    spells = spells if "animal" in spells else with_animals(spells)
    covariates = {
        column.removeprefix(COVARIATE): covariate_values(_texts(spells[column]), settings, f"{name}, {column}")
        for column in spells.columns
        if column.startswith(COVARIATE)
    }
    try:
        return Telemetry(
            spells["since"].to_numpy(float),
            spells["until"].to_numpy(float),
            (spells["state"] == "dead").to_numpy(bool),
            animal=spells["animal"].to_numpy(),
            subgroup=spells["subgroup"].to_numpy(str) if (spells["subgroup"] != "").any() else None,
            covariates=covariates,
            dated=bool(spells["dated"].all()),
            season_start=season_start,
        )
    except SpellError as error:
        line, other = spells["line"].iloc[[error.row, error.other or 0]]
        raise InputError(f"{name}, line {line}: the spell {error.cause.format(other=f'line {other}')}") from None


def mended_spells(kept: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """Each doubtful spell as another animal's: dead if its fate is unknown, and of the usual length if need be."""
    used = kept.drop(findings["row"][findings["severity"] == "quarantined"])
    doubtful = kept[kept.index.isin(findings["row"][findings["casts_doubt"].astype(bool)])]
    usual, first, last = (used["until"] - used["since"]).median(), used["since"].min(), used["until"].max()
    since = doubtful["since"].fillna((doubtful["until"] - usual).clip(lower=first)).fillna(first)
    until = doubtful["until"].where(doubtful["until"] > since, (since + usual).clip(upper=last))
    others = kept["animal"].max() + 1 + np.arange(len(doubtful))
    mended = doubtful.assign(since=since, until=until, state=doubtful["state"].replace("", "dead"), animal=others)
    return pd.concat([used, mended[until > since]])
