"""From records of ringings, recoveries and recaptures to live and dead histories."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import NOT_REPORTED, LiveDeadHistories
from markrecap_expectations import StudyFacts
from markrecap_pipelines.cells.codes import by_distinct
from markrecap_pipelines.interface.covariates import COVARIATE, covariate
from markrecap_pipelines.interface.kind import Built, Captures, Prepared
from markrecap_pipelines.interface.periods import season_label
from markrecap_pipelines.interface.season import Occasion, SeasonOutline
from markrecap_pipelines.settings.sources import has_role
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.text_table import DROPPED

from ..common.animals import identities
from ..common.deaths import plain_words
from ..common.fates import AGES, EVENTS

YEAR = r"(\d{1,4})(?:[/-]\d{2,4})?"
_TEXT = ("second_tag", "subgroup", "marked_as", "date_text", "unreadable", "unfilterable")
_MOST_YEARS = 200


def place_rings(rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
    """Each record with its animal, its event as a `state`, its `year` as a number, and what became of its ringing."""
    records = rows.assign(**{name: "" for name in _TEXT if name not in rows})
    if "date" not in records:
        records["date"] = np.full(len(records), "NaT", "datetime64[s]")
    rings = records[["tag", "second_tag"]].assign(subgroup="", untagged=False)
    animal = identities(rings, case_sensitive=study.case_sensitive_tags).animals
    year, listed = _numbers(records["occasion"]), _numbers(pd.Series(study.occasions or [], dtype="str"))
    state, is_kept = plain_words(records["event"], EVENTS), records["excluded"] == ""
    replaced = _are_replacements(records.assign(animal=animal, year=year)[(state == "marked") & is_kept])
    replaced = replaced.reindex(records.index, fill_value=False)
    state = state.mask(replaced, "alive")
    outside = year.notna() & ~year.isin(listed) & bool(len(listed))

    def has_ringing(among: "pd.Series[bool]") -> "pd.Series[bool]":
        return pd.Series(np.isin(animal, animal[among & (state == "marked")]), records.index)

    # The recovery of a ring that `keep` or a correction leaves out goes with it.
    left_out = has_ringing(~is_kept | outside) & ~has_ringing(is_kept & ~outside) & (state != "marked")
    records = records.assign(
        animal=animal,
        state=state,
        year=year,
        age_class=plain_words(records["marked_as"], AGES),
        subgroup=records["subgroup"].where(state == "marked", ""),
        day_of_year=_days_into_year(records["date"], year, study.season_start),
        outside_years=outside,
        ring_replaced=replaced & ~records["lost"],
        ringing_left_out=left_out,
        ringing_read=has_ringing(records["excluded"] != DROPPED),
        own_season=entry.season,
    )
    kept = records[is_kept].drop(columns="excluded")
    mapped = {role for role in ("subgroup", "marked_as") if has_role(study, role)}
    mapped |= {"year_from_date"} if study.season_start else set()
    facts = StudyFacts(study.design, frozenset(mapped), needs_date=bool(study.season_start))
    placed = kept[kept["year"].notna() & kept["ringing_read"] & ~kept["outside_years"] & ~kept["ringing_left_out"]]
    labels = _year_labels(placed, study)[1]
    occasions = [Occasion(label=label, season=entry.season, step=step) for step, label in enumerate(labels)]
    if "near_keep" in rows:
        # A ringing that `keep` leaves out takes its recovery along, so only a near miss of a code is worth a warning.
        rows = rows.assign(
            near_keep=rows["near_keep"].where((state != "marked") | rows["near_keep"].str.contains("≈"), "")
        )
    return Prepared(study, rows, kept, "ringing", facts, occasions)


def _are_replacements(ringings: pd.DataFrame) -> "pd.Series[bool]":
    """Which ringings put another ring on an animal that had one, as two rings in one of its rows show."""
    has_two = ringings["second_tag"] != ""
    linked = ringings[ringings["animal"].isin(ringings["animal"][has_two])].sort_values(["year", "date", "second_tag"])
    return linked["animal"].duplicated() & ~linked.duplicated(["animal", "tag"])


def year_labels(years: pa.ChunkedArray, season_start: str) -> pa.Array:
    """Name each year as a date in its ringing season would: 2023/24 for 2023, unless years start with January."""

    def label(year: str) -> str:
        found = re.fullmatch(YEAR, year)
        return season_label(int(found[1]), season_start) if found else year

    return by_distinct(years, lambda distinct: pa.array(map(label, distinct.to_pylist()), pa.string()))


def _numbers(labels: "pd.Series[str]") -> "pd.Series[float]":
    codes, distinct = pd.factorize(labels)
    years = [float(found[1]) if (found := re.fullmatch(YEAR, label)) else np.nan for label in distinct]
    return pd.Series(np.array(years, float)[codes], labels.index)


def _days_into_year(dates: pd.Series, year: "pd.Series[float]", season_start: str | None) -> "pd.Series[float]":
    if season_start is None:
        return year * np.nan
    starts = {number: pd.Timestamp(f"{number:.0f}-{season_start}") for number in year.dropna().unique()}
    return (dates - pd.to_datetime(year.map(starts))).dt.days.astype(float)


def _year_labels(records: pd.DataFrame, study: Study) -> tuple[int, list[str]]:
    """The first year, and the labels of all from then on. A year with no record is one all the same."""
    ringed = records["year"][records["state"] == "marked"]
    if study.occasions:
        return int(_numbers(pd.Series(study.occasions, dtype="str")).iloc[0]), list(study.occasions)
    if ringed.empty:
        return 0, []
    first, last = int(ringed.min()), int(records["year"].max())
    if last - first >= _MOST_YEARS:
        raise InputError(
            f"The records run from the year {first} to {last}. Correct the wrong one, or list the years in `occasions`."
        )
    named = records.drop_duplicates("year")
    typed = dict(zip(named["year"], named["occasion"], strict=True))
    spans_two = "/" in named["occasion"].iloc[0]
    return first, [typed.get(n) or (f"{n}/{(n + 1) % 100:02}" if spans_two else str(n)) for n in range(first, last + 1)]


def build_rings(captures: Captures) -> Built:
    study, used = captures.study, captures.used
    ringings = used[used["state"] == "marked"]
    if ringings.empty:
        raise InputError("No record is of a ringing. Check `event`, which must be marked for these, and `keep`.")
    first, labels = _year_labels(used, study)
    history = pd.Index(ringings["animal"]).get_indexer(pd.Index(used["animal"]))
    year, is_dead = (used["year"] - first).to_numpy(int), (used["state"] == "dead").to_numpy()
    caught, died = np.zeros((len(ringings), len(labels)), bool), np.full(len(ringings), NOT_REPORTED)
    caught[history[~is_dead], year[~is_dead]] = True
    died[history[is_dead]] = year[is_dead]
    covariates = {
        column.removeprefix(COVARIATE): covariate(column, ringings[column], study)
        for column in used.columns
        if column.startswith(COVARIATE)
    }
    if has_role(study, "marked_as"):
        covariates["marked_as"] = _texts(ringings["age_class"])
    live = Histories(
        caught,
        lost=np.bincount(history, used["lost"] & ~is_dead, len(ringings)) > 0,
        occasions=labels,
        subgroup=_texts(ringings["subgroup"]) if has_role(study, "subgroup") else None,
        covariates=covariates,
    )
    data = LiveDeadHistories(live, died).distinct()
    live_records = len(used[~is_dead].drop_duplicates(["animal", "year"]))
    in_histories = np.column_stack([np.ones(len(data.died)), data.live.caught.sum(axis=1), data.died != NOT_REPORTED])
    totals = pd.DataFrame(
        {
            "label": ["ringings", "live records", "recoveries"],
            "expected": [len(ringings), live_records, is_dead.sum()],
            "actual": data.live.frequency @ in_histories,
        }
    )
    return Built(lambda: {None: data}, {"totals": totals})


def _texts(cells: "pd.Series[str]") -> np.typing.NDArray[np.str_]:
    codes, labels = pd.factorize(cells)
    return np.asarray(labels, str)[codes]


def mended_rings(in_scope: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """The records if each doubtful one were of a misread ring, and those of stray or partial years were left out."""
    of_odd_years = findings["rule"].isin(["stray_year", "partial_year"])
    aside = findings["row"][findings["severity"].isin(["quarantined", "repeat"]) | of_odd_years]
    used = in_scope[~in_scope.index.isin(aside)]
    used = used[used["animal"].isin(used["animal"][used["state"] == "marked"])]
    doubts = findings[findings["casts_doubt"].astype(bool) & (findings["severity"] == "quarantined")]
    misread = in_scope[in_scope.index.isin(doubts["row"])]
    later = used[used["state"] != "marked"]
    free = used[~used["animal"].isin(later["animal"]) & ~used["lost"]]
    if free.empty:
        return used
    # As the other records do, each follows a ringing by one of the usual delays.
    delays = np.sort(later["year"] - later["animal"].map(used[used["state"] == "marked"].set_index("animal")["year"]))
    year = misread["year"].where(
        misread["year"].between(used["year"].min(), used["year"].max()), free["year"].median() // 1
    )
    delay = _evenly(delays if len(delays) else [0], len(misread))
    cohorts = np.unique(free["year"])
    cohort = cohorts[np.maximum(np.searchsorted(cohorts, year - delay, side="right") - 1, 0)]
    moved = misread.assign(year=year, state=misread["state"].replace("", "dead"), occasion="", lost=False, animal=-1)
    for each in np.unique(cohort):
        hosts = free["animal"][free["year"] == each].to_numpy()
        rows = moved.index[(cohort == each) & (year >= each)][: len(hosts)]
        moved.loc[rows, "animal"] = _evenly(hosts, len(rows))
    return pd.concat([used, moved[moved["animal"] >= 0]])


def _evenly(values: Sequence[float] | np.typing.NDArray[np.generic], count: int) -> np.typing.NDArray[np.int64]:
    """So many of the values, spread over them all."""
    places = (np.arange(count) + 0.5) * len(values) / max(count, 1)
    return np.asarray(np.take(values, places.astype(int)), np.int64)
