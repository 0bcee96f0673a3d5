"""Puts a season's stored rows into the form that the rules read."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_expectations import MANGLED_TAG, Level, StudyFacts

from ..ingest.mapping import COVARIATE
from ..ingest.season_index import ALL, BETWEEN, UNASSIGNED
from ..project.study import Study
from ..store import Store
from .animals import animal_numbers, with_tagging_strata
from .manifest import Occasion, SeasonManifest
from .occasions import order_occasions

_TEXT = ("subgroup", "tag", "second_tag", "stratum", "mark", "date_text", "count_text", "sex", "species", "id")


@dataclass(frozen=True)
class Prepared:
    """`rows` are as stored; `kept` are those that pass `keep`, under the same index, for the rules of `level`."""

    study: Study
    rows: pd.DataFrame
    kept: pd.DataFrame
    level: Level | None
    facts: StudyFacts
    occasions: list[Occasion] = field(default_factory=list)


def prepare(store: Store, manifest: SeasonManifest) -> Prepared:
    study = manifest.study(store)
    table = pa.concat_tables(store.table(name) for name in manifest.entry.records.values())
    rows = table.to_pandas()
    kept = rows[rows["excluded"] == ""].drop(columns="excluded")
    if study.layout == "records":
        return _records(rows, kept, study, manifest)
    kept = kept.assign(season=manifest.season, own_season=manifest.season)
    if study.layout == "histories":
        listed = (table.schema.metadata or {}).get(b"occasions", b"").decode()
        return _histories(rows, kept, study, study.occasions or listed.splitlines(), manifest.season)
    return Prepared(study, rows, kept, None, StudyFacts(study.design))


def _records(rows: pd.DataFrame, kept: pd.DataFrame, study: Study, manifest: SeasonManifest) -> Prepared:
    blank = pd.array(pa.repeat("", len(kept)), dtype="str")
    kept = kept.assign(**{name: blank for name in _TEXT if name not in kept}, own_season=kept["season"])
    if "date" not in kept:
        kept["date"] = np.full(len(kept), "NaT", "datetime64[s]")
    if "count" not in kept:
        kept["count"] = 1.0
    occasions: list[Occasion] = []
    order = np.full(len(kept), -1)
    if study.design == "stratified" and "stratum" not in rows:
        kept["stratum"] = ALL
    # A row that is bound for quarantine must not make an occasion of its own.
    sound = (kept["unfilterable"] == "") & ~kept["tag"].str.match(MANGLED_TAG)
    for season in _seasons_in_order(kept, study, manifest):
        here = (kept["season"] == season).to_numpy()
        calendar = [
            survey for survey in manifest.entry.calendar if manifest.season != BETWEEN or survey.season == season
        ]
        surely_kept = kept.loc[here & sound, ["occasion", "date", "untagged"]]
        found = order_occasions(surely_kept, study, season, calendar)
        positions = pd.Index([occasion.label for occasion in found], dtype="str").get_indexer(
            pd.Index(kept["occasion"][here])
        )
        order[here] = np.where(positions < 0, -1, positions + len(occasions))
        occasions += found
    kept["occasion_order"] = order
    kept["animal"] = animal_numbers(kept, case_sensitive=study.case_sensitive_tags)
    if manifest.season == BETWEEN:
        kept["season"] = BETWEEN
        occasions = _across_seasons(occasions, study)
    if study.columns.mark and study.design == "stratified":
        kept = with_tagging_strata(kept)
    derived = {"season": True, "occasion": True, "stratum": study.stratum_by, "keep": study.keep}
    roles = {role for role, given in [*study.columns, *derived.items()] if given and role != "covariates"}
    facts = StudyFacts(
        design=study.design,
        mapped=frozenset(roles | {COVARIATE + name for name in study.columns.covariates}),
        strata=tuple(study.strata) if study.strata else None,
        needs_stratum=study.uses_strata,
        needs_date=study.needs_date,
        two_sample=study.design == "stratified" or (study.design == "closed" and len(occasions) == 2),
    )
    return Prepared(study, rows, kept, "records", facts, occasions)


def _seasons_in_order(kept: pd.DataFrame, study: Study, manifest: SeasonManifest) -> list[str]:
    seasons = [] if manifest.season == UNASSIGNED else list(manifest.entry.records)
    if len(seasons) < 2 or (study.between_seasons and study.between_seasons.seasons):
        return seasons
    middles = kept["date"].groupby(kept["season"]).median()
    return list(middles.sort_values().index) if middles.count() == len(seasons) else seasons


def _across_seasons(occasions: list[Occasion], study: Study) -> list[Occasion]:
    """Without dates, the number in a season's name places it in time, so that a year left out is a longer interval."""
    assert study.between_seasons
    seasons = list(dict.fromkeys(occasion.season for occasion in occasions))
    numbers = [float(match[1]) for season in seasons if (match := re.fullmatch(r"\D*(\d+)(?:[/-]\d+)?\D*", season))]
    numbered = len(numbers) == len(seasons) and numbers == sorted(set(numbers))
    if not (numbered or study.between_seasons.seasons or all(occasion.day is not None for occasion in occasions)):
        raise InputError(
            f"The order of the seasons {', '.join(seasons[:20])} cannot be told from their names. "
            "List them in order in `seasons`, under `between_seasons`."
        )
    steps = dict(zip(seasons, numbers if numbered else range(len(seasons)), strict=True))
    # Times must increase, so a season's occasions follow each other at once.
    return [
        occasion.model_copy(
            update={
                "label": f"{occasion.season}: {occasion.label}",
                "step": steps[occasion.season] - steps[seasons[0]] + 1e-9 * occasion.step,
            }
        )
        for occasion in occasions
    ]


def _histories(rows: pd.DataFrame, kept: pd.DataFrame, study: Study, labels: list[str], season: str) -> Prepared:
    length = len(labels) or int(np.max(kept["ch"].str.len().mode().to_numpy(), initial=0))
    seen = sorted(sign for sign in set("".join(kept["ch"].unique())) if sign.isalnum())
    signs = study.strata or (seen if study.uses_strata else ["1"])
    kept = kept.assign(
        frequency=pd.to_numeric(kept["frequency"], errors="coerce").astype(float),
        length=length,
        alphabet="0." + "".join(signs),
    )
    names = labels or [str(number) for number in range(1, length + 1)]
    occasions = [Occasion(label=label, season=season, step=step) for step, label in enumerate(names)]
    return Prepared(study, rows, kept, "histories", StudyFacts(study.design), occasions)
