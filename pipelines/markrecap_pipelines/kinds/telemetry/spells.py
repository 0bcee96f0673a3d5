"""From the cells of collar deployments to `Telemetry`."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_estimators.telemetry import SpellError, Telemetry
from markrecap_pipelines.cells.blanks import is_missing, is_unreadable
from markrecap_pipelines.cells.dates import parse_dates
from markrecap_pipelines.cells.numbers import covariate_values, numbers
from markrecap_pipelines.cells.tags import plain_tags
from markrecap_pipelines.interface.covariates import COVARIATE
from markrecap_pipelines.interface.field_tables import texts
from markrecap_pipelines.interface.groups import group_labels
from markrecap_pipelines.interface.table_kind import place_of
from markrecap_pipelines.notices import notify, shown
from markrecap_pipelines.read_settings import ReadSettings

from ..common.deaths import plain_words
from ..common.fates import FATES
from .stand_in_times import are_stand_in_days, are_stand_in_numbers

# Beside a fate from a table of fates, the end that its deployment has of its own.
DEPLOYED_UNTIL = "deployed_until"
_SECONDS_A_DAY = 86_400
# Eight digits are a date, such as 20210630.
_NUMBER = r"^-?\d{0,7}([.,]\d+)?$"


def with_times(frame: pd.DataFrame, settings: ReadSettings, name: str) -> pd.DataFrame:
    """One file's rows with `since` and `until` as numbers, NaN where they are no times, and the fate as its `state`.

    The times are dates, in days from 1970, unless most are plain numbers.
    """
    cells = texts(pd.concat([frame["start"], frame["end"]]))
    filled = cells.filter(pc.invert(is_missing(cells)))
    dated = 2 * pc.match_substring_regex(filled, _NUMBER).true_count <= len(filled)
    if dated:
        seconds = parse_dates(cells, settings, name).cast(pa.int64()).to_numpy(zero_copy_only=False)
        times = seconds.astype(float) / _SECONDS_A_DAY
    else:
        times = numbers(cells, settings, name)
    is_stand_in = are_stand_in_days(times) if dated else are_stand_in_numbers(times)
    ends, is_censored = times[len(frame) :], (plain_words(frame["fate"], FATES) == "censored").to_numpy()
    # A study may well close on day 999: then every animal that lives ends on it, and the deaths are of that order.
    if not dated and is_censored.any() and (ends[is_censored] == 999).all() and (ends[~is_censored] >= 100).any():
        is_stand_in &= times != 999
    times[is_stand_in] = np.nan
    since, until = np.split(times, 2)
    tags = texts(frame["tag"])
    unnamed = np.asarray(pc.or_(is_missing(tags), is_unreadable(tags))) & (frame["tag"] != "").any()
    return frame.assign(since=since, until=until, dated=dated, state=plain_words(frame["fate"], FATES), unnamed=unnamed)


def closed_on(spells: pd.DataFrame, closing_date: str, settings: ReadSettings) -> pd.DataFrame:
    """Censor on that day each spell that has no end and no death, or that goes on beyond it."""
    as_spell = pd.DataFrame({"tag": [""], "start": closing_date, "end": closing_date, "fate": ""})
    ((closing, is_dated),) = with_times(as_spell, settings, "`closing_date`")[["until", "dated"]].to_numpy()
    if np.isnan(closing) or (spells["dated"] != is_dated).any():
        raise InputError(f"`closing_date` is {shown(closing_date)}. Write it as the spells' own times are written.")
    has_no_end, has_no_fate = (np.asarray(is_missing(texts(spells[role]))) for role in ("end", "fate"))
    still_watched = has_no_end & (has_no_fate | (spells["state"] == "censored"))
    # A collar that failed did so on some day, which only the crew can tell.
    still_watched &= ~spells["fate"].str.contains("collar", case=False)
    after_closing = spells["since"] >= closing
    # A death on the closing day counts, whatever its hour.
    goes_on = (spells["until"] >= closing + 1) if is_dated else (spells["until"] > closing)
    if cut := (goes_on & ~after_closing).sum():
        notify(f"{cut:,} spells go on beyond `closing_date`, and are censored on it.")
    is_censored = still_watched | goes_on
    # One that starts later is left out, and is no fault.
    until = spells["until"].mask(is_censored, closing).mask(is_censored & after_closing, spells["until"].fillna(np.inf))
    return spells.assign(until=until, state=spells["state"].mask(is_censored, "censored"), after_closing=after_closing)


def with_animals(spells: pd.DataFrame) -> pd.DataFrame:
    """With a number for each `animal` within its site and subgroup. Where no animal is named, each spell is another."""
    tags = pd.Series(plain_tags(pd.Index(spells["tag"], dtype="str"), case_sensitive=False), spells.index)
    names = (group_labels(spells) + "\x1f" + tags).where(tags != "", spells.index.astype(str))
    return spells.assign(animal=pd.factorize(names)[0])


def refuse_unreadable(spells: pd.DataFrame) -> None:
    time = f"which is no {'date' if spells['dated'].any() else 'number'}. Correct it."
    still = (
        " An animal that is still watched is censored on the last day that it was known alive, or on `closing_date`."
    )
    if DEPLOYED_UNTIL in spells and len(alone := spells[(spells["start"] == "") & ~spells["unnamed"]]):
        raise InputError(
            f"{place_of(alone)}: the animal {shown(alone['tag'].iloc[0])} has no deployment with a start. "
            "Correct its name, or add one."
        )
    has_died = spells["state"] == "dead"
    for column, faulty, cause in (
        ("tag", spells["unnamed"], "so the spell is of no animal. Name it."),
        ("start", spells["since"].isna(), time),
        ("end", spells["until"].isna() & has_died, time),
        ("end", spells["until"].isna(), time + still),
        ("fate", spells["state"] == "", "and must be dead or censored. `aliases.fate` can list other codes."),
    ):
        if len(wrong := spells[faulty]):
            role, cell = "animal" if column == "tag" else column, shown(wrong[column].iloc[0])
            raise InputError(f"{place_of(wrong)}: the {role} is {cell}, {cause}")


def to_telemetry(spells: pd.DataFrame, settings: ReadSettings, name: str, season_start: str | None) -> Telemetry:
    """Spells that contradict each other are refused, with their lines."""
    covariates = {
        column.removeprefix(COVARIATE): covariate_values(texts(spells[column]), settings, f"{name}, {column}")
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
        cause = error.cause.format(other=f"line {spells['line'].iloc[error.other or 0]}")
        hint = "" if error.other is None else "If another column names the animals, set `columns.animal` to it."
        raise InputError(f"{place_of(spells.iloc[[error.row]])}: the spell {cause} {hint}".strip()) from None


def mended_spells(kept: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """Each doubtful spell as another animal's: dead if its fate is unknown, and of the usual length if need be."""
    used = kept[~kept.index.isin(findings["row"][findings["severity"] == "quarantined"])]
    doubtful = kept[kept.index.isin(findings["row"][findings["casts_doubt"].astype(bool)])]
    usual, first, last = (used["until"] - used["since"]).median(), used["since"].min(), used["until"].max()
    since = doubtful["since"].fillna((doubtful["until"] - usual).clip(lower=first)).fillna(first)
    until = doubtful["until"].where(doubtful["until"] > since, (since + usual).clip(upper=last))
    others = kept["animal"].max() + 1 + np.arange(len(doubtful))
    mended = doubtful.assign(since=since, until=until, state=doubtful["state"].replace("", "dead"), animal=others)
    return pd.concat([used, mended[until > since].assign(unnamed=False)])
