"""Proposes the mapping and design for a file with a row for each capture."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError

from ..cells.dates import dates_from_parts, parse_dates
from ..cells.label_order import order_from_names
from ..cells.labels import natural_key
from ..reading.formats import find_format
from ..reading.headers import LINE, SHEET
from ..reading.records import read_records
from ..reading.settings import ReadSettings
from .draft import Draft
from .roles import guess_roles, words

SAMPLED_ROWS = 300_000
_NO_TAG = r"0+|-1|-9+|-+|\?+|n/?a|none|null|no ?tag|un(tagged|marked|known)|\.+"
_LOST = r"d|r|dead|died|mort(ality)?|killed|removed|harvested|sacrificed|euthani[sz]ed"


def propose_records(draft: Draft, path: Path, name: str, settings: ReadSettings) -> None:
    choose_sheets = settings.sheet is None and find_format(path, name, settings) == "workbook"
    rows = _first_rows(path, name, settings.model_copy(update={"sheet": "*"}) if choose_sheets else settings)
    if choose_sheets:
        rows = _sheets_with_tags(draft, rows)
    columns = [column for column in rows.columns if column not in (LINE, SHEET) and (rows[column] != "").any()]
    roles = guess_roles(columns)
    if SHEET in rows and rows[SHEET].nunique() > 1:
        yearly = rows[SHEET].str.fullmatch(r"(19|20)\d\d").all() and ("occasion" in roles or "date" in roles)
        roles.setdefault("season" if yearly else "occasion", SHEET)
    _identity(draft, rows, roles, columns)
    dates = _dates(draft, rows, roles, name, settings)
    seasons, occasions = _periods(draft, rows, roles, dates)
    _design(draft, rows, roles, seasons, occasions, dates)
    _selection(draft, rows, roles)
    _losses(draft, rows, [column for column in columns if column not in roles.values()])
    if "tag" in roles:
        _mangled_tags(draft, rows[roles["tag"]], seasons)
    if "id" in roles and rows[roles["id"]].is_unique:
        draft.add("id", roles["id"], "Names a row in corrections.", "columns")
    if "sex" in roles:
        draft.add("sex", roles["sex"], "Only to warn of an animal that changes sex.", "columns")


def _first_rows(path: Path, name: str, settings: ReadSettings) -> pd.DataFrame:
    batches: list[pa.RecordBatch] = []
    for batch in read_records(path, name, settings):
        batches.append(batch)
        if sum(map(len, batches)) >= SAMPLED_ROWS and SHEET not in batch.schema.names:
            break
    frame: pd.DataFrame = pa.Table.from_batches(batches).to_pandas()
    return frame


def _sheets_with_tags(draft: Draft, rows: pd.DataFrame) -> pd.DataFrame:
    tag = guess_roles(rows.columns).get("tag", SHEET)
    sheets = list(rows[SHEET][rows[tag] != ""].unique()) or list(rows[SHEET].unique())
    if len(sheets) < rows[SHEET].nunique():
        draft.add("sheet", sheets, f"The sheets that have values of {tag}.", "read")
    elif len(sheets) > 1:
        draft.add("sheet", "*", f"Every visible sheet: {', '.join(sheets[:40])}.", "read")
    return rows[rows[SHEET].isin(sheets)]


def _codes(cells: pd.Series) -> list[str]:
    """The distinct values, the commonest first, in one spelling each."""
    common = pd.Series(cells[cells != ""].value_counts().index)
    return list(common[~common.str.casefold().duplicated()])


def _identity(draft: Draft, rows: pd.DataFrame, roles: dict[str, str], columns: Sequence[str]) -> None:
    role = "mark" if "mark" in roles and "tag" not in roles else "tag"
    if role not in roles:
        draft.offer("tag", "", f"Name the column of tags, one of: {', '.join(columns[:40])}.", "columns", edit=True)
        return
    tags = rows[roles[role]]
    draft.add(role, roles[role], f"Guessed from its name; it has {tags.nunique():,} different values.", "columns")
    if placeholders := _codes(tags[tags.str.fullmatch(_NO_TAG, case=False)]):
        draft.add("untagged", ["", *placeholders], f"These values of {roles[role]} are guessed to mean no {role}.")
    if "second_tag" in roles:
        draft.offer("second_tag", roles["second_tag"], "If this is another tag on the same animal:", "columns")
    if "count" in roles and rows[roles["count"]].str.fullmatch(r"\d*").mean() > 0.9:
        draft.add("count", roles["count"], "Guessed to be the number of animals in a row.", "columns")


def _dates(
    draft: Draft, rows: pd.DataFrame, roles: dict[str, str], name: str, settings: ReadSettings
) -> pd.Series | None:
    parts = {part: roles[part] for part in ("year", "month", "day") if part in roles}
    mapping: Any = roles.get("date") or (parts if len(parts) == 3 else roles.get("day"))
    if mapping is None:
        return None
    if isinstance(mapping, dict):
        dates = dates_from_parts(*(pa.array(rows[column], pa.string()) for column in parts.values()))
    else:
        texts = pa.array(rows[mapping], pa.string())
        try:
            dates = parse_dates(texts, settings, f"{name}, column {mapping}")
        except InputError as error:
            draft.offer("date_order", "dmy", str(error), "read", edit=True)
            # Only the spans of time are used, so the reading that keeps the dates closest together serves.
            readings = [parse_dates(texts, ReadSettings(date_order=order), name) for order in ("dmy", "mdy")]
            dates = min(readings, key=lambda days: (days.null_count, days.to_pandas().std()))
    if dates.null_count > len(dates) / 2:
        return None
    days: pd.Series = dates.to_pandas().dt.normalize()
    draft.add("date", mapping, f"From {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d} in the rows seen.", "columns")
    return days


def _periods(
    draft: Draft, rows: pd.DataFrame, roles: dict[str, str], dates: pd.Series | None
) -> tuple[pd.Series, pd.Series]:
    """Each row's season and occasion, as proposed."""
    season = roles.get("season") or roles.get("year")
    one_season = pd.Series("", rows.index)
    seasons = rows[season] if season else one_season if dates is None else dates.dt.year
    fallbacks = [
        roles.get("day"),
        roles.get("month"),
        roles.get("stratum") if words(roles.get("stratum", "")) in ("week", "wk") else None,
        season,
    ]
    occasion = roles.get("occasion") or (next(filter(None, fallbacks), None) if dates is None else None)
    if occasion:
        roles["occasion"], occasions = occasion, rows[occasion].str.casefold()
        draft.add("occasion", occasion, f"Guessed from its name; it has {occasions.nunique():,} values.", "columns")
    elif dates is not None:
        for period in ("day", "week", "month"):
            occasions = dates.dt.to_period(period[0].upper())
            if occasions.groupby(seasons).nunique().max() <= 30:
                break
        draft.add("occasion_by", period, f"No column names the occasions, so each {period} with records is one.")
    else:
        draft.offer(
            "occasion", "", "Name the column that says in which sample an animal was caught.", "columns", edit=True
        )
        return seasons, one_season
    if occasions.groupby(seasons).nunique().median() < 2:
        return one_season, occasions
    if season:
        draft.add("season", season, f"Each of its {seasons.nunique():,} values is estimated separately.", "columns")
    elif dates is not None and (dates.max() - dates.min()).days > 365:
        draft.add("season_start", "01-01", "Each calendar year is a season. Give another month and day if need be.")
    else:
        seasons = one_season
    return seasons, occasions


