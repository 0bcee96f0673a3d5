"""A removal study's table with a row for each fish, or for each tally of fish, and its pass."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from markrecap_estimators.checks.selectivity import is_length
from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.codes import folded, is_among, joined
from markrecap_pipelines.notices import listed, notify, shown
from markrecap_pipelines.tables.copied_rows import copied_tally, refuse_second_copy
from markrecap_pipelines.tables.hints import CATCH_NAMES, SPECIES_NAMES, fitting
from markrecap_pipelines.tables.named_columns import NamedColumns, all_columns
from markrecap_pipelines.tables.text_table import LEFT_OUT

from ..common.passes import MAX_PASSES, effort_columns

COUNT_NAMES = (CATCH_NAMES[0], "count|n|number|fish|total|quantity|qty|(number|no|n) (of )?fish")
# The last pass at the site on which `keep` left out a fish for its species or length.
MADE = "made"
_OTHER_NAMES = {
    "site": "((sample|sampling|habitat|channel) )?(site|station|stn|unit|section|reach|segment|transect|stream)"
    "( (name|id|code|no|nr|num|number))?",
    "subgroup": "|".join(SPECIES_NAMES),
}
_NO_FISH = r"(?i)no[ _-]?(fish|catch)( caught| captured)?|none|nothing|nil|nfc"


def fish_rows(table: NamedColumns) -> pd.DataFrame:
    column, count = table.take("pass"), table.take_count("count")
    if not column:
        raise InputError(
            f"{table.name} has no column of passes among {listed(table.names)}. With a column for each pass, list them "
            'in order: columns.passes=["A", "B"]. With a row for each fish, name its pass: columns.pass="NAME".'
        )
    if count:
        table.leave_out_totals(count, column)
    if table.settings.mapped("pass") is None:
        _refuse_copies(table, column[0], count)
    for other in table.matching(r".*\b(count|tally)\b.*"):
        if table.may_count_animals(other):
            raise table.question(other, ["count"])
    numbers = table.measures(column[0])
    table.require(column[0], np.isin(numbers, np.arange(1, MAX_PASSES + 1)), "which is not a pass's number, from 1 on")
    groups = _groups(table)
    species = groups.pop("subgroup", [])
    frame = table.group_frame(groups).assign(**{"pass": numbers})
    if len(table.removed):
        frame[MADE] = _passes_of_other_fish(table, column[0], all_columns(groups))
    visit = frame.groupby([role for role in ("season", "site", "pass") if role in frame]).ngroup()
    if dates := table.matching(r"(.+ )?date"):
        date = dates[0]
        cause = f"another date for the same pass. If the site was fished twice, add {date} to `columns.site`"
        table.require(date, _is_as_first(_cells(table, date), visit), cause)
    effort = effort_columns(table) if table.settings.mapped("effort") is None else table.take("effort")
    if effort:
        frame["effort"] = _effort(table, table.claim(effort, "effort")[0], visit)
    is_empty = _says_no_fish(table, species, count, visit)
    frame["count"] = _counts(table, count, is_empty)
    empty, frame = frame[is_empty], frame[~is_empty].copy()
    table.keep_rows(~is_empty)
    if species:
        frame["subgroup"] = table.group_frame({"subgroup": species})["subgroup"].array
    return _with_empty_passes(frame, empty)


def _refuse_copies(table: NamedColumns, pass_column: str, count: list[str]) -> None:
    way_out = f'If they are other fish, set columns.pass="{pass_column}", and they are added up.'
    refuse_second_copy(table, way_out)
    if count and (lines := copied_tally(table, count[0])):
        raise InputError(f"{table.name}: line {lines[1]} repeats line {lines[0]}. Remove one. {way_out}")


def _passes_of_other_fish(table: NamedColumns, pass_column: str, places: list[str]) -> Floats:
    """A pass was made even if it caught only fish that are not kept."""
    of_fish = [*fitting(table.names, "subgroup", *SPECIES_NAMES), *filter(is_length, table.names)]
    others = table.removed.filter(is_among(table.removed[LEFT_OUT], of_fish))

    def sites(rows: pa.Table | NamedColumns) -> list[str]:
        labels = joined([rows[column] for column in places]).to_pylist() if places else [""] * len(rows)
        return list(map(folded, labels))

    passes = pd.to_numeric(pd.Series(others[pass_column].to_pylist(), sites(others), "str"), errors="coerce")
    return np.asarray(passes[passes <= MAX_PASSES].groupby(level=0).max().reindex(sites(table)).fillna(0), float)


def _cells(table: NamedColumns, column: str) -> "pd.Series[str]":
    return pd.Series(table[column].to_pylist(), dtype="str").str.casefold()


def _is_as_first(cells: pd.Series, visit: "pd.Series[int]") -> NDArray[np.bool_]:
    return (cells.groupby(visit).transform("first") == cells).to_numpy()


def _groups(table: NamedColumns) -> dict[str, list[str]]:
    """The usual columns, and any other that is named for a place or a species and splits their rows further."""
    groups = table.group_columns(rows_repeat=True)
    is_given = {
        "site": table.settings.mapped("site") is not None,
        "subgroup": table.settings.mapped("subgroup") is not None or bool(table.settings.groups),
    }
    if not is_given["subgroup"]:
        groups["subgroup"] = table.matching("subgroup", SPECIES_NAMES[0])

    def distinct_labels(columns: list[str]) -> int:
        return len(set(zip(*(_cells(table, column) for column in columns), strict=True))) or 1

    for role, names in _OTHER_NAMES.items():
        chosen = groups.setdefault(role, [])
        for column in table.matching(names):
            if (
                column in chosen
                or column in table.covariates
                or distinct_labels([*chosen, column]) == distinct_labels(chosen)
            ):
                continue
            if is_given[role]:
                notify(f"{table.name}: the values of {shown(column)} are pooled, as `columns.{role}` leaves it out.")
                table.claim([column], "pooled")
            else:
                chosen.append(column)
    return {role: columns for role, columns in groups.items() if columns}


def _effort(table: NamedColumns, column: str, visit: "pd.Series[int]") -> Floats:
    """It may be written on each fish's row, or once for the pass."""
    effort = pd.Series(table.measures(column))
    cause = 'which is not the one effort of its pass. Correct it, or set `columns.effort = ""`'
    table.require(column, table.blank(column) | _is_as_first(effort, visit), cause)
    return np.asarray(effort.to_numpy(), float)


