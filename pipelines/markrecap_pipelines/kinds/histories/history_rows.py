"""Capture histories as they were typed, and the checks that make them `Histories`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.closed_population.closed_rows import FEW_RECAPTURES
from markrecap_estimators.data import MAX_OCCASIONS, Floats, Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import PAIR_RULES
from markrecap_pipelines.interface.season import WHOLE_FILE
from markrecap_pipelines.interface.table_kind import TableRows, place_of
from markrecap_pipelines.notices import notify, shown
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading import limits
from markrecap_pipelines.tables.text_table import ROW

from .cell_meanings import CELLS_HINT

# Where a history has a cell that is no code, its column and what it holds.
STRAY_CELL = "stray_cell"
OWN_COLUMNS = (ROW, STRAY_CELL, "file", "line", "ch", "frequency", "lost", "subgroup", "season", "site")
# A covariate with the name of one of those columns is kept under this prefix.
SHADOWED = "covariate:"
# What the stages add to a stored row.
ADDED_COLUMNS = ("source", "excluded", "confirmed", "sheet", "own_season", "length", "alphabet")
_RESERVED = (*OWN_COLUMNS, *ADDED_COLUMNS)
# With fewer animals than this, and too few recaptures for any `ok`, live captures may form pairs by chance.
_TELLING_ANIMALS = 10
_SLIPS_FOR_EACH_DEATH = 0.05


def history_frame(
    labelled: pd.DataFrame,
    histories: pa.Array,
    signed_frequency: Floats,
    covariates: Mapping[str, NDArray[Any]],
    settings: ReadSettings,
) -> pd.DataFrame:
    """Add `ch`, `frequency` (NaN if unreadable), `lost` and the covariates to each row's line and groups.

    As in MARK, a negative frequency counts animals lost on capture.
    """
    if settings.history_length:
        histories = pc.if_else(pc.equal(histories, ""), "", pc.utf8_lpad(histories, settings.history_length, "0"))
    frame = labelled.assign(ch=histories.to_pandas(), frequency=np.abs(signed_frequency), lost=signed_frequency < 0)
    if "subgroup" not in frame:
        frame["subgroup"] = ""
    stored = {SHADOWED + name if name in _RESERVED else name: values for name, values in covariates.items()}
    return frame.assign(**stored)


def as_text_rows(rows: TableRows) -> TableRows:
    """Turn every value into text, so that a faulty one can be corrected or quarantined."""
    typed = pa.Table.from_pandas(rows.frame.drop(columns=[ROW, "line"]), preserve_index=False)
    texts = {name: typed[name].cast(pa.string()).fill_null("").to_pandas().array for name in typed.column_names}
    return replace(rows, frame=rows.frame.assign(**texts))


def _are_named_as_pairs(columns: Sequence[str]) -> bool:
    """Such as L1, D1, L2, D2."""
    return "".join(name[:1].lower() for name in columns) == "ld" * (len(columns) // 2)


def refuse_dead_recoveries(rows: TableRows) -> None:
    """MARK's live-dead pairs look like twice as many occasions; only their pattern gives them away."""
    frame = rows.frame.assign(frequency=pd.to_numeric(rows.frame["frequency"], errors="coerce"))
    present = frame[frame["frequency"] > 0]
    if not _are_pairs(present.groupby("ch")["frequency"].sum()):
        return
    # Columns that have names are occasions, unless the names say otherwise.
    if rows.occasions and not _are_named_as_pairs(rows.occasions):
        return
    cause = f"{rows.name} has the pattern of MARK's live-dead (LDLD) format, in which every second sign is a death."
    recaptures = present["frequency"] @ (present["ch"].str.count("1") - 1)
    if present["frequency"].sum() < _TELLING_ANIMALS and recaptures < FEW_RECAPTURES:
        notify(f"{cause} It is read as live captures only. For pairs, set the layout to live_dead.")
        return
    raise InputError(
        f"{cause} If so, set the layout to live_dead, as with --layout live_dead. If it holds only live captures, set "
        "`live_only = true`."
    )


def _are_pairs(animals: "pd.Series[float]") -> bool:
    """By history. A few slips are allowed, but far fewer than live animals would be seen again after a "death"."""
    histories = animals.index.astype("str")
    is_valid = np.logical_and.reduce([histories.str.fullmatch(pattern) for pattern, _ in PAIR_RULES])
    if not is_valid.any() or histories[is_valid].str.len().min() < 4:
        return False
    early_deaths = animals[is_valid & histories.str.match(r"(?:..)*.1..")].sum()
    return bool(animals[~is_valid].sum() <= _SLIPS_FOR_EACH_DEATH * early_deaths)


