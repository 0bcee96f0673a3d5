"""A trap's weeks or days: the marks released in each, those of them recaptured, and the unmarked catch."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from markrecap_estimators.data import MAX_STRATA, Data, StratifiedTable
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_estimators.shared_fits.trap_strata import FEW_TRIALS
from markrecap_pipelines.cells.codes import is_among
from markrecap_pipelines.cells.label_times import uneven_times
from markrecap_pipelines.cells.period_gaps import with_gaps_named
from markrecap_pipelines.interface.covariates import COVARIATE, stored_covariates
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, in_time_order, require_rows
from markrecap_pipelines.notices import listed, notify
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading.headers import column_words
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import PERIOD_NAMES, RECAPTURE_NAME, UNMARKED_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns, all_columns
from markrecap_pipelines.tables.table_file import Header, Likeness, TableFile

from ..common.runs import suspect_run
from .effort import shares_fished
from .suspects import LAG, suspect_weeks

_BY_LAG = r"(recaptured|recaptures|recaps?|m2) ?\d+"
_NAMES = {
    "released": ("((marks|marked|tags|number) )?(released|releases)", "n1", "marked|tagged|marks"),
    "recaptures": (_BY_LAG, RECAPTURE_NAME, "m2"),
    "unmarked": (UNMARKED_NAME, "u2"),
}
_OF_FISH = r".*\b(morts?|mortalit\w+|dead|died|losses|caught|catch|fish|wild|hatchery|clipped|marked|recap\w*)\b.*"
_FEW_RECAPTURES = 5


class TrapTables(TableKind):
    layout = "trap"
    title = "a trap's counts by week or day"
    row = "week at a trap"
    designs = ("stratified",)
    data_type = StratifiedTable
    hints = {**_NAMES, "stratum": PERIOD_NAMES, "sampled": ("sampled|(sample|sampling) fraction|sampfrac",)}
    roles = ("stratum", "released", "recaptures", "unmarked", "sampled", "effort", "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        header = self.header_of_counts(file)
        if header is None:
            return Likeness.NONE
        if re.fullmatch(f"{_BY_LAG}|m2", column_words(header.roles["recaptures"])):
            return Likeness.SURE
        return Likeness.LIKELY if header.row.named(*PERIOD_NAMES) else Likeness.POSSIBLE

    def header_of_counts(self, file: TableFile) -> Header | None:
        return file.header_of_counts(_NAMES, lambda roles: len(roles) == len(_NAMES))

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        """A season of trials, as against a few, is for the spline."""
        trials = [np.count_nonzero(data.tags_released) for data in samples if isinstance(data, StratifiedTable)]
        return ["run_size", "chapman"] if min(trials) >= FEW_TRIALS else ["chapman_junge", "chapman"]

    def read_rows(self, table: NamedColumns) -> TableRows:
        recaptured = _by_lag(table)
        released = table.take_required("released")
        if not recaptured:
            raise table.lacking("recaptures")
        unmarked = table.take_required("unmarked")
        sampled = table.take("sampled")
        label = table.take("stratum") or _first_label(table)
        table.leave_out_totals([*released, *recaptured.values(), *unmarked], label)
        repeats = bool(label) and len(table[label[0]].unique()) < len(table)
        frame = table.group_frame(table.group_columns(rows_repeat=repeats))
        frame["stratum"] = table.codes(label, "stratum") if label else ""
        frame["sampled"] = shares_fished(table, sampled)
        frame["released"] = table.counts(released, may_be_blank=True)
        unseen = (frame["released"] == 0) | (frame["sampled"] == 0)
        frame = frame.assign(**_recaptures(table, recaptured, unseen.to_numpy()))
        frame["unmarked"] = table.counts(unmarked, may_be_blank=True)
        frame["uncounted"] = np.all([table.blank(column) for column in unmarked], axis=0) & (frame["sampled"] > 0)
        for line in frame["line"][frame["uncounted"]][:5]:
            notify(
                f"{table.name}, line {line}: the unmarked catch is blank, and is taken as unknown. If none, enter 0."
            )
        for column in table.matching(_OF_FISH):
            if table.may_count_animals(column) and not _is_a_sum(frame, table, column):
                raise table.question(column, ["unmarked", "recaptures", "released"])
        for column in [*table.free, *map(table.find, table.settings.mapped("effort") or ())]:
            frame[COVARIATE + column] = table.covariate(column)
        return TableRows(in_time_order(frame, "stratum", table) if label else frame)

    def sample(self, rows: TableRows, study: Study) -> Data:
        frame, weeks = rows.frame, len(rows.frame)
        if weeks > MAX_STRATA:
            raise InputError(f"{rows.name} has {weeks:,} strata, and the limit is {MAX_STRATA}. Add up days to weeks.")
        labels = list(frame["stratum"]) if frame["stratum"].ne("").all() else None
        names = labels or [str(number + 1) for number in range(weeks)]
        periods = _every_period(rows, names, study.read)
        lags = [column for column in frame.columns if column.startswith(LAG)]
        by_lag = {int(column.removeprefix(LAG)): frame[column].fillna(0) for column in lags}
        has_late_recaptures = any(counts.any() for lag, counts in by_lag.items() if lag > 0)
        if labels and periods == labels and has_late_recaptures:
            _require_every_stratum(rows, labels, study.read)
        shut = (frame["sampled"] == 0).to_numpy()
        recaptures = _recapture_matrix(rows, by_lag, np.array([periods.index(name) for name in names]), shut)
        require_rows(rows, (frame["unmarked"] == 0) | ~shut, "a catch when the trap was shut. Correct it or `sampled`.")
        require_rows(rows, frame["released"] >= recaptures.sum(axis=1), "more recaptures than releases. Correct them.")
        # A week that has no row was not fished.
        by_period = frame.set_axis(names).reindex(periods)
        texts = [column for column in frame.columns if column.startswith(COVARIATE) and frame[column].dtype.kind != "f"]
        return StratifiedTable(
            recaptures=recaptures,
            tags_released=frame["released"],
            unmarked_catch=frame["unmarked"],
            tagging_strata=labels,
            recovery_strata=labels,
            periods=periods,
            sampled=by_period["sampled"].fillna(0),
            uncounted=by_period["uncounted"].eq(True) if "uncounted" in frame else None,
            covariates=stored_covariates(by_period.fillna(dict.fromkeys(texts, ""))),
        )

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        return suspect_weeks(rows, self.hints)

    def suspect_samples(self, data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
        return suspect_run(data, study, season)


def _every_period(rows: TableRows, labels: list[str], settings: ReadSettings) -> list[str]:
    """The strata in order, with those that have no row."""
    periods = with_gaps_named(labels, settings, rows.name)
    if periods is None:
        notify(f"{rows.name}: the strata differ in length, and run_size takes them as equal. Regroup them for it.")
    return periods or labels


def _recapture_matrix(
    rows: TableRows, by_lag: dict[int, pd.Series[float]], periods: np.ndarray, shut: np.ndarray
) -> np.ndarray:
    """By the rows of release and of recapture. `periods` numbers each row's stratum, as a shut one may have no row."""
    weeks = len(periods)
    recaptures = np.zeros((weeks, weeks))
    for lag, counts in by_lag.items():
        has_none = counts == 0
        cause = f"recaptures {lag} strata later, after the last row. Add the rows."
        require_rows(rows, has_none | (periods + lag <= periods[-1]), cause)
        caught_in = np.minimum(np.searchsorted(periods, periods + lag), weeks - 1)
        has_row = periods[caught_in] == periods + lag
        cause = f"recaptures {lag} strata later, in a stratum that has no row and so was shut. Add its row."
        require_rows(rows, has_none | has_row, cause)
        require_rows(rows, has_none | ~shut[caught_in], "a recapture when the trap was shut. Correct it or `sampled`.")
        recaptures[has_row, caught_in[has_row]] = counts[has_row]
    return recaptures


