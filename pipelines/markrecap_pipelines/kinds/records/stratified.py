"""Records of a tagging and a recovery sample, with tags or batch marks. They become a stratified table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from markrecap_estimators.data import Floats, StratifiedTable
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.interface.groups import by_subgroup, strata_among
from markrecap_pipelines.interface.kind import Built, Captures, Prepared, Samples
from markrecap_pipelines.interface.rule_frames import animal_counts, releases_frame, totals_frame
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.settings.sources import has_role, has_trap_log, sources_of
from markrecap_pipelines.settings.study import Study

from ..common.runs import suspect_run
from .captures import CaptureRecords
from .origins import with_unknown_origins
from .suspects import efforts_in_a_log
from .trap_periods import TrapLog, trap_periods

ONE_STRATUM = "all"


class _Counts(NamedTuple):
    """The arguments of a `StratifiedTable`, which the rules check before one is made."""

    recaptures: Floats
    tags_released: Floats
    unmarked_catch: Floats
    tagging_strata: list[str]
    recovery_strata: list[str]


class StratifiedRecords(CaptureRecords):
    title = "records of a stratified study"
    designs = ("stratified",)
    data_type = StratifiedTable
    keys: ClassVar[tuple[str, ...]] = (*CaptureRecords.keys, "foreign_tags")

    def takes(self, study: Study) -> bool:
        return super().takes(study) and study.design == "stratified"

    def problems(self, study: Study) -> Iterator[str]:
        if study.occasions is not None and len(study.occasions) != 2:
            yield "A stratified study has two `occasions`: the tagging sample, then the recovery sample."
        yield from super().problems(study)
        samples: set[str] = set()
        for source in sources_of(study):
            samples.add(source.constants.get("occasion", "").casefold())
            if len(samples - {""}) > 2:
                yield (
                    f"A stratified study has two occasions, and the constant of {source.name} is a third. Correct it, "
                    "and list the tagging and the recovery sample in `occasions`."
                )

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        if has_trap_log(study):
            return self._with_shut_strata(rows, study, entry)
        season = super().prepare(rows, study, entry)
        kept = season.kept if "stratum" in rows else season.kept.assign(stratum=ONE_STRATUM)
        return replace(season, kept=_with_tagging_strata(kept) if has_role(study, "mark") else kept)

    def _with_shut_strata(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        """A trap's calendar says nothing of the two occasions, only in which strata a catch was possible."""
        plain = study.model_copy(update={"calendar": None})
        season = StratifiedRecords.prepare(self, rows, plain, entry.model_copy(update={"calendar": []}))
        kept = season.kept.assign(shut=False)
        for site, strata in season.kept["stratum"].groupby(season.kept["site"]):
            log = TrapLog(study, entry.calendar, str(site))
            shut = [label for label in strata.unique() if label and log.tells_fishing and not log.was_fished(label)]
            kept.loc[strata.index, "shut"] = strata.isin(shut)
        facts = replace(season.facts, mapped=season.facts.mapped | {"trap_log"})
        return replace(season, study=study, kept=kept, facts=facts)

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        kept = season.kept
        first = kept["occasion_order"] == 0
        if "mark" in season.facts.mapped:
            unmarked = first & (kept["mark"] == "")
            yield unmarked, "untagged", "released with no mark"
        else:
            unmarked = kept["untagged"] & (kept["occasion_order"] != 1) & (kept.get("tag_unknown", "") == "")
            yield unmarked, "untagged", "no tag, so no history"
        died = kept["animal"][first & kept["lost"] & (kept["animal"] >= 0)]
        yield first & (kept["lost"] | kept["animal"].isin(died)) & ~unmarked, "not_released", "lost at tagging"

    def suspect_log(self, rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
        return efforts_in_a_log(rows)

    def suspect_samples(self, data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
        return suspect_run(data, study, season)

    def unchecked_samples(self, captures: Captures) -> Samples:
        """The rules would have set aside the recoveries that have no release."""
        used = captures.used
        released = used["occasion_order"] == 0
        known_tag = (used["animal"] < 0) | used["animal"].isin(used["animal"][released])
        known_mark = (used["mark"] == "") | used["mark"].isin(used["stratum"][released])
        is_usable = (known_tag & known_mark) | (captures.study.foreign_tags == "unmarked")
        return super().unchecked_samples(replace(captures, used=used[is_usable]))

    def build(self, captures: Captures) -> Built:
        parts = dict(by_subgroup(captures))
        tables = {subgroup: _counts(part.used, captures.study) for subgroup, part in parts.items()}
        releases, totals = [], []
        for subgroup, table in tables.items():
            recaptured = table.recaptures.sum(axis=1)
            releases.append(releases_frame(subgroup, table.tagging_strata, table.tags_released, recaptured))
            animals = np.array([table.tags_released.sum(), recaptured.sum() + table.unmarked_catch.sum()])
            totals.append(totals_frame(parts[subgroup], animals, ["tagging", "recovery"]))

        def samples() -> Samples:
            return {
                subgroup: StratifiedTable(**table._asdict(), **_in_time(captures, parts[subgroup], table))
                for subgroup, table in tables.items()
            }

        return Built(samples, {"table": pd.concat(releases), "totals": pd.concat(totals)})


def _in_time(season: Captures, subgroup: Captures, table: _Counts) -> dict[str, Any]:
    """A trap that has a record of any subgroup was fishing for them all."""
    site = subgroup.occasions[0].site if subgroup.occasions else ""
    used = season.used
    checked = set(used["stratum"][(used["occasion_order"] == 1) & (used["site"] == site)].unique())
    strata = {*table.tagging_strata, *table.recovery_strata, *checked}
    return trap_periods(season.study, season.calendar, site, strata, checked)


def _with_tagging_strata(rows: pd.DataFrame) -> pd.DataFrame:
    """Turn each batch mark into the stratum where its site released it. A mark released nowhere keeps its own name."""
    released = (rows["occasion_order"] == 0) & (rows["mark"] != "")
    strata = rows["stratum"].mask(released & (rows["stratum"] == ""), rows["mark"])
    # A dye may be used in one week for one species, and in the next for another.
    batch = rows["subgroup"] + "\x1f" + rows["mark"]
    places = strata[released].groupby(batch[released]).unique()
    reused = places[places.map(len) > 1]
    if len(reused):
        mark = str(reused.index[0]).partition("\x1f")[2]
        raise InputError(
            f"The mark '{mark}' was released in more than one stratum ({', '.join(reused.iloc[0])}), so its recaptures "
            "cannot be traced. Correct the mark, or make these one stratum under `aliases`."
        )
    origin = {name: used_in[0] for name, used_in in places.items()}
    return rows.assign(stratum=strata, mark=batch.map(origin).fillna(rows["mark"]).astype("str"))


def _counts(used: pd.DataFrame, study: Study) -> _Counts:
    animals = animal_counts(used)
    released = (used["occasion_order"] == 0).to_numpy()
    origin = used["mark"]
    if not has_role(study, "mark"):
        tags = used[released & (used["animal"] >= 0)]
        origin = used["animal"].map(tags["stratum"].set_axis(tags["animal"])).fillna("")
    elif study.foreign_tags == "unmarked":
        origin = origin.where(origin.isin(used["stratum"][released]), "")
    marked = (origin != "").to_numpy() & ~released
    unknown = np.asarray(used.get("tag_unknown", "") != "") & ~released
    unmarked = ~released & ~marked & ~unknown
    tagging = strata_among(study, pd.concat([used["stratum"][released], origin[marked]]))
    recovery = strata_among(study, used["stratum"][~released])
    row = pd.Index(tagging).get_indexer(pd.Index(origin.where(marked, used["stratum"])))
    column = pd.Index(recovery).get_indexer(pd.Index(used["stratum"]))
    cells = np.bincount((row * len(recovery) + column)[marked], animals[marked], len(tagging) * len(recovery))
    recaptures = cells.reshape(len(tagging), len(recovery)).astype(float)
    tags_released = np.bincount(row[released], animals[released], len(tagging)).astype(float)
    if unknown.any():
        recaptures = with_unknown_origins(recaptures, tags_released, used[unknown], (tagging, recovery))
    return _Counts(
        recaptures=recaptures,
        tags_released=tags_released,
        unmarked_catch=np.bincount(column[unmarked], animals[unmarked], len(recovery)).astype(float),
        tagging_strata=tagging,
        recovery_strata=recovery,
    )
