"""Which seasons a study's trend runs through, with their years and covariates."""

import math
import re
from collections.abc import Sequence

import pyarrow as pa

from markrecap_estimators.errors import InputError, suggest

from ..cells.codes import folded
from ..cells.numbers import numbers
from ..project.loading import PROJECT_FILE
from ..read_settings import ReadSettings
from ..reading.headers import LINE
from ..reading.records import read_records
from ..store import Store
from .inputs import Inputs, SourceFile
from .season_index import TrendPlan

_SEASON, _YEAR = "season", "year"
_YEAR_IN_NAME = re.compile(r"(?P<before>\D*)(?P<year>\d{4})([-/_–](?P<next>\d\d|\d{4}))?(?P<after>\D*)")
# By column and then by season, a number with its line. A cell that is no number is NaN.
_Cells = dict[str, dict[str, tuple[float, int]]]


def plan_trend(store: Store, inputs: Inputs, seasons: Sequence[str]) -> TrendPlan:
    trend, file = inputs.study.trend, inputs.trend_covariates
    assert trend
    place = f"{PROJECT_FILE}, [studies.{inputs.name}.trend]"
    cells = _read_cells(store, file, inputs.study.read) if file else {}
    stated = next((column for column in cells if column.casefold() == _YEAR), None)
    years = _numbers_of(file, cells, stated, seasons) if stated else _years_in_names(seasons, place)
    first = -math.inf if trend.first is None else _bound("from", trend.first, years, place)
    last = math.inf if trend.last is None else _bound("to", trend.last, years, place)
    years = {season: years[season] for season in sorted(years, key=years.__getitem__) if first <= years[season] <= last}
    if not years:
        raise InputError(f"{place}: no season lies between `from` and `to`. Widen them.")
    by_year: dict[float, str] = {}
    for season, year in years.items():
        if by_year.setdefault(year, season) != season:
            raise InputError(f"{place}: the seasons {by_year[year]} and {season} have one year. {_state_years()}")
    finished = [season for season in years if season not in inputs.study.provisional]
    covariates = {column: _numbers_of(file, cells, column, finished) for column in cells if column != stated}
    return TrendPlan(years=years, seasons=finished, covariates=covariates)


def _state_years() -> str:
    return f"Give `covariates` a file with the columns `{_SEASON}` and `{_YEAR}`; a year may have a fraction."


def _years_in_names(seasons: Sequence[str], place: str) -> dict[str, float]:
    """Such as 2023, 2023/24 or "fall 2023". Names that differ in more than the year may be of other months."""
    years, words = {}, set()
    for season in seasons:
        found = _YEAR_IN_NAME.fullmatch(season)
        if found:
            words.add((folded(found["before"]), folded(found["after"])))
        if not found or len(words) > 1 or not str(int(found["year"]) + 1).endswith(found["next"] or ""):
            raise InputError(f"{place}: the name of the season '{season}' does not tell its time. {_state_years()}")
        years[season] = float(found["year"])
    return years


def _bound(key: str, given: str, years: dict[str, float], place: str) -> float:
    if given in years:
        return years[given]
    if re.fullmatch(r"\d{4}(\.\d+)?", given):
        # A whole year takes in all of its seasons.
        return math.nextafter(float(given) + 1, 0) if key == "to" and "." not in given else float(given)
    raise InputError(f"{place}: `{key}` is '{given}', which is neither a season nor a year. {suggest(given, years)}")


def _read_cells(store: Store, file: SourceFile, read: ReadSettings) -> _Cells:
    settings = ReadSettings(decimal=read.decimal)
    with store.fetch(file.snapshot) as path:
        rows = pa.Table.from_batches(list(read_records(path, file.name, settings)))
    columns = [column for column in rows.column_names if not column.startswith("_")]
    named = {column.casefold(): column for column in columns}
    if (key := named.get(_SEASON) or named.get(_YEAR)) is None:
        raise InputError(f"{file.name} has no column `{_SEASON}`. Add one that names each row's season.")
    seasons, lines = list(map(folded, rows[key].to_pylist())), rows[LINE].to_pylist()
    for at, season in enumerate(seasons):
        if season in seasons[:at]:
            raise InputError(f"{file.name}, line {lines[at]}: the season {rows[key][at]} is there twice. Remove one.")
    cells = {}
    for column in (column for column in columns if column != key):
        values = numbers(rows[column].combine_chunks(), settings, f"{file.name}, column '{column}'").tolist()
        cells[column] = dict(zip(seasons, zip(values, lines, strict=True), strict=True))
    return cells


def _numbers_of(file: SourceFile | None, cells: _Cells, column: str, seasons: Sequence[str]) -> dict[str, float]:
    assert file
    found = {}
    for season in seasons:
        if folded(season) not in cells[column]:
            raise InputError(f"{file.name} has no row for the season {season}. Add one.")
        found[season], line = cells[column][folded(season)]
        if math.isnan(found[season]):
            raise InputError(
                f"{file.name}, line {line}: '{column}' holds no number. Enter one, such as 0 or 1 for a change of "
                "method, or remove the column."
            )
    return found
