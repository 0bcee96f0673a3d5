"""Has a season's rows judged by their kind, and sheds the unexplained columns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..interface.kind import Samples
from ..interface.record_kind import RecordKind
from ..interface.season import SeasonOutline
from ..interface.suspicion import Suspicion, unexplained_among
from ..interface.table_kind import TableKind
from ..kinds.registry import kind_of
from ..kinds.rules import RULES as RULES_OF_KINDS
from ..notices import quietly
from ..settings.study import Study
from ..tables.text_table import as_frame, in_one_table


def judged(
    study: Study, outline: SeasonOutline, rows: pa.Table, other_files: Sequence[pa.Table]
) -> tuple[pa.Table, list[Suspicion[pd.DataFrame]]]:
    """The rows as they are stored, and the suspicions that are still open. Their rows are positions in the table.

    `other_files` are the seasons that are named after their files, if this is one.
    """
    kind = kind_of(study)
    stored = rows.drop_columns(unexplained_among(rows.column_names))
    telling = kind.to_be_judged(rows, study) if isinstance(kind, RecordKind) else rows
    if telling is None:
        return stored, []
    is_kept = pc.equal(rows["excluded"], "")
    kept = as_frame(telling.filter(is_kept)).set_axis(np.flatnonzero(is_kept))
    found: list[Suspicion[pd.DataFrame]] = []
    # Rows that cannot be prepared are met again, and reported, as the season is validated.
    with quietly(), suppress(InputError):
        found += kind.suspect_rows(kept, study, outline)
        if isinstance(kind, TableKind) and other_files:
            others = as_frame(in_one_table(other_files))
            found += kind.suspect_seasons(kept, others[others["excluded"] == ""], study)
    still_open = []
    for suspicion in {(own.rule, own.value): own for own in found}.values():
        answers = kept["confirmed"].get(suspicion.row, "").split() if "confirmed" in kept else ()
        if suspicion.rule not in (*study.confirm, *answers):
            readings = [reading.drop(columns=unexplained_among(reading.columns)) for reading in suspicion.readings]
            still_open.append(replace(suspicion, readings=readings))
    return stored, still_open


def suspect_samples(study: Study, season: str, samples: Samples) -> Iterator[tuple[str | None, Suspicion[Samples]]]:
    """What is suspect in the counts of each sample, by its label. Each reading has that sample alone."""
    for label, data in samples.items():
        for suspicion in kind_of(study).suspect_samples(data, study, season):
            if suspicion.rule not in study.confirm:
                readings: list[Samples] = [{label: reading} for reading in suspicion.readings]
                cause = f"{label}: {suspicion.cause}" if label else suspicion.cause
                yield label, Suspicion(suspicion.rule, suspicion.value, cause, readings)


def advice_on(suspicion: Suspicion[Any]) -> str:
    """Its cause, with the way to say that all is well. A column's cause has that already."""
    rule = next(rule for rule in RULES_OF_KINDS if rule.name == suspicion.rule)
    return suspicion.cause if suspicion.rule.endswith("_column") else f"{suspicion.cause} {rule.advice}"
