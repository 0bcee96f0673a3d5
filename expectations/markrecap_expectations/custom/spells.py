"""Expectations about the spells for which collared animals were watched.

`since` and `until` are the times as numbers, and `state` is the fate as dead or censored, or else empty.
"""

import pandas as pd

from .base import RowExpectation, faults, place


def _earlier_spell(rows: pd.DataFrame, chosen: "pd.Series[bool]") -> "pd.Series[float]":
    """For each of these rows, in order of time, the label of the animal's last earlier one that is `chosen`."""
    labels = pd.Series(rows.index, rows.index, float).where(chosen)
    return labels.groupby(rows["animal"]).ffill().groupby(rows["animal"]).shift().dropna()


class ExpectSpellCellsToBeReadable(RowExpectation):
    """Expect the times and the fate of every spell, and its animal unless no spell names one."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.concat(
            [
                faults(rows[rows["unnamed"]], "tag", "It names no animal."),
                faults(rows[rows["since"].isna()], "start", "The start cannot be read."),
                faults(rows[rows["until"].isna()], "end", "The end cannot be read."),
                faults(
                    rows[rows["state"] == ""], "outcome", "The fate must be dead or censored, or one of their aliases."
                ),
            ]
        )


class ExpectSpellsToEndAfterStarting(RowExpectation):
    """Expect `until` to be after `since`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        empty = rows[rows["until"] <= rows["since"]]
        return faults(empty, "end", "The spell starts on " + empty["start"] + ".")


class ExpectSpellsNotToOverlap(RowExpectation):
    """Expect each spell to start once all the animal's earlier ones have ended."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        ordered = rows.sort_values(["since", "until"], kind="stable")
        longest = _earlier_spell(ordered, ordered["until"] == ordered.groupby("animal")["until"].cummax())
        own, other = rows.loc[longest.index], rows.loc[longest.astype(int)].set_axis(longest.index)
        cause = "It overlaps the spell at " + place(rows, longest.astype(int)) + "."
        is_copy = (own[["since", "until", "state"]] == other[["since", "until", "state"]]).all(axis=1)
        overlaps = (own["since"] < other["until"]) & ~is_copy
        copies = faults(own[is_copy], "start", cause[is_copy], drop=True, harmless=True)
        return pd.concat([copies, faults(own[overlaps], "start", cause[overlaps])])


class ExpectNoSpellAfterDeath(RowExpectation):
    """Expect a death to be an animal's last spell."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        ordered = rows.sort_values("since", kind="stable")
        deaths = _earlier_spell(ordered, ordered["state"] == "dead").astype(int)
        return faults(deaths, "tag", "The animal died at " + place(rows, deaths) + ".")
