"""Files of capture histories: MARK's, RMark's, or a table with a column for each occasion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData, Design
from markrecap_expectations import StudyFacts
from markrecap_pipelines.cells.codes import YES
from markrecap_pipelines.cells.label_times import uneven_times
from markrecap_pipelines.interface.covariates import covariate
from markrecap_pipelines.interface.kind import Built, Captures, Prepared, Samples
from markrecap_pipelines.interface.season import Occasion, SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows, kept_rows
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading.inp import heading_of, history_cells
from markrecap_pipelines.settings.sources import SourceSettings
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile, as_read

from ..common.mending import mended_season
from .history_rows import ADDED_COLUMNS, OWN_COLUMNS, as_text_rows, refuse_dead_recoveries, to_histories
from .history_tables import HISTORY_NAME, header_line, history_header, read_histories
from .occasion_columns import is_binary
from .removed import REMOVED, with_removed_animals
from .suspects import suspect_histories

_REMEDIES = {
    "nest survival": "No method here analyses nests.",
    "recovery matrix": "Start the file with that heading, and set the layout to recovery_matrix.",
    "known fate": "Start the file with that heading, and set the layout to live_dead.",
}


class HistoryFiles(TableKind):
    layout = "histories"
    title = "capture histories"
    row = "animal"
    designs: ClassVar[tuple[Design, ...]] = ("closed", "open")
    data_type: ClassVar[type] = Histories
    fits_subgroups_together = True
    keys: ClassVar[tuple[str, ...]] = ("occasions", "strata")
    roles: ClassVar[tuple[str, ...]] = ("history", "count", "lost", "tag", "length", "covariates", *GROUP_ROLES)
    hints = {"history": (HISTORY_NAME,)}
    actions = (*TableKind.actions, "same_animal")
    companions: ClassVar[tuple[str, ...]] = (REMOVED,)
    is_corrected_as_read = True
    covariates_of_one_sample = ("season", "site")

    def likeness(self, file: TableFile) -> Likeness:
        if file.is_inp:
            return Likeness.NONE if heading_of(file.text()) in ("recovery matrix", "known fate") else Likeness.SURE
        if history_header(file) or file.given.cells:
            return Likeness.SURE
        head = file.head
        full_rows = [row.cells for row in head[1:] if len(row.cells) == len(head[-1].cells)]
        # The first rows may be more titles, and the last a total.
        lower_rows = full_rows[-max(2, len(head) * 2 // 3) :]
        records = lower_rows[:-1] if len(lower_rows) > 2 else lower_rows
        filled = [column for column in zip(*records, strict=True) if any(column)]
        binary = sum(map(is_binary, filled))
        mostly = binary >= max(2, len(filled) * 2 / 3) or binary >= max(3, len(filled) / 2)
        return Likeness.POSSIBLE if mostly else Likeness.NONE

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        return bool(settings.occasion_columns)

    def usual_methods(self, samples: Sequence[AnyData]) -> list[str]:
        sets = [data for data in samples if isinstance(data, Histories)]
        if all(len(data.occasions) <= 2 for data in sets):
            return ["chapman"]
        if any(len(data.strata) > 1 for data in sets):
            return ["multistate"]
        return ["cjs"] if any((data.captures < 0).any() for data in sets) else ["darroch_closed", "jolly_seber"]

    def cells(self, file: TableFile) -> pa.Table:
        if not file.is_inp:
            return file.cells(header_line(file) if file.given.header_row is None else None)
        text = file.text()
        if other := heading_of(text):
            raise InputError(f"{file.name} holds MARK's {other} data. {_REMEDIES[other]}")
        return as_read(history_cells(text, file.name, file.settings), file.settings)

    def read_rows(self, table: NamedColumns) -> TableRows:
        rows = read_histories(table)
        if not table.settings.live_only:
            refuse_dead_recoveries(rows)
        if REMOVED in table.companions:
            rows = with_removed_animals(rows, table)
        return as_text_rows(rows)

    def check_season(self, study: Study, rows: pa.Table, place: str) -> None:
        """The rules quarantine a faulty history."""

    def sample(self, rows: TableRows, study: Study) -> AnyData:
        histories = to_histories(rows)
        uneven = (
            uneven_times(histories.occasions, study.read, rows.name, unit=study.time_unit) if rows.occasions else None
        )
        if uneven is None:
            return histories
        times, time_unit = uneven
        return histories.replace(times=times, time_unit=time_unit)

    def sort_keys(self, study: Study, rows: pa.Table, alike: pa.Array) -> pa.Array:
        return alike

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        kept = kept_rows(rows)
        labels = study.occasions or entry.occasion_names
        lengths = kept["ch"].str.len()
        sites = kept["site"] if "site" in kept else pd.Series("", kept.index)
        usual = lengths.groupby(sites).transform(lambda at_site: at_site.mode().max())
        seen = sorted(sign for sign in set("".join(kept["ch"].unique())) if sign.isalnum())
        kept = kept.assign(
            frequency=pd.to_numeric(kept["frequency"], errors="coerce").astype(float),
            own_season=entry.season,
            length=len(labels) or usual,
            alphabet="0." + "".join(study.strata or (seen if study.uses_strata else ["1"])),
        )
        names = labels or [str(number) for number in range(1, int(np.max(usual.to_numpy(), initial=0)) + 1)]
        occasions = [Occasion(label=label, season=entry.season, step=step) for step, label in enumerate(names)]
        return Prepared(study, rows, kept, "histories", StudyFacts(study.design), occasions)

    def animals(self, season: Prepared) -> pd.Series[float]:
        frequency = season.kept["frequency"]
        return frequency.where(np.isfinite(frequency), 1)

    def mended(self, season: Prepared, findings: pd.DataFrame, entry: SeasonOutline) -> Iterator[Samples]:
        season = mended_season(self, season, findings, entry)
        rows = season.kept
        is_usable = (rows["ch"].str.len() == rows["length"]) & ~rows["ch"].str.fullmatch("[0.]*")
        yield self.unchecked(replace(season, kept=rows[is_usable]), entry)

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        return suspect_histories(rows, has_deaths=self.data_type is not Histories)

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        return {
            name: name
            for name in rows.columns
            if name not in (*ADDED_COLUMNS, "file", "line", "season", *source.constants)
        }

    def build(self, captures: Captures) -> Built:
        study, used = captures.study, captures.used
        frame = used.drop(columns=list(ADDED_COLUMNS), errors="ignore")
        plain = study.model_copy(update={"read": ReadSettings(decimal=".")})
        traits = {name: covariate(name, frame[name], plain) for name in frame.columns if name not in OWN_COLUMNS}
        frame = frame.assign(**traits, lost=frame["lost"].str.lower().isin(YES))
        labels = tuple(occasion.label for occasion in captures.occasions)
        rows = TableRows(frame, labels if used["length"].nunique() < 2 else None)
        samples = self.samples(rows, study)
        expected = (used["frequency"] * used["ch"].str.count("[^0.]")).sum()
        actual = sum(map(self.signs_in, samples.values()))
        totals = pd.DataFrame({"label": ["all captures"], "expected": [expected], "actual": [actual]})
        return Built(lambda: samples, {"totals": totals})

    def signs_in(self, data: AnyData) -> float:
        """The captures in a sample, which must be as many as in its rows."""
        assert isinstance(data, Histories)
        return float((data.frequency @ data.caught).sum())