def _is_measured(table: NamedColumns) -> NDArray[np.bool_]:
    lengths = [table.measures(column) > 0 for column in table.free if is_length(column)]
    return np.asarray(np.any([np.zeros(len(table), bool), *lengths], axis=0))


def _says_no_fish(
    table: NamedColumns, species: list[str], count: list[str], visit: "pd.Series[int]"
) -> NDArray[np.bool_]:
    """The rows that only record a pass that caught nothing: with words for that, or with no species."""
    if not species:
        return np.zeros(len(table), bool)
    in_words = _cells(table, species[0]).str.fullmatch(_NO_FISH).to_numpy(bool)
    counted = table.figures(count[0]) if count else np.full(len(table), np.nan)
    has_fish = (counted > 0) | _is_measured(table)
    table.require(species[0], ~(in_words & has_fish), "but the row has a count or a length. Correct one of them")
    is_alone = ~visit.duplicated(keep=False).to_numpy()
    has_no_species = (_cells(table, species[0]) == "").to_numpy()
    is_empty = in_words | (has_no_species & ~has_fish & (is_alone | (counted == 0)))
    if is_empty.any():
        notify(f"{table.name}: rows that name no fish, such as line {table.lines[is_empty][0]}, are empty passes.")
    return np.asarray(is_empty)


def _counts(table: NamedColumns, count: list[str], is_empty: NDArray[np.bool_]) -> Floats:
    if not count:
        notify(f"{table.name}: each row is read as one fish. If a column counts them, map it as `columns.count`.")
        return np.where(is_empty, 0.0, 1.0)
    is_one_fish = _is_measured(table) & np.all([table.blank(column) for column in count], axis=0)
    if is_one_fish.any():
        notify(f"{table.name}: a row with a length and no count is read as one fish.")
    return np.asarray(table.counts(count, may_be_blank=is_empty | is_one_fish) + is_one_fish, float)


def _with_empty_passes(frame: pd.DataFrame, empty: pd.DataFrame) -> pd.DataFrame:
    """An empty pass is a catch of 0 of any one of its site's species."""
    if empty.empty:
        return frame
    rows = pd.concat([frame, empty]).sort_index()
    places = [rows[role] for role in ("season", "site") if role in rows] or [pd.Series("", rows.index)]
    usual = rows["subgroup"].groupby(places).transform("first")
    return rows.assign(subgroup=rows["subgroup"].fillna(usual).fillna("no fish"))
