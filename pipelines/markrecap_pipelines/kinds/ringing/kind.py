"""Raw records of ringings, recoveries and recaptures. The whole study is one season, whose occasions are its years."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_estimators.telemetry import first_day
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import Files, Recognised
from markrecap_pipelines.interface.groups import subgroups_of
from markrecap_pipelines.interface.kind import Built, Captures, Prepared, ReadRequest, Samples
from markrecap_pipelines.interface.record_kind import RecordKind
from markrecap_pipelines.interface.season import ALL, SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.settings.sources import SourceSettings, has_role, mapped_columns, sources_of
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.text_table import with_columns

from ..common.deaths import death_tables
from .proposal import are_ringings, propose_ringing, ringing_events
from .rings import YEAR, build_rings, mended_rings, place_rings, year_labels
from .suspects import suspect_rings

_CONSTANTS = {"event": ("marked", "alive", "dead"), "marked_as": ("young", "adult")}
# What is known of an animal comes from its ringing.
_OF_RINGING = ("subgroup", "marked_as")


class RingingRecords(RecordKind):
    layout = "ringing"
    title = "records of ringings and recoveries"
    designs = ("open",)
    data_type = LiveDeadHistories
    keys = ("lost", "occasions", "season_start", "beside")
    roles = ("tag", "second_tag", "event", "date", "occasion", *_OF_RINGING, "covariates", "id")
    constants = ("event", "occasion", *_OF_RINGING)

    def problems(self, study: Study) -> Iterator[str]:
        for source in sources_of(study):
            yield from _source_problems(study, source)
        try:
            first_day(study.season_start or "01-01")
        except InputError as error:
            yield str(error)
        years = [re.fullmatch(YEAR, label) for label in study.occasions or ()]
        numbers = [int(year[1]) for year in years if year]
        if years and (len(numbers) < len(years) or numbers != list(range(numbers[0], numbers[0] + len(numbers)))):
            yield "`occasions` must list the study's years in order with none left out, such as [2019, 2020, 2021]."

    def default_methods(self, study: Study) -> list[str]:
        has_recaptures = any(source.constants.get("event") == "alive" for source in sources_of(study))
        return ["live_dead" if has_recaptures else "dead_recovery"]

    def read_request(self, study: Study, source: SourceSettings) -> ReadRequest:
        request = super().read_request(study, source)
        event = source.constants.get("event")
        ringings_are_apart = any(other.constants.get("event") == "marked" for other in sources_of(study))
        if event == "marked" or (event is None and not ringings_are_apart):
            return request
        of_ringing = [column for role in _OF_RINGING for column in source.columns_of(role)] if event else []
        lacking = [column for column in of_ringing if column not in source.keep]
        # The study's `keep` chooses among the ringings, and a recovery goes with its own.
        lacking += [
            column for column in study.keep if column in of_ringing or column not in mapped_columns(source.columns)
        ]
        return replace(request, optional=(*request.optional, *lacking))

    def mapped(self, rows: pa.Table, study: Study, source: SourceSettings) -> pa.Table:
        """An animal's records span years, so the year that `season_start` gives a record is its occasion."""
        if not study.season_start:
            return rows
        years = year_labels(rows["occasion"], study.season_start) if source.has("occasion") else rows["season"]
        return with_columns(rows, {"season": ALL, "occasion": years})

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        return place_rings(rows, study, entry)

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        kept = season.kept
        yield kept["ringing_left_out"], "filtered", "its ringing is left out"
        yield kept["outside_years"], "filtered", "outside the years in occasions"
        yield kept["ring_replaced"], "repeat", "its ring was replaced"

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        return used.filter(regex="^(animal|state|year|occasion|age_class|subgroup|lost)$|^covariate:")

    def mended(self, season: Prepared, findings: pd.DataFrame, entry: SeasonOutline) -> Iterator[Samples]:
        used = mended_rings(self.usable(season), findings)
        yield self.build(Captures(season.study, used, season.occasions, subgroups_of(season.kept))).samples()

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        return suspect_rings(rows, self.prepare(rows, study, entry).kept, study)

    def unchecked(self, season: Prepared, entry: SeasonOutline) -> Samples:
        """The rules would have set aside a second ringing, and a record of a ring that was not yet put on."""
        records = self.usable(season).dropna(subset="year").sort_values("year", kind="stable")
        ringings = records[records["state"] == "marked"].drop_duplicates("animal")
        ringed_in = records["animal"].map(ringings.set_index("animal")["year"])
        later = records[records["state"].isin(["alive", "dead"]) & (records["year"] >= ringed_in)]
        return self.build(Captures(season.study, pd.concat([ringings, later]), season.occasions, ())).samples()

    def build(self, captures: Captures) -> Built:
        return build_rings(captures)

    def figures(self, data: AnyData, design: Design) -> Iterator[Detail]:
        return death_tables(data)

    def recognise(self, draft: Draft, files: Files, *, is_asked_for: bool) -> Recognised | None:
        events = ringing_events(files.looked_at)
        if not (is_asked_for or are_ringings(events)):
            return None
        propose_ringing(draft, events)
        others = [table for table in files.looked_at if table not in events]
        return Recognised(list(events), dict.fromkeys(others, "it lacks rings or dates"))


def _source_problems(study: Study, source: SourceSettings) -> Iterator[str]:
    if not source.has("tag"):
        yield f"In {source.name}, set `tag` under `columns` to the column of the ring."
    if not source.has("event"):
        yield f'In {source.name}, set `event` under `columns`, or as in constants = {{ event = "marked" }} or "dead".'
    if study.season_start and source.has("occasion") == source.has("date"):
        yield f"With `season_start`, in {source.name} set either `date` or, for the year alone, `occasion`."
    if not study.season_start and not source.has("occasion"):
        yield (
            'Set `season_start` to the day on which the ringing season starts, such as "08-01", from which each year '
            f"of survival runs. Or in {source.name}, set `occasion` to the column of that year."
        )
    for role, valid in _CONSTANTS.items():
        if source.constants.get(role, valid[0]) not in valid:
            yield f"In {source.name}, the constant {role} is '{source.constants[role]}'. Give {' or '.join(valid)}."
    for role in _OF_RINGING:
        if source.constants.get("event") == "marked" and has_role(study, role) and not source.has(role):
            yield f"In {source.name}, set `{role}` under `columns` or `constants`, as another source has it."
