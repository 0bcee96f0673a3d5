"""A trap's weeks or days: the marks released in each, those of them recaptured, and the unmarked catch."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from markrecap_estimators.data import MAX_STRATA, Data, StratifiedTable
from markrecap_estimators.errors import InputError
from markrecap_estimators.fisheries.run_rows import FEW_TRIALS

from ..notices import listed, notify
from ..reading.settings import ReadSettings
from .records import COVARIATE
from .summary import RECAPTURE_NAME, UNMARKED_NAME
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows, in_time_order, require_rows

if TYPE_CHECKING:
    import pandas as pd

    from ..reading.named_columns import NamedColumns
    from ..reading.table_file import Header, TableFile

_BY_LAG = r"(recaptured|recaptures|recaps?|m2) ?\d+"
_NAMES = {
    "released": ("((marks|marked|tags|number) )?(released|releases)", "n1", "marked|tagged|marks"),
    "recaptured": (_BY_LAG, RECAPTURE_NAME, "m2"),
    "unmarked": (UNMARKED_NAME, "u2"),
}
PERIOD_NAMES = ("stratum", r"\w*week\w*( .+)?|.+ week|wk", "date|day|.+ (date|day)|jday|doy", "period|time|month")
_OF_FISH = r".*\b(morts?|mortalit\w+|dead|died|losses|caught|catch|fish|wild|hatchery|clipped|marked|recap\w*)\b.*"
_LAG = "recaptured_"
_FEW_RECAPTURES = 5


class TrapTables(TableKind):
    layout = "trap"
    title = "a trap's counts by week or day"
    row = "week at a trap"
    designs = ("stratified",)
    data_type = StratifiedTable
    roles = ("stratum", "released", "recaptured", "unmarked", "sampled", "effort", "covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        from ..reading.headers import column_words

        header = _header(file)
        if header is None:
            return Likeness.NONE
        if re.fullmatch(f"{_BY_LAG}|m2", column_words(header.roles["recaptured"])):
            return Likeness.SURE
        return Likeness.LIKELY if header.has_column(*PERIOD_NAMES) else Likeness.POSSIBLE

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        """A season of trials, as against a few, is for the spline."""
        trials = [np.count_nonzero(data.tags_released) for data in samples if isinstance(data, StratifiedTable)]
        return ["run_size", "chapman"] if min(trials) >= FEW_TRIALS else ["chapman_junge", "chapman"]

    def read_rows(self, file: TableFile) -> TableRows:
        from ..reading.named_columns import NamedColumns
        from .trap_effort import shares_fished

        header = _header(file)
        table = NamedColumns(file, header.row.line if header else file.given.header_row)
        recaptured = _by_lag(table)
        released = table.take_required("released", *_NAMES["released"])
        if not recaptured:
            raise table.lacking("recaptured")
        unmarked = table.take_required("unmarked", *_NAMES["unmarked"])
        sampled = table.take("sampled", "sampled|(sample|sampling) fraction|sampfrac")
        label = table.take("stratum", *PERIOD_NAMES) or _first_label(table)
        table.leave_out_totals([*released, *recaptured.values(), *unmarked], label)
        repeats = bool(label) and len(table[label[0]].unique()) < len(table)
        frame = table.group_frame(table.group_columns(repeats))
        frame["stratum"] = table.codes(label, "stratum") if label else ""
        frame["sampled"] = shares_fished(table, sampled)
        frame["released"] = table.counts(released, may_be_blank=True)
        unseen = (frame["released"] == 0) | (frame["sampled"] == 0)
        frame = frame.assign(**_recaptures(table, recaptured, unseen.to_numpy()))
        frame["unmarked"] = table.counts(unmarked, may_be_blank=True)
        frame["uncounted"] = np.all([table.blank(column) for column in unmarked], axis=0) & (frame["sampled"] > 0)
        for line in frame["line"][frame["uncounted"]][:5]:
            notify(f"{file.name}, line {line}: the unmarked catch is blank, and is taken as unknown. If none, enter 0.")
        for column in table.matching(_OF_FISH):
            if table.may_count_animals(column) and not _is_a_sum(frame, table, column):
                raise table.question(column, ["unmarked", "recaptured", "released"])
        for column in [*table.free, *map(table.find, table.settings.mapped("effort") or ())]:
            frame[COVARIATE + column] = table.covariate(column)
        return TableRows(in_time_order(frame, "stratum", table) if label else frame, file.name)

    def sample(self, rows: TableRows, settings: ReadSettings) -> Data:
        frame, weeks = rows.frame, len(rows.frame)
        if weeks > MAX_STRATA:
            raise InputError(f"{rows.name} has {weeks:,} strata, and the limit is {MAX_STRATA}. Add up days to weeks.")
        labels = list(frame["stratum"]) if frame["stratum"].ne("").all() else None
        by_lag = {int(c.removeprefix(_LAG)): frame[c].fillna(0) for c in frame.columns if c.startswith(_LAG)}
        names = labels or [str(number + 1) for number in range(weeks)]
        in_time = _in_time(rows, names, settings)
        periods = in_time["periods"]
        if labels and periods == labels and any(counts.any() for lag, counts in by_lag.items() if lag):
            _require_every_stratum(rows, labels, settings)
        # Lags count strata, and a shut one may have no row.
        starts = np.array([periods.index(name) for name in names])
        shut = (frame["sampled"] == 0).to_numpy()
        recaptures = np.zeros((weeks, weeks))
        for lag, counts in by_lag.items():
            seen = starts + lag <= starts[-1]
            require_rows(
                rows, (counts == 0) | seen, f"recaptures {lag} strata later, after the last row. Add the rows."
            )
            caught_in = np.minimum(np.searchsorted(starts, starts + lag), weeks - 1)
            has_row = starts[caught_in] == starts + lag
            cause = f"recaptures {lag} strata later, in a stratum that has no row and so was shut. Add its row."
            require_rows(rows, (counts == 0) | has_row, cause)
            seen &= has_row
            closed = shut[caught_in]
            require_rows(rows, (counts == 0) | ~closed, "a recapture when the trap was shut. Correct it or `sampled`.")
            recaptures[seen, caught_in[seen]] = counts[seen]
        require_rows(rows, (frame["unmarked"] == 0) | ~shut, "a catch when the trap was shut. Correct it or `sampled`.")
        require_rows(rows, frame["released"] >= recaptures.sum(axis=1), "more recaptures than releases. Correct them.")
        return StratifiedTable(
            recaptures=recaptures,
            tags_released=frame["released"],
            unmarked_catch=frame["unmarked"],
            tagging_strata=labels,
            recovery_strata=labels,
            **in_time,
        )


def _in_time(rows: TableRows, labels: list[str], settings: ReadSettings) -> dict[str, Any]:
    """A week that has no row was not fished."""
    from ..cells.period_gaps import with_gaps_named
    from ..seasons.tallies import stored_covariates

    periods = with_gaps_named(labels, settings, rows.name)
    if periods is None:
        notify(f"{rows.name}: the strata differ in length, and run_size takes them as equal. Regroup them for it.")
    frame = rows.frame.set_axis(labels).reindex(periods or labels)
    texts = [column for column in frame.columns if column.startswith(COVARIATE) and frame[column].dtype.kind != "f"]
    return {
        "periods": list(frame.index),
        "sampled": frame["sampled"].fillna(0),
        "uncounted": frame["uncounted"].eq(True) if "uncounted" in frame else None,
        "covariates": stored_covariates(frame.fillna(dict.fromkeys(texts, ""))),
    }


def _header(file: TableFile) -> Header | None:
    return file.header_of_counts(_NAMES, lambda roles: len(roles) == len(_NAMES))


def _by_lag(table: NamedColumns) -> dict[int, str]:
    """The columns of recaptures, by how many strata after release they were made."""
    if table.settings.mapped("recaptured") is not None or not table.matching(_BY_LAG):
        return dict(enumerate(table.take("recaptured", *_NAMES["recaptured"])))
    columns = {int(re.findall(r"\d+", column)[-1]): column for column in table.claim(table.matching(_BY_LAG))}
    if 0 not in columns:
        raise InputError(
            f"{table.name}: the recaptures in the stratum of release belong in `recaptured_0`, and there is no such "
            "column. Add it, or list the columns from that stratum on in `columns.recaptured`."
        )
    return columns


def _first_label(table: NamedColumns) -> list[str]:
    groups = [column for columns in table.group_columns(False).values() for column in columns]
    leading = [column for column in table.names if column not in groups][:1]
    return table.claim(
        [column for column in leading if column in table.free and table.settings.mapped("stratum") is None]
    )


def _recaptures(table: NamedColumns, columns: dict[int, str], unseen: np.ndarray) -> dict[str, np.ndarray]:
    """A blank is 0 at a later lag. At lag 0 it is so only where no mark could be seen, or the table writes no zeros."""
    from ..cells.codes import is_among

    first = table.figures(columns[0])[~unseen]
    writes_zeros = any((table.figures(column)[~unseen] == 0).any() for column in columns.values())
    zero_is_likely = not np.isfinite(first).any() or np.nanmedian(first) < _FEW_RECAPTURES
    means_zero = len(columns) > 1 and not writes_zeros and zero_is_likely
    blank_is_zero = unseen | (np.asarray(is_among(table[columns[0]], ["", "-", "–"])) & means_zero)
    cause = "so the recaptures are unknown. If there were none, enter 0; if the trial failed, set its releases to 0"
    table.require(columns[0], ~table.blank(columns[0]) | blank_is_zero, cause)
    if blank := [column for column in columns.values() if (table.blank(column) & ~unseen).any()]:
        notify(f"{table.name}: the blanks in {listed(blank)} are taken as no recaptures.")
    return {f"{_LAG}{lag}": table.counts([column], may_be_blank=True) for lag, column in columns.items()}


def _is_a_sum(frame: pd.DataFrame, table: NamedColumns, column: str) -> bool:
    """Such as a column of all recaptures, or of the whole catch."""
    recaptured = frame.filter(like=_LAG).sum(axis=1)
    values = np.nan_to_num(table.figures(column))
    return any((values == total).all() for total in (recaptured, recaptured + frame["unmarked"]))


def _require_every_stratum(rows: TableRows, labels: list[str], settings: ReadSettings) -> None:
    """Where the strata differ in length, a recapture two rows down must have been made two strata later."""
    from ..cells.label_times import uneven_times

    if uneven := uneven_times(labels, settings, rows.name, column="week"):
        steps = np.diff(uneven[0], prepend=np.inf)
        cause = "a stratum is missing before this one. Add a row for it, with 0 for `sampled` if it was not fished."
        require_rows(rows, steps < 1.5 * steps[1:].min(), cause)
