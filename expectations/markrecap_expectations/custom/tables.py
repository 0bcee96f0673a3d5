"""Expectations about capture histories, tables and totals."""

import re

import numpy as np
import pandas as pd

from .base import RowExpectation, faults
from .tags import pad_with_zeros

# Expected counts are fractional, and their sums differ by rounding.
_ROUNDING = 1e-9


class ExpectHistoriesToCoverTheOccasions(RowExpectation):
    """Expect `ch` to have `length` signs."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        wrong = rows[rows["ch"].str.len() != rows["length"]]
        signs = wrong["ch"].str.len()
        cause = "Its length is " + signs.astype("str") + ", for " + wrong["length"].astype("str") + " occasions."
        number = (signs < wrong["length"]) & wrong["ch"].str.fullmatch(r"[1-9]\d*")
        padded = pad_with_zeros(wrong["ch"][number], wrong["length"][number])
        lost_zeros = cause[number] + " A spreadsheet may have dropped the leading zeros of " + padded + "."
        return pd.concat(
            [faults(padded, "ch", lost_zeros, change_to=padded), faults(wrong[~number], "ch", cause[~number])]
        )


class ExpectHistoriesToUseTheAlphabet(RowExpectation):
    """Expect `ch` to hold only 0, dots and the signs in `alphabet`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = [faults(rows[:0], "ch")]
        for alphabet, histories in rows.groupby("alphabet")["ch"]:
            signs = "".join(dict.fromkeys(f"0.{alphabet}"))
            foreign = f"[^{re.escape(signs)}]"
            wrong = histories[histories.str.contains(foreign)]
            meant = wrong.str.replace("[Oo]", "0", regex=True)
            meant = meant[~meant.str.contains(foreign) & ("O" not in signs.upper())]
            found.append(faults(meant, "ch", "It has the letter O for a zero.", change_to=meant))
            wrong = wrong.drop(meant.index)
            cells = (rows["stray_cell"][wrong.index] + ". ").replace(". ", "") if "stray_cell" in rows else ""
            found.append(faults(wrong, "ch", cells + f"The valid signs are {' '.join(signs)}."))
        return pd.concat(found)


class ExpectFrequenciesToBeNumbers(RowExpectation):
    """Expect `frequency` to be finite."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        return faults(rows[~np.isfinite(rows["frequency"])], "frequency")


class ExpectHistoriesToHaveACapture(RowExpectation):
    """Expect a capture in each history that any animal has."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        return faults(rows[rows["ch"].str.fullmatch("[0.]*") & (rows["frequency"] != 0)], "ch", drop=True)


class ExpectRecapturesToBeWithinReleases(RowExpectation):
    """Expect `recaptured` to lie between 0 and `released`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        wrong = rows[~rows["recaptured"].between(0, rows["released"] * (1 + _ROUNDING))]
        counts = _number(wrong["recaptured"]) + " recaptures of " + _number(wrong["released"]) + " animals released."
        return faults(wrong, "recaptured", "'" + wrong["label"].astype("str") + "' has " + counts)


class ExpectTotalsToReconcile(RowExpectation):
    """Expect `actual` to equal `expected`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        wrong = rows[~np.isclose(rows["actual"], rows["expected"], rtol=_ROUNDING, atol=_ROUNDING)]
        counts = _number(wrong["actual"]) + ", where the records give " + _number(wrong["expected"]) + "."
        return faults(wrong, "actual", "The total '" + wrong["label"].astype("str") + "' is " + counts)


def _number(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.astype("str").fillna("no number").str.removesuffix(".0")
