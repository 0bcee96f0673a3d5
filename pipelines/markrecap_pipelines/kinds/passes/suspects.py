"""What may be misread in a removal study's table."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_expectations.frames import group_numbers
from markrecap_pipelines.cells.totals import label_shape
from markrecap_pipelines.interface.suspicion import Suspicion, about_column, unexplained_columns

from ..common.passes import TELLING_CATCH
from ..common.rival_counts import as_numbers, goes_with, rival_counts, rival_frequencies, whole_numbers
from ..common.rival_efforts import expanded, shares_fished_in
from ..common.spellings import respelling, respelt_labels
from ..common.splits import splits_within_passes

CATCH, EFFORT = "catch_", "effort_"


def suspect_sites(rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """Of a table with a column for each pass."""
    passes = [column for column in rows.columns if column.startswith(CATCH)]
    catches = rows[passes].to_numpy(float)
    made, totals = np.isfinite(catches).sum(axis=1), np.nansum(catches, axis=1)
    last = pd.Series(catches[np.arange(len(rows)), np.maximum(made - 1, 0)], rows.index).fillna(0)
    for name, cells in unexplained_columns(rows):
        values = as_numbers(cells)
        if values is None or not values.between(1, len(passes)).all() or (values == made).all():
            continue
        beyond = np.arange(len(passes)) >= values.to_numpy()[:, None]
        if not np.nansum(catches[beyond]) and values.min() > 1:
            reading = rows.assign(**dict(zip(passes, np.where(beyond, np.nan, catches).T, strict=True)))
            seen, setting = "it may say how many passes were made", "leave blank the passes that were not"
            yield about_column("rival_column", name, seen, setting, [reading], (values != made).idxmax())
    for name, values in whole_numbers(rows):
        if (made == len(passes)).all() and values.sum() <= last.sum() and goes_with(values, last):
            reading = rows.assign(**{f"{CATCH}{len(passes) + 1}": values})
            yield about_column(
                "rival_column", name, "it may be one more pass", "list it in `columns.passes`", [reading], rows.index[0]
            )
        elif not (values == totals).all() and (values > last).any() and goes_with(values, rows[passes[0]].fillna(0)):
            for own in (own for own in rival_counts(rows, {"passes": passes[0]}, {}) if own.value == name):
                seen, setting = "it may be a part of a pass's catch", "add it to that pass in a `query`"
                yield about_column("rival_column", name, seen, setting, own.readings, rows.index[0])
    yield from _blanks_that_may_be_zeros(rows, passes, made)
    if f"{EFFORT}1" not in rows:
        yield from _efforts_by_pass(rows, passes)


def _efforts_by_pass(rows: pd.DataFrame, passes: list[str]) -> Iterator[Suspicion[pd.DataFrame]]:
    """A series of columns that are numbered as the passes are."""
    series: dict[str, dict[str, pd.Series[float]]] = defaultdict(dict)
    for name, cells in unexplained_columns(rows):
        values = as_numbers(cells)
        if values is not None and (values.dropna() > 0).all():
            series[label_shape(name)][name] = values
    for columns in series.values():
        if [re.findall(r"\d+", name) for name in columns] == [[str(at + 1)] for at in range(len(passes))]:
            first, *_ = efforts = list(columns.values())
            catches = {
                name: expanded(rows[name], (own / first).fillna(1)) for name, own in zip(passes, efforts, strict=True)
            }
            seen, setting = "it and the like may be the effort of each pass", "list them in `columns.effort`"
            yield about_column(
                "effort_column", next(iter(columns)), seen, setting, [rows.assign(**catches)], rows.index[0]
            )


def _blanks_that_may_be_zeros(
    rows: pd.DataFrame, passes: list[str], made: NDArray[np.intp]
) -> Iterator[Suspicion[pd.DataFrame]]:
    """A blank last pass is taken as not made. It may be a 0 if the table writes none, and few fish were left."""
    catches = rows[passes].to_numpy(float)
    short = np.flatnonzero((made < len(passes)) & (made > 1))
    before, last = (catches[short, made[short] - back] for back in (2, 1))
    short = short[last**2 < TELLING_CATCH * before]
    if len(short) and not (catches == 0).any():
        catches[short, made[short]] = 0
        cause = "The last pass is blank, and is taken as not made. If it was made and caught nothing, enter 0."
        reading = rows.assign(**dict(zip(passes, catches.T, strict=True)))
        yield Suspicion("pass_missing", "", cause, [reading], rows.index[short[0]])


def suspect_fish(rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """Of a table with a row for each fish or tally."""
    visit = pd.Series(group_numbers(rows, *rows.columns.intersection(["site", "subgroup", "pass"])), rows.index)
    if (rows["count"] <= 1).all():
        for name, values in rival_frequencies(rows, visit):
            seen, setting = "it may count the fish of each row", f'set columns.count = "{name}"'
            yield about_column("rival_column", name, seen, setting, [rows.assign(count=values)], rows.index[0])
    else:
        yield from rival_counts(rows, {"count": "count"}, {})
    yield from splits_within_passes(rows, visit, rows["pass"].to_numpy(int))
    for rarer, commoner in respelt_labels(rows["site"]).items() if "site" in rows else ():
        if not set(rows["pass"][rows["site"] == rarer]) >= set(
            range(1, int(rows["pass"][rows["site"] == commoner].max()) + 1)
        ):
            yield respelling(rows, "site", rarer, commoner)
    if "effort" not in rows:
        for name, shares in shares_fished_in(rows, rows["count"]):
            if (shares.groupby(visit).nunique() == 1).all():
                seen, setting = "it may be the effort of each pass", f'set columns.effort = "{name}"'
                readings = [rows.assign(effort=shares), rows.assign(count=expanded(rows["count"], shares))]
                yield about_column("effort_column", name, seen, setting, readings, rows.index[0])
