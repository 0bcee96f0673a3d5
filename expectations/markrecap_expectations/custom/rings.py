"""Expectations about ringings and what is later reported of the rings.

`state` is the event as marked, alive or dead, or else empty. `year` is a number, and `date` may be missing.
"""

import numpy as np
import pandas as pd

from ..patterns import MANGLED_TAG
from .base import RowExpectation, faults, place

# So many years with no record at all set the records beyond them apart, if those are at most this share of all.
_EMPTY_YEARS = 3
_STRAY_SHARE = 0.01
_HALF_A_YEAR = 183
_TELLING_DEATHS, _BY_CHANCE = 6, 0.005


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["year", "date"], kind="stable")


def _beside(rows: pd.DataFrame, others: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows whose animal is among the `others`, and under the same index its earliest one, at `position`."""
    first = _in_order(others[["animal", "year", "date"]]).reset_index(names="position").drop_duplicates("animal")
    found = pd.Index(first["animal"]).get_indexer(pd.Index(rows["animal"]))
    own = rows[found >= 0]
    return own, first.iloc[found[found >= 0]].set_axis(own.index)


def _is_earlier(rows: pd.DataFrame, others: pd.DataFrame) -> "pd.Series[bool]":
    """By the day, since only one of two records may have a time."""
    by_day: pd.Series[bool] = rows["date"].dt.floor("D") < others["date"].dt.floor("D")
    return by_day | (rows["year"] < others["year"])


def _when(rows: pd.DataFrame) -> str:
    """The column to blame for a record's time."""
    return "date_text" if rows["day_of_year"].notna().any() else "occasion"


class ExpectRingingCellsToBeReadable(RowExpectation):
    """Expect every cell that places a record. A ringing set aside takes its recovery along, and biases nothing."""

    mapped: list[str]

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        is_ringing, time = rows["state"] == "marked", "date_text" if "year_from_date" in self.mapped else "occasion"
        checks = [
            ("tag", rows["untagged"] | (rows["unreadable"] == "tag"), "It has no ring."),
            ("tag", rows["tag"].str.match(MANGLED_TAG), "A spreadsheet turned this ring into a number."),
            (time, rows["year"].isna(), "Its year cannot be told."),
            ("event", rows["state"] == "", "The event must be marked, alive or dead."),
            ("unfilterable", rows["unfilterable"] != "", "It cannot be compared with `keep`."),
        ]
        if "marked_as" in self.mapped:
            checks.append(("marked_as", is_ringing & (rows["age_class"] == ""), "The age must be young or adult."))
        if "subgroup" in self.mapped:
            lacking = (rows["subgroup"] == "") | (rows["unreadable"] == "subgroup")
            checks.append(("subgroup", is_ringing & lacking, "It has no subgroup."))
        found = pd.concat([faults(rows.loc[failing, []], column, cause) for column, failing, cause in checks])
        return found.assign(mend=np.where(is_ringing[found.index], "harmless", ""))


class ExpectRingsToBePutOnOnce(RowExpectation):
    """Expect one ringing for each animal."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        ringings = rows[(rows["state"] == "marked") & rows["animal"].where(rows["state"] == "marked").duplicated(False)]
        own, first = _beside(ringings, ringings)
        again = first[first["position"] != first.index]
        cause = "It was put on at " + place(rows, again["position"]) + "."
        is_copy = ~_is_earlier(again, own.loc[again.index])
        copies = faults(again[is_copy], "tag", cause[is_copy], drop=True)
        return pd.concat([copies, faults(again[~is_copy], "tag", cause[~is_copy])])


class ExpectRingsToHaveBeenPutOn(RowExpectation):
    """Expect a ringing for each animal. `ringing_read` says that the files have one, in use or not."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        ringed = rows["animal"].isin(rows["animal"][rows["state"] == "marked"])
        lacking = rows[~ringed & ~rows["ringing_left_out"]]
        follows = faults(lacking[lacking["ringing_read"]], "tag", "Its ringing is in quarantine.").assign(
            fix="none", mend="harmless"
        )
        return pd.concat([follows, faults(lacking[~lacking["ringing_read"]], "tag", "No ringing has this ring.")])


class ExpectRecordsToFollowMarking(RowExpectation):
    """Expect no record of an animal before its ringing."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        own, ringing = _beside(rows[rows["state"] != "marked"], rows[rows["state"] == "marked"])
        early = ringing[_is_earlier(own, ringing)]
        return faults(early, _when(rows), "The ring was put on later, at " + place(rows, early["position"]) + ".")


class ExpectAnimalsToDieOnce(RowExpectation):
    """Expect one death for each animal. A second in the same year changes nothing."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        deaths = rows[rows["state"] == "dead"]
        own, first = _beside(deaths, deaths)
        again = first[first["position"] != first.index]
        cause = "The animal was reported dead at " + place(rows, again["position"]) + "."
        same_year = own["year"][again.index] == again["year"]
        copies = faults(again[same_year], "tag", cause[same_year], drop=True, harmless=True)
        return pd.concat([copies, faults(again[~same_year], "tag", cause[~same_year])])


class ExpectNoRecordAfterDeath(RowExpectation):
    """Expect no live record after a death, and neither that nor a death after a loss on capture."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        later = rows[rows["state"] != "marked"]
        own, death = _beside(later, rows[rows["state"] == "dead"])
        death = death[_is_earlier(death, own)]
        own, loss = _beside(later, rows[rows["lost"] & (rows["state"] != "dead")])
        loss = loss[_is_earlier(loss, own) | (own["state"] == "dead")]
        return pd.concat(
            [
                faults(death, "tag", "The animal was reported dead at " + place(rows, death["position"]) + "."),
                faults(loss, "tag", "The animal was lost on capture at " + place(rows, loss["position"]) + "."),
            ]
        )


class ExpectOneLiveRecordPerYear(RowExpectation):
    """Expect an animal to be alive once in a year, when it is ringed or else first seen."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        seen = rows["animal"].isin(rows["animal"][rows["state"] == "alive"])
        live = rows[seen & (rows["state"] != "dead")].sort_values("state", ascending=False, kind="stable")
        return faults(live[live.duplicated(["animal", "year"]) & ~live["lost"]], "tag")


class ExpectYearsToAdjoin(RowExpectation):
    """Expect no few records at either end beyond a run of years with none."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        counts = rows["year"][~rows["outside_years"]].value_counts().sort_index()
        years, shares = counts.index.to_numpy(float), counts.to_numpy().cumsum() / max(counts.sum(), 1)
        is_stray = np.zeros(len(rows), bool)
        for gap in np.flatnonzero(np.diff(years) > _EMPTY_YEARS):
            is_stray |= (rows["year"] <= years[gap]).to_numpy() & (shares[gap] <= _STRAY_SHARE)
            is_stray |= (rows["year"] > years[gap]).to_numpy() & (1 - shares[gap] <= _STRAY_SHARE)
        stray = rows[is_stray & ~rows["outside_years"]]
        return faults(stray, _when(rows), f"Over {_EMPTY_YEARS - 1} years with no record lie between it and the rest.")


class ExpectLastYearToBeWhole(RowExpectation):
    """Expect the last year's records not to end, beyond chance, before a quarter of other years' deaths are in."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        dated = rows[~rows["outside_years"] & rows["day_of_year"].notna()]
        last = dated[dated["year"] == dated["year"].max()]
        earlier = dated[(dated["state"] == "dead") & ~dated.index.isin(last.index)]
        if earlier.empty:
            return faults(rows[:0], "date_text")
        days, deaths = last["day_of_year"].max(), (last["state"] == "dead").sum()
        share_in = ((earlier["day_of_year"] <= days).sum() + 1) / (len(earlier) + 1)
        none_yet = not deaths and len(earlier) >= _TELLING_DEATHS * (dated["year"].nunique() - 1)
        is_partial = share_in <= 0.75 and (none_yet or share_in**deaths < _BY_CHANCE)
        cause = f"The records end {days:.0f} days into this year, when others have {share_in:.0%} of their recoveries."
        return faults(last if is_partial else last[:0], "date_text", cause).assign(fix="confirm")


class ExpectLiveRecordsToBeEarly(RowExpectation):
    """Expect ringings and sightings within half a year of `season_start`."""

    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        late = rows[(rows["state"] != "dead") & (rows["day_of_year"] > _HALF_A_YEAR)]
        return faults(late, "date_text", "It is over half a year after `season_start`.", harmless=True)