def _by_lag(table: NamedColumns) -> dict[int, str]:
    """The columns of recaptures, by how many strata after release they were made."""
    if table.settings.mapped("recaptures") is not None or not table.matching(_BY_LAG):
        return dict(enumerate(table.take("recaptures")))
    columns = {
        int(re.findall(r"\d+", column)[-1]): column for column in table.claim(table.matching(_BY_LAG), "recaptures")
    }
    if 0 not in columns:
        raise InputError(
            f"{table.name}: the recaptures in the stratum of release belong in `recaptured_0`, and there is no such "
            "column. Add it, or list the columns from that stratum on in `columns.recaptures`."
        )
    return columns


def _first_label(table: NamedColumns) -> list[str]:
    """Under any name, the first column that is no group's labels the strata, unless it has another role."""
    if table.settings.mapped("stratum") is not None:
        return []
    groups = all_columns(table.group_columns(rows_repeat=False))
    first = next((column for column in table.names if column not in groups), "")
    return table.claim([first], "stratum") if first in table.free else []


def _recaptures(table: NamedColumns, columns: dict[int, str], unseen: np.ndarray) -> dict[str, np.ndarray]:
    """A blank is 0 at a later lag. At lag 0 it is so only where no mark could be seen, or the table writes no zeros."""
    first = table.figures(columns[0])[~unseen]
    writes_zeros = any((table.figures(column)[~unseen] == 0).any() for column in columns.values())
    zero_is_likely = not np.isfinite(first).any() or np.nanmedian(first) < _FEW_RECAPTURES
    means_zero = len(columns) > 1 and not writes_zeros and zero_is_likely
    blank_is_zero = unseen | (np.asarray(is_among(table[columns[0]], ["", "-", "–"])) & means_zero)
    cause = "so the recaptures are unknown. If there were none, enter 0; if the trial failed, set its releases to 0"
    table.require(columns[0], ~table.blank(columns[0]) | blank_is_zero, cause)
    if blank := [column for column in columns.values() if (table.blank(column) & ~unseen).any()]:
        notify(f"{table.name}: the blanks in {listed(blank)} are taken as no recaptures.")
    return {f"{LAG}{lag}": table.counts([column], may_be_blank=True) for lag, column in columns.items()}


def _is_a_sum(frame: pd.DataFrame, table: NamedColumns, column: str) -> bool:
    """Such as a column of all recaptures, or of the whole catch."""
    recaptured = frame.filter(like=LAG).sum(axis=1)
    values = np.nan_to_num(table.figures(column))
    return any((values == total).all() for total in (recaptured, recaptured + frame["unmarked"]))


def _require_every_stratum(rows: TableRows, labels: list[str], settings: ReadSettings) -> None:
    """Where the strata differ in length, a recapture two rows down must have been made two strata later."""
    if uneven := uneven_times(labels, settings, rows.name, column="week"):
        steps = np.diff(uneven[0], prepend=np.inf)
        cause = "a stratum is missing before this one. Add a row for it, with 0 for `sampled` if it was not fished."
        require_rows(rows, steps < 1.5 * steps[1:].min(), cause)
