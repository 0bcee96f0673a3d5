"""Capture histories as they were typed, and the checks that make them `Histories`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import MAX_OCCASIONS, Floats, Histories
from markrecap_estimators.errors import InputError

from . import limits
from .headers import LINE
from .settings import ReadSettings
from .text import shown, tell
from .values import parse_numbers

OWN_COLUMNS = ("line", "ch", "frequency", "lost", "subgroup")


@dataclass(frozen=True)
class HistoryRows:
    """`frame` has `line`, `ch`, `frequency` (NaN if unreadable), `lost`, `subgroup` ("" if none) and covariates."""

    frame: pd.DataFrame
    occasions: tuple[str, ...] | None = None
    name: str = "The file"


def history_frame(
    lines: NDArray[np.int64],
    histories: pa.Array,
    signed_frequency: Floats,
    subgroup: pa.Array,
    covariates: Mapping[str, NDArray[Any]],
    settings: ReadSettings,
) -> pd.DataFrame:
    """As in MARK, a negative frequency counts animals lost on capture."""
    if settings.history_length:
        histories = pc.if_else(pc.equal(histories, ""), "", pc.utf8_lpad(histories, settings.history_length, "0"))
    own = [lines, histories.to_pandas(), np.abs(signed_frequency), signed_frequency < 0, subgroup.to_pandas()]
    others = {name + "_" * (name in OWN_COLUMNS): values for name, values in covariates.items()}
    return pd.DataFrame({**dict(zip(OWN_COLUMNS, own, strict=True)), **others})


def numbers(texts: pa.Array, settings: ReadSettings, place: str) -> Floats:
    """NaN where a text is no number."""
    return np.array(parse_numbers(texts, settings, place).to_numpy(zero_copy_only=False), float)


def covariate(texts: pa.Array, settings: ReadSettings, place: str) -> NDArray[Any]:
    """Numbers if every value given is one, and otherwise categories."""
    values = numbers(texts, settings, place)
    given = ~np.asarray(pc.is_in(pc.utf8_lower(texts), pa.array(["", "na", "nan", "n/a", "."])))
    words = given & np.isnan(values)
    if given.any() and not words.any():
        return values
    if 0 < words.sum() < given.sum() / 2:
        tell(f"{place} is read as categories, since {shown(texts[int(words.argmax())].as_py())} is not a number.")
    return np.asarray(texts.to_numpy(zero_copy_only=False))


def without_totals(table: pa.Table, name: str) -> pa.Table:
    totals = pc.match_substring_regex(table.column(0), "(?i)^((sub|grand) ?)?(totals?|sum):?$")
    for line in table[LINE].filter(totals).to_pylist()[:5]:
        tell(f"{name}, line {line} is a total, and is left out.")
    return table.filter(pc.invert(totals))


def to_histories(rows: HistoryRows) -> Histories:
    """The rows as histories. The first fault is reported with its line."""
    frame = rows.frame

    def refuse(faulty: "pd.Series[bool]", cause: str) -> None:
        if faulty.any():
            row = frame[faulty].iloc[0]
            raise InputError(f"{rows.name}, line {row['line']}: the history {shown(row['ch'])} {cause}")

    if frame.empty:
        if rows.occasions is None:
            raise InputError(f"{rows.name} has no histories.")
        return Histories(np.zeros((0, len(rows.occasions))), occasions=rows.occasions)
    ch, lengths = frame["ch"], frame["ch"].str.len()
    longest = int(lengths.max())
    refuse(lengths == 0, "is empty. Fill it in, or remove the row.")
    refuse(ch.str.fullmatch(r"\d[.,]?\d*[Ee]\+\d+"), "was turned into a number by a spreadsheet. Retype it as text.")
    refuse(
        ~ch.str.fullmatch(r"[0-9A-Za-z.]+"),
        "has a blank or a stray sign. Use 0 (not caught), 1 or a stratum's sign (caught), or a dot (not sampled).",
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
            name: present[name].to_numpy(float if present[name].dtype.kind in "biuf" else str)
            for name in frame.columns
            if name not in OWN_COLUMNS
        },
    )
    if len({stratum.upper() for stratum in histories.strata}) < len(histories.strata):
        tell(f"{rows.name}: capital and small letters are read as different strata ({', '.join(histories.strata)}).")
    return histories