def _design(
    draft: Draft,
    rows: pd.DataFrame,
    roles: dict[str, str],
    seasons: pd.Series,
    occasions: pd.Series,
    dates: pd.Series | None,
) -> None:
    samples = _codes(rows[roles["occasion"]]) if "occasion" in roles else []
    stratum = roles.get("stratum") if roles.get("stratum") != roles.get("occasion") else None
    strata = sorted(_codes(rows[stratum]), key=natural_key) if stratum else []
    days = None if dates is None else int((dates.groupby(seasons).max() - dates.groupby(seasons).min()).dt.days.max())
    if len(samples) == 2 and 1 < len(strata) <= 100:
        design, reason = "stratified", f"there are two samples, and {stratum} has {len(strata)} values"
    elif occasions.nunique() == 2:
        design, reason = "closed", "there are only two samples"
    elif "tag" not in roles and "mark" in roles:
        design, reason = "closed", "batch marks allow no open model"
    elif days is not None and days <= 31:
        design, reason = "closed", f"no season lasts more than {days + 1} days"
    else:
        design, reason = "open", "it assumes less" if days is None else f"a season lasts up to {days + 1:,} days"
    add_design(draft, design, reason)
    by_name = order_from_names(samples)
    if len(samples) == 2 or (by_name is None and dates is None and len(samples) <= 50):
        first_days = pd.Series() if dates is None else dates.groupby(occasions).min()
        met = list(occasions.unique())
        order = by_name or sorted(
            samples, key=lambda code: (str(first_days.get(code.casefold())), met.index(code.casefold()))
        )
        unsure = by_name is None and dates is None
        reason = "As they first appear. Put them in order of time." if unsure else "In order of time."
        draft.add("occasions", order, reason, edit=unsure)
    if design == "stratified":
        draft.add("strata", strata, "The valid codes. Put them in order of time or place, and remove mistyped ones.")
        draft.add("stratum", stratum, "Guessed from its name.", "columns")
    elif stratum:
        draft.offer("stratum", stratum, 'For movement between places, with methods = ["multistate"]:', "columns")


