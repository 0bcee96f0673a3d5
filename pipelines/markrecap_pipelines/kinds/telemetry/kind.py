"""Collar deployments: a row for each spell in which an animal was watched, with its fate."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData, Design
from markrecap_estimators.results import Detail
from markrecap_estimators.telemetry import Telemetry, first_day
from markrecap_expectations import StudyFacts
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import Files, Recognised
from markrecap_pipelines.interface.kind import Built, Captures, Prepared, Samples
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, kept_rows
from markrecap_pipelines.reading.headers import Row, column_words
from markrecap_pipelines.settings.sources import SourceSettings, sources_of
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from .proposal import ask_about_fates, recognise_spells
from .spell_rows import DEATH_FLAG, FATES_TABLE, SPELL_HINTS, read_spells
from .spells import closed_on, mended_spells, refuse_unreadable, to_telemetry, with_animals, with_times
from .suspects import same_dates_as, suspect_spells


class TelemetryFiles(TableKind):
    layout = "telemetry"
    title = "spells of collared animals"
    row = "spell of a collared animal"
    designs = ("open",)
    data_type = Telemetry
    fits_subgroups_together = True
    methods = ("kaplan_meier",)
    keys = ("season_start", "closing_date")
    hints = SPELL_HINTS
    roles = (*hints, "covariates", *GROUP_ROLES)
    actions = (*TableKind.actions, "same_animal")
    companions = (FATES_TABLE,)
    is_corrected_as_read = True
    covariates_of_one_sample = ("season", "site")

    def likeness(self, file: TableFile) -> Likeness:
        """Records of captures may have a start, an end and a status too."""
        if self.header(file) is None:
            return Likeness.NONE
        words = {column_words(cell) for row in file.head for cell in row.cells}
        if words & {"fate", "censored"} or file.given.mapped("fate"):
            return Likeness.SURE
        return Likeness.POSSIBLE if any(re.fullmatch(DEATH_FLAG, word) for word in words) else Likeness.NONE

    def problems(self, study: Study) -> Iterator[str]:
        try:
            first_day(study.season_start or "01-01")
        except InputError as error:
            yield str(error)

    def header(self, file: TableFile) -> Row | None:
        def names(row: Row, role: str) -> list[str]:
            mapped = file.given.mapped(role)
            return row.among(mapped[:1]) if mapped else row.named(*SPELL_HINTS[role])

        return next((row for row in file.head if all(names(row, role) for role in ("start", "end", "fate"))), None)

    def read_rows(self, table: NamedColumns) -> TableRows:
        return TableRows(read_spells(table))

    def check_season(self, study: Study, rows: pa.Table, place: str) -> None:
        """The rules quarantine a faulty spell."""

    def sample(self, rows: TableRows, study: Study) -> AnyData:
        refuse_unreadable(rows.frame)
        return to_telemetry(rows.frame, study.read, rows.name, study.season_start)

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        kept = kept_rows(rows).assign(own_season=entry.season)
        sources = sources_of(study)
        parts = []
        for name, part in kept.groupby("file"):
            source = sources[int(part["source"].iloc[0]) if "source" in part else 0]
            parts.append(with_times(part, source.read, str(name)))
        spells = pd.concat(parts).sort_index() if parts else with_times(kept, study.read, "")
        if spells["dated"].nunique() > 1:
            raise InputError("Some files give the spells as dates, and others as numbers. Write them all in one way.")
        if study.closing_date:
            spells = closed_on(spells, study.closing_date, study.read)
        spells = with_animals(spells.assign(subgroup=spells.get("subgroup", ""), outcome=spells["fate"]))
        return Prepared(study, rows, spells, "telemetry", StudyFacts(study.design))

    def unusable(self, season: Prepared) -> Iterator[tuple[pd.Series[bool], str, str]]:
        if season.study.closing_date:
            yield season.kept["after_closing"], "filtered", "starts after closing_date"

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        return {"tag": "tag", "start": "start", "end": "end", "outcome": "fate"}

    def mended(self, season: Prepared, findings: pd.DataFrame, entry: SeasonOutline) -> Iterator[Samples]:
        yield self.samples(TableRows(mended_spells(self.usable(season), findings)), season.study)

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        return suspect_spells(rows, self.prepare(rows, study, entry).kept, study)

    def suspect_seasons(
        self, rows: pd.DataFrame, others: pd.DataFrame, study: Study
    ) -> Iterator[Suspicion[pd.DataFrame]]:
        own, other = (self.prepare(part, study, SeasonOutline(season="")).kept for part in (rows, others))
        return same_dates_as(rows, own, other)

    def build(self, captures: Captures) -> Built:
        used, samples = captures.used, self.samples(TableRows(captures.used), captures.study)
        fates = [data.dead for data in samples.values() if isinstance(data, Telemetry)]
        actual = [sum(map(len, fates)), sum(dead.sum() for dead in fates)]
        expected = [len(used), (used["state"] == "dead").sum()]
        totals = pd.DataFrame({"label": ["spells", "deaths"], "expected": expected, "actual": actual})
        return Built(lambda: samples, {"totals": totals})

    def figures(self, data: AnyData, design: Design) -> Iterator[Detail]:
        assert isinstance(data, Telemetry)
        counts = [len(np.unique(data.animal)), len(data.dead), data.dead.sum(), (data.end - data.start).sum()]
        columns = ("Animals", "Spells", "Deaths", "Days watched" if data.dated else "Time watched")
        yield Detail(title="Animals watched", columns=columns, rows=(tuple(map(float, counts)),))

    def recognise(self, draft: Draft, files: Files, *, is_asked_for: bool) -> Recognised | None:
        return recognise_spells(files, is_asked_for=is_asked_for)

    def propose(self, draft: Draft, read: Sequence[TableRows], samples: Sequence[AnyData]) -> None:
        if read:
            ask_about_fates(draft, read)
