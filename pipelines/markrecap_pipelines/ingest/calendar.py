"""The calendar of occasions: which surveys were made, when, and with what effort."""

import datetime
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..project.study import Calendar, Study
from ..store import Store
from .cells import Cells, date_text
from .codes import is_among
from .inputs import SourceFile
from .periods import label_days, period_labels, season_labels
from .raw import LINE, raw_batches, raw_table, wanted_columns
from .season_index import Survey

_YES, _NO = ["1", "y", "yes", "t", "true"], ["0", "n", "no", "f", "false"]
_EPOCH = datetime.date(1970, 1, 1)


def read_calendar(store: Store, file: SourceFile, study: Study) -> list[Survey]:
    """One survey for each occasion, in the file's order."""
    calendar = study.calendar
    assert calendar
    rows = pa.concat_tables(raw_batches(store, raw_table(store, file, calendar), file, wanted_columns(calendar)))
    cells = Cells(file.name, calendar.read)
    rules = list(calendar.keep.items())
    for role in ("season", "occasion"):
        if getattr(study.columns, role) in study.keep and getattr(calendar.columns, role):
            rules.append((getattr(calendar.columns, role), study.keep[getattr(study.columns, role)]))
    for column, rule in rules:
        passes = cells.passes(rows, column, rule)
        _require(rows, passes.is_valid(), rows[column], f"a {column} that `keep` can compare")
        rows = rows.filter(passes)
    if not len(rows):
        raise InputError(f"{file.name}: `keep` leaves no row of the calendar. Check its rules.")
    frame = _surveys(rows, cells, calendar, study)
    surveys = []
    for (season, occasion), listed in frame.groupby(["season", "occasion"], sort=False):
        made = listed[listed["made"]]
        for name in calendar.columns.covariates:
            if made["covariate:" + name].nunique() > 1:
                raise InputError(f"{file.name}: occasion {occasion} has more than one value of {name}. Give it one.")
        surveys.append(
            Survey(
                season=str(season) or None,
                occasion=str(occasion),
                made=not made.empty,
                effort=made["effort"].sum() if "effort" in made else None,
                day=(listed if made.empty else made)["day"].min() if "day" in made else None,
                last_day=(listed if made.empty else made)["last_day"].max() if "day" in made else None,
                covariates={name: "".join(made["covariate:" + name][:1]) for name in calendar.columns.covariates},
            )
        )
    return surveys


def _surveys(rows: pa.Table, cells: Cells, calendar: Calendar, study: Study) -> pd.DataFrame:
    columns = calendar.columns
    values = {"season": pa.repeat("", len(rows)), "made": pa.repeat(True, len(rows))}
    values |= {"covariate:" + name: rows[name] for name in columns.covariates}
    if columns.sampled:
        _require(rows, is_among(rows[columns.sampled], _YES + _NO), rows[columns.sampled], "1 or 0 for sampled")
        values["made"] = is_among(rows[columns.sampled], _YES)
    if columns.effort:
        effort = values["effort"] = cells.numbers(rows, columns.effort)
        readable = pc.greater_equal(effort, 0).fill_null(False)
        _require(rows, pc.or_(readable, pc.invert(values["made"])), rows[columns.effort], "an effort of 0 or more")
        values["made"] = pc.and_(values["made"], pc.greater(effort, 0).fill_null(False))
    if columns.date:
        start = cells.dates(rows, columns.date)
        end = cells.dates(rows, columns.end) if columns.end else start
        _require(rows, start.is_valid(), date_text(rows, columns.date), "a date")
        in_order = pc.greater_equal(end, start).fill_null(False)
        _require(rows, in_order, date_text(rows, columns.end or columns.date), "a last day on or after the first")
        values |= {name: pc.cast(at, pa.date32()).cast(pa.int32()) for name, at in [("day", start), ("last_day", end)]}
        values["occasion"] = period_labels(start, study.occasion_by or "day")
        if study.season_start:
            values["season"] = season_labels(start, study.season_start)
    for role in ("season", *([] if study.occasion_by else ["occasion"])):
        if name := getattr(columns, role):
            _require(rows, pc.not_equal(rows[name], ""), rows[name], f"a value for the {role}")
            values[role] = rows[name]
    frame: pd.DataFrame = pa.table(values).to_pandas()
    return frame


def _require(rows: pa.Table, valid: pa.Array, typed: pa.ChunkedArray, wanted: str) -> None:
    at = pc.index(valid, False).as_py()
    if at >= 0:
        raise InputError(f"{rows['_file'][at]}, line {rows[LINE][at]}: '{typed[at]}' is not {wanted}. Correct it.")


def window_labels(dates: pa.Array, calendar: Sequence[Survey]) -> pa.Array:
    """The occasion whose window holds each date. A date outside them all keeps a label that is no valid occasion."""

    def label(date: datetime.date) -> str:
        day = (date - _EPOCH).days
        found = {s.occasion for s in calendar if s.day is not None and s.day <= day <= (s.last_day or s.day)}
        if len(found) > 1:
            raise InputError(f"The calendar's windows {' and '.join(sorted(found))} both hold {date}. Shorten one.")
        return found.pop() if found else f"{date}, in no window"

    return label_days(dates, label)
