"""Fingerprints each season, and stores the records of those that changed."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError, suggest

from ..corrections.file import Correction, read_corrections
from ..interface.season import BETWEEN, UNASSIGNED, Survey
from ..interface.suspicion import Suspicion
from ..interface.table_kind import occasion_names
from ..kinds.registry import kind_of
from ..notices import notify
from ..project.loading import PROJECT_FILE
from ..settings.sources import has_trap_log, is_removal, needs_date, sources_of
from ..settings.study import Study
from ..store import Store, fingerprint
from ..tables.text_table import as_table
from .baseline import load_baseline
from .calendar import read_calendar, surveys_of
from .calendar_columns import judged_calendar
from .inputs import TREND_VERSION, Inputs, method_versions, validation_versions
from .judging import advice_on
from .raw import store_raw_tables
from .row_hashes import hash_rows
from .season_index import AppliedCorrection, OpenSuspicion, SeasonEntry, SeasonIndex, SourceLines
from .splitting import SeasonRows, split_seasons
from .trend_plan import plan_trend

_DATA_KEYS = {
    "design",
    "layout",
    "occasions",
    "strata",
    "time_unit",
    "case_sensitive_tags",
    "occasion_by",
    "day_starts",
    "one_trap",
    "same_day",
    "untagged_losses",
    "foreign_tags",
    "season_start",
    "closing_date",
    "confirm",
}
_MAX_LINE_RANGES = 200
_SEASONS_IN_MEMORY = 4


def index_seasons(store: Store, inputs: Inputs, previous: SeasonIndex | None = None) -> SeasonIndex:
    """A season with the same fingerprint as in `previous` keeps its entry, which points at the older snapshot."""
    study = inputs.study
    stored_inputs = store.add_json("inputs", inputs.model_dump(mode="json"))
    calendar = read_calendar(store, inputs.calendar, study) if inputs.calendar else []
    before = {entry.fingerprint: entry for entry in previous.seasons} if previous else {}

    of_calendar, doubts_of_calendar = judged_calendar(store, inputs.calendar, study) if inputs.calendar else ([], [])
    baseline = load_baseline(store, inputs)

    def indexed(part: SeasonRows) -> SeasonEntry:
        if part.season != UNASSIGNED:
            part = replace(
                part, columns=[*part.columns, *of_calendar], suspicions=[*part.suspicions, *doubts_of_calendar]
            )
        surveys = surveys_of(part.season, calendar)
        listed = [survey.model_dump() for survey in surveys]
        doubts = [
            [own.rule, own.value, [hash_rows(as_table(rows), study) for rows in own.readings]]
            for own in part.suspicions
        ]
        # A run that is still coming in is not judged as one that is finished.
        doubts += [["provisional"]] if study.design == "stratified" and part.season in study.provisional else []
        data = _data_fingerprint(study, part.season, hash_rows(part.rows, study), listed, part.blocked, doubts)
        priors = [baseline.priors_for(part.season)] if baseline else []
        basis = fingerprint(data, method_versions(study), *priors)
        whole = _fingerprint(study, data, part.season in study.provisional, part.corrections, part.unmatched, *priors)
        return before.get(whole) or _entry(store, inputs, stored_inputs, part, surveys, (data, basis, whole))

    # Sorting, hashing and writing leave Python free, so a few seasons are taken at once, and only those are in memory.
    under_way: list[Future[SeasonEntry]] = []
    with ThreadPoolExecutor(2) as pool:
        for part in split_seasons(
            inputs.name, study, store_raw_tables(store, inputs), _corrections(store, inputs), calendar
        ):
            if part.season != UNASSIGNED:
                kind_of(study).check_season(study, part.rows, f"Study {inputs.name}, season {part.season}")
            under_way.append(pool.submit(indexed, part))
            if len(under_way) > _SEASONS_IN_MEMORY:
                under_way[-_SEASONS_IN_MEMORY].result()
    entries = [future.result() for future in under_way]
    pa.default_memory_pool().release_unused()
    for message in _unknown_seasons(inputs, "provisional", study.provisional, entries):
        notify(message)
    between = None
    if study.between_seasons:
        if unknown := next(_unknown_seasons(inputs, "seasons", study.between_seasons.seasons or [], entries), None):
            raise InputError(unknown)
        between = _between(study, stored_inputs, entries)
    if study.trend:
        between = _with_trend(store, inputs, stored_inputs, entries, between)
    if between:
        entries.append(before.get(between.fingerprint, between))
    return SeasonIndex(inputs_fingerprint=inputs.fingerprint(), seasons=entries)


def _corrections(store: Store, inputs: Inputs) -> list[Correction]:
    if not inputs.corrections:
        return []
    with store.fetch(inputs.corrections.snapshot) as path:
        return read_corrections(path, inputs.corrections.name, inputs.name, inputs.corrected_studies)


def _unknown_seasons(inputs: Inputs, key: str, named: Sequence[str], entries: Sequence[SeasonEntry]) -> Iterator[str]:
    seasons = [entry.season for entry in entries]
    place = f"{PROJECT_FILE}, [studies.{inputs.name}]"
    for season in named:
        if season not in seasons:
            yield f"{place}: `{key}` names '{season}', a season with no records. {suggest(season, seasons)}"


def _data_fingerprint(study: Study, *content: object) -> str:
    sources = sources_of(study)
    dated = any(needs_date(study, source) for source in sources)
    # The name of the occasions' column may give their unit of time.
    occasion_columns = sorted({name.lower() for source in sources for name in source.columns_of("occasion")})
    facts = [study.model_dump(include=_DATA_KEYS), study.uses_strata, dated, bool(study.calendar), occasion_columns]
    facts += [is_removal(study), has_trap_log(study) and [study.stratum_by, study.model_dump(mode="json")["calendar"]]]
    return fingerprint(*content, facts, study.read.decimal, study.read.date_order, validation_versions())


def _fingerprint(
    study: Study, data: str, provisional: bool, corrections: Sequence[AppliedCorrection], *also_shown: object
) -> str:
    applied = [{**correction, "line": None} for correction in corrections]
    shown = [study.title, study.description, provisional, study.max_quarantined, *also_shown]
    shown += [[source.query, source.ignore] for source in sources_of(study)]
    return fingerprint(data, method_versions(study), shown, applied)


def _entry(
    store: Store, inputs: Inputs, stored_inputs: str, part: SeasonRows, surveys: list[Survey], hashes: Sequence[str]
) -> SeasonEntry:
    data, basis, whole = hashes
    return SeasonEntry(
        season=part.season,
        inputs=stored_inputs,
        records={part.season: store.add_table("records", part.rows)},
        rows=len(part.rows),
        blocked=part.blocked,
        calendar=surveys,
        sources=_source_lines(inputs, part),
        corrections=part.corrections,
        unmatched=part.unmatched,
        columns=list(part.columns),
        suspicions=[_stored_suspicion(store, part, suspicion) for suspicion in part.suspicions],
        occasion_names=occasion_names(part.rows),
        data_fingerprint=data,
        basis=basis,
        fingerprint=whole,
    )


def _stored_suspicion(store: Store, part: SeasonRows, suspicion: Suspicion[pd.DataFrame]) -> OpenSuspicion:
    file, line = suspicion.place or (part.rows[column][suspicion.row].as_py() for column in ("file", "line"))
    return OpenSuspicion(
        season=part.season,
        rule=suspicion.rule,
        value=suspicion.value,
        advice=advice_on(suspicion),
        file=file,
        line=line,
        readings=[store.add_table("records", as_table(reading)) for reading in suspicion.readings],
    )


def _source_lines(inputs: Inputs, part: SeasonRows) -> list[SourceLines]:
    hashes = {file.name: file.sha256 for file in inputs.files}
    places = part.rows.select([name for name in ("file", "sheet", "line") if name in part.rows.column_names])
    sources = []
    for name in pc.unique(places["file"]).to_pylist():
        own = places.filter(pc.equal(places["file"], name))
        sheets = (
            [sheet for sheet in pc.unique(own["sheet"]).to_pylist() if sheet] if "sheet" in own.column_names else []
        )
        by_sheet = [f"{sheet}: {_ranges(own['line'].filter(pc.equal(own['sheet'], sheet)))}" for sheet in sheets]
        lines = "; ".join(by_sheet) or _ranges(own["line"])
        sources.append(SourceLines(file=name, sha256=hashes[name], rows=len(own), lines=lines))
    for file in (*inputs.tables.values(), inputs.calendar, inputs.corrections if part.corrections else None):
        if file and all(source["file"] != file.name for source in sources):
            sources.append(SourceLines(file=file.name, sha256=file.sha256, rows=0, lines=None))
    return sources


def _ranges(numbers: pa.ChunkedArray) -> str:
    lines = np.sort(numbers.to_numpy())
    breaks = np.flatnonzero(np.diff(lines) > 1)
    if len(breaks) >= _MAX_LINE_RANGES:
        return f"{len(lines):,} lines from {lines[0]} to {lines[-1]}"
    spans = zip(lines[np.r_[0, breaks + 1]], lines[np.r_[breaks, -1]], strict=True)
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)


def _between(study: Study, stored_inputs: str, entries: Sequence[SeasonEntry]) -> SeasonEntry:
    assert study.between_seasons
    chosen = study.between_seasons.seasons
    members = [e for e in entries if e.season != UNASSIGNED and (chosen is None or e.season in chosen)]
    members.sort(key=lambda entry: chosen.index(entry.season) if chosen else 0)
    across = study.across_seasons()
    corrections = list({c["line"]: c for entry in members for c in entry.corrections}.values())
    data = _data_fingerprint(across, BETWEEN, bool(chosen), [entry.data_fingerprint for entry in members])
    return SeasonEntry(
        season=BETWEEN,
        inputs=stored_inputs,
        records={season: name for entry in members for season, name in entry.records.items()},
        rows=sum(entry.rows for entry in members),
        blocked=None,
        calendar=[s.model_copy(update={"season": entry.season}) for entry in members for s in entry.calendar],
        sources=[source for entry in members for source in entry.sources],
        corrections=corrections,
        columns=list(dict.fromkeys(column for entry in members for column in entry.columns)),
        suspicions=[suspicion for entry in members for suspicion in entry.suspicions],
        data_fingerprint=data,
        basis=fingerprint(data, method_versions(across)),
        fingerprint=_fingerprint(across, data, any(e.season in study.provisional for e in members), corrections),
    )


def _with_trend(
    store: Store, inputs: Inputs, stored_inputs: str, entries: Sequence[SeasonEntry], between: SeasonEntry | None
) -> SeasonEntry:
    """The entry between seasons, made to follow the trend's seasons too. With a trend alone, it validates no rows."""
    study, file = inputs.study, inputs.trend_covariates
    assert study.trend
    plan = plan_trend(store, inputs, [entry.season for entry in entries if entry.season != UNASSIGNED])
    members = [entry for entry in entries if entry.season in plan.seasons]
    between = between or SeasonEntry(
        season=BETWEEN,
        inputs=stored_inputs,
        records={season: name for entry in members for season, name in entry.records.items()},
        rows=0,
        blocked=None,
        sources=[source for entry in members for source in entry.sources],
        corrections=list({c["line"]: c for entry in members for c in entry.corrections}.values()),
        data_fingerprint="",
        basis="",
        fingerprint=fingerprint(study.title, study.description),
    )
    own = [TREND_VERSION, study.trend.parameters, plan.model_dump()]
    covariates = [SourceLines(file=file.name, sha256=file.sha256, rows=0, lines=None)] if file else []
    changes = {
        "trend": plan,
        "sources": [*between.sources, *covariates],
        "basis": fingerprint(between.basis, own, [entry.basis for entry in members]),
        "fingerprint": fingerprint(between.fingerprint, own, [entry.fingerprint for entry in members]),
    }
    return between.model_copy(update=changes)