def add_design(draft: Draft, design: str, reason: str) -> None:
    draft.add(
        "design",
        design,
        f"Guessed, as {reason}. closed: no animal enters or leaves within a season; open: they may; "
        "stratified: two samples, by place or week.",
    )


def _selection(draft: Draft, rows: pd.DataFrame, roles: dict[str, str]) -> None:
    keep: dict[str, Any] = {}
    reasons = []
    groups = _codes(rows[roles["subgroup"]]) if "subgroup" in roles else []
    if len(groups) > 1:
        draft.add(
            "subgroup", roles["subgroup"], f"Each of its {len(groups)} values is estimated separately.", "columns"
        )
    if len(groups) > 5:
        keep[roles["subgroup"]] = groups[:2]
        reasons.append(f"List the {roles['subgroup']} codes to estimate; the commonest are {', '.join(groups[:8])}.")
    if "occasion" in roles and 0 < rows[roles["occasion"]].str.fullmatch(r"-\d+(\.\d+)?").mean() < 0.5:
        keep[roles["occasion"]] = {"min": 1}
        reasons.append(f"Some values of {roles['occasion']} are negative, which often marks rows outside the protocol.")
    if keep:
        draft.offer("keep", keep, " ".join(reasons), edit=True)


def _losses(draft: Draft, rows: pd.DataFrame, columns: Sequence[str]) -> None:
    lost = {}
    for column in columns:
        cells = rows[column]
        if re.search("mort|dead|died|removed|lost", words(column)):
            lost[column] = _codes(cells[cells.str.fullmatch("1|y|yes|true|x|" + _LOST, case=False)])
        elif re.search("note|fate|status|condition|disposition|outcome", words(column)):
            codes = _codes(cells[cells.str.fullmatch(_LOST, case=False)])
            # R alone is as likely to mean released or recaptured.
            lost[column] = codes if set(codes) - {"R", "r"} else []
    if lost := {column: sorted(codes) for column, codes in lost.items() if codes}:
        draft.offer("lost", lost, "Keep only the codes that mean an animal died or was not released again.", edit=True)


def _mangled_tags(draft: Draft, tags: pd.Series, seasons: pd.Series) -> None:
    mangled = tags.str.fullmatch(r"\d(\.\d+)?[Ee]\+\d+")
    worst = float(mangled.groupby(seasons).mean().max())
    if worst > 0.025:
        draft.offer(
            "max_quarantined",
            min(10, 1 + math.ceil(worst * 20)) / 10,
            f"A spreadsheet turned {mangled.sum():,} tags into numbers such as {tags[mangled].iloc[0]}, up to "
            f"{worst:.0%} of a season's rows. They are quarantined, and a season with more than 5% of its kept rows "
            "in quarantine is blocked. Correct them, or allow more.",
            edit=True,
        )
