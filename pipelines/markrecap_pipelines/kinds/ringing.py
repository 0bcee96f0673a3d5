"""Raw records of ringings, recoveries and recaptures. The whole study is one season, whose occasions are its years."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from markrecap_estimators.errors import InputError
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.telemetry import first_day

from ..project.sources import SourceSettings, has_role, sources_of
from ..project.study import Study
from .kind import Built, Captures, Prepared, ReadRequest, RowMapper
from .records import RecordKind

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..ingest.raw import RawTable
    from ..ingest.season_index import SeasonEntry, Survey

YEAR = r"(\d{1,4})(?:[/-]\d{2,4})?"
_CONSTANTS = {"event": ("marked", "alive", "dead"), "marked_as": ("young", "adult")}
# What is known of an animal comes from its ringing.
_OF_RINGING = ("subgroup", "marked_as")


class RingingRecords(RecordKind):
    layout = "ringing"
    title = "records of ringings and recoveries"
    designs = ("open",)
    data_type = LiveDeadHistories
    keys = ("keep", "lost", "aliases", "occasions", "season_start")
    roles = ("tag", "event", "date", "occasion", *_OF_RINGING, "covariates", "id")
    constants = ("event", "occasion", *_OF_RINGING)
    actions = ("change", "drop", "add", "confirm")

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
        if source.constants.get("event", "marked") == "marked":
            return request
        lacking = [column for role in _OF_RINGING for column in source.columns_of(role) if column not in source.keep]
        return replace(request, optional=(*request.optional, *lacking))

    def mapper(self, study: Study, raw: Sequence[RawTable], calendar: Sequence[Survey]) -> RowMapper:
        from ..ingest.death_mappers import RingingMapper

        return RingingMapper(study, calendar)

    def sort_keys(self, study: Study, rows: pa.Table, alike: pa.Array) -> pa.Array | None:
        """Of two ringings on one day, the first in the file stands."""
        return None

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        from ..seasons.rings import place_rings

        return place_rings(rows, study, entry)

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        kept = season.kept
        yield kept["ringing_left_out"], "filtered", "its ringing is left out"
        yield kept["outside_years"], "filtered", "outside the years in occasions"

    def animals(self, season: Prepared) -> None:
        return None

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        return used.filter(regex="^(animal|state|year|occasion|age_class|subgroup|lost)$|^covariate:")

    def mended(self, season: Prepared, findings: pd.DataFrame) -> pd.DataFrame:
        from ..seasons.rings import mended_rings

        return mended_rings(season.kept, findings)

    def build(self, captures: Captures) -> Built:
        from ..seasons.rings import build_rings

        return build_rings(captures)


def _source_problems(study: Study, source: SourceSettings) -> Iterator[str]:
    if not source.has("tag"):
        yield f"In {source.name}, set `tag` under `columns` to the column of the ring."
    if not source.has("event"):
        yield f'In {source.name}, set `event` under `columns`, or as in constants = {{ event = "marked" }} or "dead".'
    if study.season_start and (source.has("occasion") or not source.has("date")):
        yield f"With `season_start` the years come from dates, so in {source.name} set `date`, and no `occasion`."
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
