"""Records of a removal study: a row for each unmarked fish, or a tally of them, with its pass."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from markrecap_estimators.data import CatchSummary
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.interface.kind import Built, Captures, Prepared, Samples
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.settings.sources import is_removal, sources_of
from markrecap_pipelines.settings.study import Study

from ..common.passes import every_pass, is_pass_column, notify_of_short_sites, refuse_stray_passes, suspect_catches
from .batch_marks import BatchMarks


class RemovalRecords(BatchMarks):
    title = "records of a removal study"

    def takes(self, study: Study) -> bool:
        return is_removal(study)

    def problems(self, study: Study) -> Iterator[str]:
        if study.design != "closed":
            yield 'A removal study has design = "closed".'
        yield from super().problems(study)
        has_effort = study.calendar and study.calendar.columns.effort
        if "depletion" in study.methods and not (has_effort or "effort" in study.options.get("depletion", {})):
            yield "depletion needs the effort of each occasion. Add a calendar with an `effort` column."

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        if _has_numbered_passes(study) and not study.occasions:
            numbered = rows[(rows["excluded"] == "") & rows["occasion"].str.isdecimal()]
            refuse_stray_passes(", ".join(numbered["file"].unique()), numbered, "occasion")
        return super().prepare(rows, study, entry)

    def suspect_samples(self, data: AnyData, study: Study, season: str) -> Iterator[Suspicion[AnyData]]:
        return suspect_catches(data)

    def build(self, captures: Captures) -> Built:
        study = captures.study
        built = super().build(replace(captures, used=captures.used.assign(lost=True)))
        if not _has_numbered_passes(study):
            return built
        sites: dict[str, list[str]] = {}
        for occasion in captures.occasions:
            sites.setdefault(occasion.site, []).append(occasion.label)
        notify_of_short_sites("The records", {site: len(every_pass(labels)) for site, labels in sites.items()})

        def samples() -> Samples:
            return {
                label: _with_every_pass(data)
                for label, data in built.samples().items()
                if isinstance(data, CatchSummary)
            }

        return replace(built, samples=samples)


def _has_numbered_passes(study: Study) -> bool:
    columns = [column for source in sources_of(study) for column in source.columns_of("occasion")]
    return not study.calendar and all(map(is_pass_column, columns))


def _with_every_pass(data: CatchSummary) -> CatchSummary:
    caught, labels = dict(zip(data.occasions, data.catch, strict=True)), every_pass(data.occasions)
    return CatchSummary(np.array([caught.get(label, 0) for label in labels]), occasions=labels)
