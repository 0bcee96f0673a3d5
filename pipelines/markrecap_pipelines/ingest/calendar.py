"""The calendar of occasions: which surveys were made, when, and with what effort."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.blanks import is_unreadable, placeholders
from ..cells.codes import NO, YES, folded, in_one_spelling, is_among
from ..cells.totals import total_rows
from ..interface.covariates import COVARIATE
from ..interface.periods import period_labels, sampling_days, season_labels
from ..interface.season import Survey
from ..interface.source_cells import SourceCells, date_text
from ..notices import notify_of_lines
from ..reading.headers import FILE, LINE
from ..settings.aliases import renamed
from ..settings.sources import mapped_columns, sources_of
from ..settings.study import Calendar, Keep, Study
from ..store import Store
from ..tables.text_table import LEFT_OUT
from .inputs import SourceFile
from .raw import calendar_table
from .windows import days_since_1970

_END_OF_DAY = 1 - 1 / 86_400


def read_calendar(store: Store, file: SourceFile, study: Study) -> list[Survey]:
    """One survey for each occasion of each site, in the file's order."""
    calendar = study.calendar
    assert calendar
    columns = [*mapped_columns(calendar.columns), *calendar.keep]
    rows = pa.concat_tables(calendar_table(store, file, calendar).batches(columns))
    rows = rows.filter(pc.equal(rows[LEFT_OUT], ""))
    cells = SourceCells(file.name, calendar.read)
    rows = _without_totals(rows, cells, calendar)
    for column, rule in _keep_rules(study, calendar).items():
        passes = cells.passes(rows, column, rule)
        _require(rows, passes.is_valid(), rows[column], f"a {column} that `keep` can compare")
        rows = rows.filter(passes)
    if not len(rows):
        raise InputError(f"{file.name}: `keep` leaves no row of the calendar. Check its rules.")
    frame = _surveys(rows, cells, calendar, study)
    return [
        _survey(listed, calendar, file.name) for _, listed in frame.groupby(["season", "site", "occasion"], sort=False)
    ]


def surveys_of(season: str, calendar: Sequence[Survey]) -> list[Survey]:
    """A survey that names no season is of every one."""
    return [survey for survey in calendar if survey.season is None or folded(survey.season) == folded(season)]


def _keep_rules(study: Study, calendar: Calendar) -> Keep:
    """Its own, and the study's on seasons, sites and occasions."""
    rules = {}
    for role in ("season", "site", "occasion"):
        in_calendar = getattr(calendar.columns, role)
        for source in sources_of(study):
            for column in source.columns_of(role):
                if in_calendar and column in study.keep:
                    rules[in_calendar] = study.keep[column]
    return rules | calendar.keep


def _without_totals(rows: pa.Table, cells: SourceCells, calendar: Calendar) -> pa.Table:
    columns = calendar.columns
    if columns.occasion:
        labels = rows[columns.occasion]
    elif columns.date:
        labels = date_text(rows, columns.date)
    else:
        return rows
    effort = cells.numbers(rows, columns.effort) if columns.effort else pa.nulls(len(rows), pa.float64())
    others = [rows[column] for column in (columns.season, columns.site) if column] or [labels]
    remarks = pc.binary_join_element_wise(*others, " ").to_pylist()
    totals = total_rows(effort.to_numpy(zero_copy_only=False)[:, None], labels.to_pylist(), remarks)
    notify_of_lines(cells.name, rows[LINE].filter(totals).to_pylist(), "is a total, and is left out")
    return rows.filter(~totals)


def _surveys(rows: pa.Table, cells: SourceCells, calendar: Calendar, study: Study) -> pd.DataFrame:
    """A row for each of the calendar's."""
    columns, blank = calendar.columns, pa.repeat("", len(rows))
    values = {"season": blank, "site": blank, "made": pa.repeat(True, len(rows))}
    values |= {COVARIATE + name: rows[name] for name in columns.covariates}
    if columns.sampled:
        _require(rows, is_among(rows[columns.sampled], YES + NO), rows[columns.sampled], "1 or 0 for sampled")
        values["made"] = is_among(rows[columns.sampled], YES)
    if columns.effort:
        effort = values["effort"] = cells.numbers(rows, columns.effort)
        readable = pc.greater_equal(effort, 0).fill_null(False)
        _require(rows, pc.or_(readable, pc.invert(values["made"])), rows[columns.effort], "an effort of 0 or more")
        values["made"] = pc.and_(values["made"], pc.greater(effort, 0).fill_null(False))
    if columns.date:
        values |= _windows(rows, cells, calendar, study)
    for role in ("season", "site") if study.occasion_by else ("season", "site", "occasion"):
        if name := getattr(columns, role):
            nothing = ["", *placeholders(pc.unique(rows[name]).to_pylist())]
            has_value = pc.invert(pc.or_(is_among(rows[name], nothing), is_unreadable(rows[name])))
            _require(
                rows, has_value, rows[name], f"a value for the {role}. If it means the same as above, see `fill_down`"
            )
            values[role] = in_one_spelling(renamed(rows[name], _aliases(study, role, name)))
    frame: pd.DataFrame = pa.table(values).to_pandas()
    return _with_shared_days(frame) if columns.date and not columns.end else frame


