"""Capture histories for Program MARK and RMark, so that results can be checked there."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError

# Without O, which is too like a zero.
_SIGNS = "ABCDEFGHIJKLMNPQRSTUVWXYZ123456789"


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will show rather than run. Negative numbers stay as they are."""
    harmless = text[:1] == "-" and text[1:].replace(".", "", 1).isdecimal()
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not harmless else text


def write_inp(histories: Histories, path: Path) -> None:
    """Write a MARK file, whose opening comment names the occasions, strata, groups and covariates.

    MARK takes only numbers as covariates, and no missing ones; the comment lists those left out.

    >>> from pathlib import Path
    >>> from markrecap_estimators import Histories
    >>> voles = Histories.from_strings(["110", "011"], [26, 27])
    >>> write_inp(voles, Path("voles.inp"))
    >>> Path("voles.inp").read_text().splitlines()[-1]
    '110 26;'
    """
    numeric = {
        name: values
        for name, values in histories.covariates.items()
        if values.dtype.kind in "biuf" and np.isfinite(values).all()
    }
    rows = histories.replace(covariates=numeric).distinct()
    groups = [] if rows.subgroup is None else np.unique(rows.subgroup).tolist()
    frequency = _signed_frequency(rows)
    counts = [np.where(rows.subgroup == group, frequency, 0) for group in groups] or [frequency]
    about = {
        "occasions": rows.occasions,
        "strata": dict(zip(_signs(rows), rows.strata, strict=True)) if len(rows.strata) > 1 else None,
        "intervals": None if rows.times is None else np.diff(rows.times).tolist(),
        "groups": groups,
        "covariates": list(numeric),
        "covariates left out": [name for name in histories.covariates if name not in numeric],
    }
    notes = [f"{key} = {json.dumps(value)}".replace("*", "\\u002a") for key, value in about.items() if value]
    columns = [_strings(rows), *map(_figures, [*counts, *rows.covariates.values()])]
    lines = [*(f"/* {note} */" for note in notes), *(" ".join(cells) + ";" for cells in zip(*columns, strict=True))]
    path.write_text("\n".join(lines) + "\n", "ascii")


def write_ch(histories: Histories, path: Path) -> None:
    """Write a CSV file of `ch`, `freq` (negative for losses on capture), `subgroup` and the covariates.

    >>> from pathlib import Path
    >>> from markrecap_estimators import Histories
    >>> voles = Histories.from_strings(["110", "011"], [26, 27])
    >>> write_ch(voles, Path("voles.csv"))
    >>> Path("voles.csv").read_text().splitlines()[-1]
    '110,26'
    """
    strings, columns = history_columns(histories)
    cells = [column if is_number else list(map(spreadsheet_text, column)) for column, is_number in columns.values()]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["ch", *map(spreadsheet_text, columns)])
        writer.writerows(zip(strings, *cells, strict=True))


def history_columns(histories: Histories) -> tuple[list[str], dict[str, tuple[list[str], bool]]]:
    """The distinct histories as strings, and the other columns as text, each with whether it holds numbers."""
    rows = histories.distinct()
    traits = rows.covariates if rows.subgroup is None else {"subgroup": rows.subgroup, **rows.covariates}
    columns = {"freq": (_figures(_signed_frequency(rows)), True)}
    for name, values in traits.items():
        is_number = values.dtype.kind in "biuf"
        label = f"covariate_{name}" if name in ("ch", "freq") else name
        columns[label] = (_figures(values) if is_number else list(map(str, values)), is_number)
    return _strings(rows), columns


def _signed_frequency(histories: Histories) -> NDArray[np.float64]:
    return np.where(histories.lost, -histories.frequency, histories.frequency)


def _signs(histories: Histories) -> Sequence[str]:
    if len(histories.strata) == 1:
        return "1"
    if set(histories.strata) <= set(_SIGNS):
        return histories.strata
    if len(histories.strata) > len(_SIGNS):
        raise InputError(f"A history has one sign for each stratum, so at most {len(_SIGNS)} can be exported.")
    return _SIGNS[: len(histories.strata)]


def _strings(histories: Histories) -> list[str]:
    # The code -1, for not sampled, picks the last sign.
    cells = np.array(["0", *_signs(histories), "."])[histories.captures]
    return list(np.ascontiguousarray(cells).view(f"U{len(histories.occasions)}").ravel())


def _figures(values: NDArray[np.float64]) -> list[str]:
    return ["NA" if math.isnan(value) else repr(value).removesuffix(".0") for value in values.astype(float).tolist()]