def to_histories(rows: TableRows) -> Histories:
    """The rows as histories. The first fault is reported with its line."""
    frame = rows.frame

    def refuse(faulty: "pd.Series[bool]", cause: str) -> None:
        if faulty.any():
            raise InputError(f"{place_of(frame[faulty])}: the history {shown(frame['ch'][faulty].iloc[0])} {cause}")

    if frame.empty:
        if rows.occasions is None:
            raise InputError("The table has no histories.")
        return Histories(np.zeros((0, len(rows.occasions))), occasions=rows.occasions)
    ch, lengths = frame["ch"], frame["ch"].str.len()
    longest = int(lengths.max())
    if STRAY_CELL in frame and len(stray := frame[ch.str.contains("?", regex=False) & (frame[STRAY_CELL] != "")]):
        cell = stray[STRAY_CELL].iloc[0]
        raise InputError(
            f"{place_of(stray)}: {cell}, which is a blank or a stray sign among the codes. Correct it. {CELLS_HINT}"
        )
    refuse(lengths == 0, "is empty. Fill it in, or remove the row.")
    refuse(ch.str.fullmatch(r"\d[.,]?\d*[Ee]\+\d+"), "was turned into a number by a spreadsheet. Retype it as text.")
    refuse(
        ~ch.str.fullmatch(r"[0-9A-Za-z.]+"),
        "has a blank or a stray sign. Use 0 (not caught), 1 or a stratum's sign (caught), or a dot (not sampled). "
        + CELLS_HINT,
    )
    refuse(lengths > MAX_OCCASIONS, f"is longer than the limit of {MAX_OCCASIONS:,} occasions.")
    if ch.str.fullmatch(r"[1-9]\d*|0").all():
        refuse(
            lengths < longest,
            f"is shorter than the longest, of {longest} occasions, and none starts with 0: a spreadsheet may have "
            "dropped the leading zeros. If so, set `history_length` to the number of occasions to restore them.",
        )
    usual = int(lengths.mode().iloc[-1])
    refuse(lengths != usual, f"does not have {usual} occasions, as the others do. Correct it.")
    if len(frame) * longest > limits.MAX_HISTORY_CELLS:
        raise InputError(f"{rows.name} exceeds {limits.MAX_HISTORY_CELLS:,} cells. Give equal histories a frequency.")
    if ch.str.fullmatch(r"[0-9Oo.]+").all():
        refuse(ch.str.contains("[Oo]"), "has the letter O among digits. Type a zero.")
    refuse(frame["frequency"].isna(), "has a frequency that is missing or not a number. Correct it.")
    refuse(frame["frequency"] > 1e15, "has an impossibly large frequency. Correct it.")
    refuse(ch.str.fullmatch("[0.]+") & (frame["frequency"] > 0), "has no capture. Leave out animals never seen.")
    grouped = bool((frame["subgroup"] != "").any())
    refuse((frame["subgroup"] == "") & grouped, "has no subgroup, though others do. Give it one, such as 'unknown'.")
    present = frame[frame["frequency"] > 0] if frame["frequency"].any() else frame
    histories = Histories.from_strings(
        present["ch"].to_numpy(str),
        present["frequency"].to_numpy(float),
        lost=present["lost"].to_numpy(bool),
        occasions=rows.occasions,
        subgroup=present["subgroup"].to_numpy(str) if grouped else None,
        covariates={
            name.removeprefix(SHADOWED): present[name].to_numpy(float if present[name].dtype.kind in "biuf" else str)
            for name in frame.columns
            if name not in OWN_COLUMNS
        },
    )
    if len({stratum.upper() for stratum in histories.strata}) < len(histories.strata):
        notify(f"{rows.name}: capital and small letters are read as different strata ({', '.join(histories.strata)}).")
    is_one_of_several = "site" in frame or frame["season"].iloc[0] != WHOLE_FILE
    return _on_own_occasions(histories) if is_one_of_several else histories


def _on_own_occasions(histories: Histories) -> Histories:
    """A table of several sites or seasons has columns on which one of them was not sampled at all."""
    sampled = (histories.captures >= 0).any(axis=0)
    return histories.replace(captures=histories.captures[:, sampled], occasions=np.array(histories.occasions)[sampled])