def _aliases(study: Study, role: str, column: str) -> dict[str, list[str]]:
    """Only those that name this role or column: a plot's number in a general alias may be an occasion's too."""
    return study.alias_tables.get(role, {}) | study.alias_tables.get(column.lower(), {})


def _windows(rows: pa.Table, cells: SourceCells, calendar: Calendar, study: Study) -> dict[str, pa.Array]:
    """Each row's first and last day; and its moments, which count where its end has a time of day."""
    first, last = calendar.columns.date, calendar.columns.end or calendar.columns.date
    assert first
    assert last
    start, end = cells.dates(rows, first), cells.dates(rows, last)
    _require(rows, start.is_valid(), date_text(rows, first), "a date")
    start_timed, end_timed = cells.are_timed(rows, first, start), cells.are_timed(rows, last, end)
    opens, closes = days_since_1970(start), days_since_1970(end) + np.where(end_timed, 0, _END_OF_DAY)
    _require(rows, pa.array(closes >= opens), date_text(rows, last), "a last day on or after the first")
    first_day = sampling_days(start, start_timed, study)
    timed = np.asarray(end_timed) & bool(calendar.columns.end)
    values = {
        "opens": pa.array(opens),
        "timed": pa.array(timed),
        "day": pa.array(np.where(timed, opens, np.floor(days_since_1970(first_day)))),
        "last_day": pa.array(np.where(timed, closes, np.floor(days_since_1970(sampling_days(end, end_timed, study))))),
        "occasion": period_labels(first_day, study.occasion_by or "day"),
    }
    return values | ({"season": season_labels(first_day, study.season_start)} if study.season_start else {})


def _with_shared_days(frame: pd.DataFrame) -> pd.DataFrame:
    """Where several occasions start on one day, each at its time, one lasts until the next starts."""
    by_day = frame.sort_values("opens").groupby(["site", "day"])
    shared = (by_day["occasion"].transform("nunique") > 1) & (by_day["opens"].transform("nunique") > 1)
    closes = by_day["opens"].shift(-1).fillna(frame["opens"] // 1 + _END_OF_DAY)
    return frame.assign(
        timed=shared, day=frame["day"].mask(shared, frame["opens"]), last_day=frame["last_day"].mask(shared, closes)
    )


def _survey(listed: pd.DataFrame, calendar: Calendar, name: str) -> Survey:
    made, first = listed[listed["made"]], listed.iloc[0]
    for covariate in calendar.columns.covariates:
        if made[COVARIATE + covariate].nunique() > 1:
            raise InputError(
                f"{name}: occasion {first['occasion']} has more than one value of {covariate}. Give it one."
            )
    # A survey that was not made still has its days, and a river its flow on them.
    known = listed if made.empty else made
    is_dated = "day" in listed
    return Survey(
        season=first["season"] or None,
        site=first["site"] or None,
        occasion=first["occasion"],
        made=not made.empty,
        effort=made["effort"].sum() if "effort" in made else None,
        day=known["day"].min() if is_dated else None,
        last_day=known["last_day"].max() if is_dated else None,
        timed=is_dated and bool(known["timed"].all()),
        covariates={covariate: known[COVARIATE + covariate].iloc[0] for covariate in calendar.columns.covariates},
    )


def _require(rows: pa.Table, valid: pa.Array, typed: pa.ChunkedArray, wanted: str) -> None:
    at = pc.index(valid, False).as_py()
    if at >= 0:
        raise InputError(f"{rows[FILE][at]}, line {rows[LINE][at]}: '{typed[at]}' is not {wanted}. Correct it.")
