"""Turns a season's suspicions into findings, and builds the estimators' input for each other reading."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import pandas as pd

from markrecap_estimators.errors import InputError

from ..ingest.judging import advice_on, suspect_samples
from ..interface.kind import Prepared, Samples
from ..interface.suspicion import COLUMNS_TITLE, ColumnUse
from ..kinds.registry import kind_of
from ..notices import quietly
from ..store import Store
from ..tables.text_table import as_frame
from .manifest import OtherReadings, SeasonManifest
from .result_rows import Check, DetailRow, Finding, ResultRows
from .stored_data import save_data


def with_suspect_rows(
    store: Store, manifest: SeasonManifest, season: Prepared, quarantined: pd.DataFrame
) -> SeasonManifest:
    """`quarantined` has the rows that the rules set aside, which stay out of every reading."""
    kind, entry = kind_of(season.study), manifest.entry
    places = pd.MultiIndex.from_frame(quarantined[["file", "line"]])
    findings, others = [], []
    for suspicion in entry.suspicions:
        data = []
        for name in suspicion.readings:
            with quietly(), suppress(InputError):
                rows = entry.model_copy(update={"records": entry.records | {suspicion.season: name}}).stored_rows(store)
                other = kind.prepare(as_frame(rows), season.study, entry)
                is_aside = pd.MultiIndex.from_frame(other.kept[["file", "line"]]).isin(places)
                data.append(save_data(store, kind.unchecked(replace(other, kept=other.kept[~is_aside]), entry)))
        others.append(OtherReadings(rule=suspicion.rule, advice=suspicion.advice, data=data))
        about = suspicion.model_dump(exclude={"season", "readings"})
        findings.append(cast(Finding, {**about, "severity": "warning", "correction": None}))
    return _extended(store, manifest, findings, others)


def with_suspect_samples(store: Store, manifest: SeasonManifest, samples: Samples) -> SeasonManifest:
    findings, others = [], []
    for label, suspicion in suspect_samples(manifest.study(store), manifest.season, samples):
        data = [save_data(store, reading) for reading in suspicion.readings]
        others.append(OtherReadings(rule=suspicion.rule, advice=advice_on(suspicion), label=label, data=data))
        findings.append(
            Finding(severity="warning", rule=suspicion.rule, value=suspicion.value, advice=advice_on(suspicion))
        )
    return _extended(store, manifest, findings, others)


def _extended(
    store: Store, manifest: SeasonManifest, findings: list[Finding], others: list[OtherReadings]
) -> SeasonManifest:
    if not findings:
        return manifest
    failing = Counter(finding["rule"] for finding in findings)
    checks = [Check(level="reading", rule=rule, severity="warning", failing=times) for rule, times in failing.items()]
    return manifest.extended(
        store, ResultRows(findings=findings, checks=checks), other_readings=[*manifest.other_readings, *others]
    )


def column_table(columns: Sequence[ColumnUse]) -> list[DetailRow]:
    content = {"columns": ["File", "Column", "Use"], "rows": [[own.file, own.column, own.use] for own in columns]}
    return [DetailRow(subgroup=None, method=None, title=COLUMNS_TITLE, content=content)] if columns else []
