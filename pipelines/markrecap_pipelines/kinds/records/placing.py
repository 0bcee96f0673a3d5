"""Places a season's records: each gets its animal and its position among its site's occasions."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_expectations import MANGLED_TAG, StudyFacts
from markrecap_expectations.frames import factorize, matches, select, spread
from markrecap_expectations.patterns import is_also_a_name
from markrecap_pipelines.cells.codes import is_label
from markrecap_pipelines.cells.labels import natural_key
from markrecap_pipelines.interface.covariates import COVARIATE
from markrecap_pipelines.interface.groups import group_labels
from markrecap_pipelines.interface.kind import Prepared
from markrecap_pipelines.interface.season import BETWEEN, UNASSIGNED, Occasion, SeasonOutline
from markrecap_pipelines.settings.size_classes import LENGTH
from markrecap_pipelines.settings.sources import has_role, needs_date, sources_of
from markrecap_pipelines.settings.study import Columns, Study

from ..common.animals import identities
from .occasions import are_taken_as_equal, order_occasions

_TEXT = (
    *("site", "tag", "second_tag", "stratum", "mark", "date_text", "count_text", "sex", "species", "id"),
    *("unreadable", "undated", "fate", "fate_says_lost", "remark_says_total"),
)


def place_records(rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
    kept = _with_every_role(select(rows, rows["excluded"] == "").drop(columns="excluded"))
    # A row that is bound for quarantine must not make an occasion, or a site, of its own.
    sound = (kept["unfilterable"] == "") & (kept["unreadable"] == "") & ~matches(kept["tag"], MANGLED_TAG)
    order, of_two = np.full(len(kept), -1), np.full(len(kept), study.design == "stratified")
    placed = kept[["season", "occasion", "date", "untagged"]].assign(sound=sound)
    sites = placed.groupby(kept["site"]).indices if "site" in rows else {"": np.arange(len(kept))}
    by_site: list[list[Occasion]] = []
    for site in sorted(map(str, sites), key=natural_key):
        here = placed.iloc[sites[site]] if site else placed
        if entry.season != UNASSIGNED and (
            "site" not in rows
            or ((is_label(site) or (site and is_also_a_name(site, list(map(str, sites))))) and here["sound"].any())
        ):
            order[sites[site]], occasions = _at_site(here, site, study, entry)
            of_two[sites[site]] |= study.design == "closed" and len(occasions) == 2
            by_site.append(occasions)
    typed_tags, animals = identities(kept, case_sensitive=study.case_sensitive_tags)
    kept = kept.assign(occasion_order=order, of_two_samples=of_two, animal=animals, tag_number=typed_tags)
    if entry.season == BETWEEN:
        kept["season"] = BETWEEN
    facts = _facts(study, entry, by_site, two_sample=study.design == "stratified" or bool(of_two.any()))
    return Prepared(study, rows, kept, "records", facts, [occasion for site in by_site for occasion in site])


def _with_every_role(kept: pd.DataFrame) -> pd.DataFrame:
    """A role that the study does not map is empty, and a row with no count is one animal."""
    blank = spread("", kept.index)
    kept = kept.assign(**{name: blank for name in _TEXT if name not in kept})
    kept = kept.assign(subgroup=group_labels(kept), own_season=kept["season"])
    if "date" not in kept:
        kept["date"] = np.full(len(kept), "NaT", "datetime64[s]")
    if "count" not in kept:
        kept["count"] = 1.0
    if "tag_unknown" in kept:
        is_unknown = kept["tag_unknown"].fillna("") != ""
        kept = kept.assign(tag_unknown=kept["tag_unknown"].fillna(""), untagged=kept["untagged"] | is_unknown)
        kept = kept.assign(count=kept["count"].mask(is_unknown & (kept["count_text"] == ""), 1.0), seen_once=is_unknown)
    return kept


def _at_site(rows: pd.DataFrame, site: str, study: Study, entry: SeasonOutline) -> tuple[np.ndarray, list[Occasion]]:
    """Each row's position among the site's occasions, or -1; and those occasions, of all the entry's seasons."""
    order = np.full(len(rows), -1)
    occasions: list[Occasion] = []
    for season in _seasons_in_order(rows, study, entry):
        here = (rows["season"] == season).to_numpy()
        calendar = [
            survey
            for survey in entry.calendar
            if survey.site in (None, site) and (entry.season != BETWEEN or survey.season == season)
        ]
        found = order_occasions(select(rows, here & rows["sound"]), study, season, site, calendar)
        labels = pd.Index([occasion.label for occasion in found], dtype="str")
        codes, named = factorize(rows["occasion"][here])
        positions = labels.get_indexer(named)[codes]
        order[here] = np.where(positions < 0, -1, positions + len(occasions))
        occasions += found
    return order, _across_seasons(occasions, study) if entry.season == BETWEEN else occasions


def _facts(study: Study, entry: SeasonOutline, by_site: Sequence[list[Occasion]], *, two_sample: bool) -> StudyFacts:
    sources = sources_of(study)
    roles = {role for role in Columns.model_fields for source in sources if source.has(role)} - {"covariates"}
    roles |= {COVARIATE + name for source in sources for name in source.columns.covariates}
    roles |= {COVARIATE + LENGTH} if LENGTH in roles else set()
    derived = {
        "season": True,
        "occasion": True,
        "stratum": study.stratum_by,
        "keep": any(source.keep for source in sources),
        "lost": any(source.lost for source in sources),
        "effort": study.calendar and study.calendar.columns.effort,
        "tag_unknown": study.tag_unknown or has_role(study, "recapture"),
        "tag_loss": "tag_loss" in study.methods,
        "foreign_tags": study.foreign_tags == "unmarked",
    }
    within_season = entry.season not in (BETWEEN, UNASSIGNED)
    return StudyFacts(
        design=study.design,
        mapped=frozenset(roles | {role for role, given in derived.items() if given}),
        strata=tuple(study.strata) if study.strata else None,
        needs_stratum=study.uses_strata,
        needs_date=any(needs_date(study, source) for source in sources),
        two_sample=two_sample,
        days_end_at_midnight=study.occasion_by == "day" and not study.day_starts,
        equal_intervals=within_season and any(are_taken_as_equal(occasions, study) for occasions in by_site),
        one_season=entry.season != BETWEEN,
    )


def _seasons_in_order(rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> list[str]:
    seasons = list(entry.records)
    if len(seasons) > 1:
        present = set(rows["season"].unique())
        seasons = [season for season in seasons if season in present]
    if len(seasons) < 2 or (study.between_seasons and study.between_seasons.seasons):
        return seasons
    middles = rows["date"].groupby(rows["season"]).median()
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
                "unit": None,
                "step": steps[occasion.season] - steps[seasons[0]] + 1e-9 * occasion.step,
            }
        )
        for occasion in occasions
    ]
