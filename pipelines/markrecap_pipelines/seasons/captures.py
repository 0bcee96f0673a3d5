"""Validates each season's rows, and accounts for every one: used, or set aside with a reason."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from markrecap_expectations import Level, StudyFacts
from markrecap_expectations.frames import factorize, select

from ..ingest.season_index import SeasonEntry
from ..interface.groups import subgroups_of
from ..interface.kind import Prepared
from ..interface.season import UNASSIGNED
from ..interface.table_kind import TableKind
from ..kinds.registry import kind_of
from ..notices import shown
from ..settings.sources import sources_of
from ..store import Store
from ..tables.text_table import as_frame
from .checks import Checked, check_together
from .findings import findings_of_rows, unplaced_findings
from .manifest import SeasonManifest, each_alone
from .mending import mended_readings
from .near_misses import filtered_frame, settings_frame
from .outcomes import Outcomes
from .result_rows import ResultRows
from .suspicions import column_table, with_suspect_rows


def validate_captures(store: Store, entries: Sequence[SeasonEntry], run_id: str) -> list[SeasonManifest]:
    def prepare(manifest: SeasonManifest) -> Prepared | None:
        study = manifest.study(store)
        if manifest.entry.trend and not study.between_seasons:
            # A trend takes the seasons' estimates, and none of their rows.
            return None
        kind, rows = kind_of(study), as_frame(manifest.entry.stored_rows(store))
        if isinstance(kind, TableKind) and not (rows["excluded"] == "").any():
            return Prepared(study, rows, rows[:0], None, StudyFacts(study.design))
        return kind.prepare(rows, study, manifest.entry)

    manifests = [SeasonManifest(entry=entry, run_id=run_id) for entry in entries]
    prepared = {at: season for at, season in each_alone(manifests, prepare) if season}
    frames: dict[Level, dict[int, tuple[pd.DataFrame, StudyFacts]]] = defaultdict(dict)
    for at, season in prepared.items():
        if season.level:
            frames[season.level][at] = season.kept, season.facts
        if (filtered := filtered_frame(season)) is not None:
            frames["filtered"][at] = filtered, season.facts
        if entries[at].unmatched:
            frames["settings"][at] = settings_frame(entries[at]), season.facts
    checked = {level: check_together(level, of_level) for level, of_level in frames.items()}
    places = {manifests[at].season: at for at in prepared}

    def settled(manifest: SeasonManifest) -> SeasonManifest:
        if (at := places.get(manifest.season)) is None:
            return manifest
        own = {level: of_level[at] for level, of_level in checked.items() if at in of_level}
        return _settled(store, manifest, prepared[at], own)

    for at, done in each_alone(manifests, settled):
        manifests[at] = done
    return manifests


def _settled(store: Store, manifest: SeasonManifest, season: Prepared, checked: dict[Level, Checked]) -> SeasonManifest:
    kept, kind = season.kept, kind_of(season.study)
    of_rows = [part.findings for level, part in checked.items() if level != "settings"]
    findings = pd.concat(of_rows) if of_rows else pd.DataFrame(columns=["row", "rule", "severity", "casts_doubt"])
    outcomes = Outcomes(season, findings)
    tables = ResultRows(row_counts=outcomes.row_counts(), details=column_table(manifest.entry.columns))
    if checked:
        tables["checks"] = [check for part in checked.values() for check in part.checks]
        tables["findings"] = findings_of_rows(findings, season, manifest.inputs(store).name)
        tables["findings"] += unplaced_findings(checked["settings"]) if "settings" in checked else []
    if manifest.season == UNASSIGNED:
        state = "blocked" if manifest.entry.blocked else "unassigned"
        return manifest.extended(store, tables, state=state, reason=manifest.entry.blocked)
    # A subtotal that is set aside takes no animal with it.
    subtotal = kept.index.isin(findings["row"][findings["rule"] == "subtotal_row"])
    used = kind.used_rows(select(kept, outcomes.are("used")), select(kept, outcomes.are("repeat")))
    manifest = manifest.extended(
        store,
        tables,
        occasions=season.occasions,
        subgroups=subgroups_of(select(kept, ~subtotal)),
        captures=store.add_table("captures", pa.Table.from_pandas(used, preserve_index=False)),
    )
    if manifest.entry.suspicions:
        manifest = with_suspect_rows(store, manifest, season, select(kept, outcomes.are("quarantined")))
    failures = [part.failure("blocked") for part in checked.values()]
    failures.append(_too_much_quarantined(season, outcomes.are("quarantined") & ~subtotal, findings))
    if reason := next(filter(None, failures), None):
        return manifest.stopped("blocked", reason)
    return manifest.model_copy(update={"mended": mended_readings(store, season, findings, manifest.entry)})


def _too_much_quarantined(season: Prepared, quarantined: NDArray[np.bool_], findings: pd.DataFrame) -> str | None:
    """By rows, and by animals too, since one bad tally can hold most of a catch."""
    if not quarantined.any():
        return None
    limit = season.study.max_quarantined
    codes, seasons = factorize(season.kept["own_season"])
    weights = {"rows": np.ones(len(codes))}
    if (animals := kind_of(season.study).animals(season)) is not None:
        weights["animals"] = np.asarray(animals, float)
    for unit, weight in weights.items():
        lost, total = np.bincount(codes, weight * quarantined), np.bincount(codes, weight)
        over = np.flatnonzero(lost > limit * total * (1 + 1e-12))
        if len(over):
            at = over[0]
            where = f" of season {seasons[at]}" if len(seasons) > 1 else ""
            return (
                f"{lost[at]:,.0f} of {total[at]:,.0f} {unit}{where} ({lost[at] / total[at]:.1%}) are "
                f"quarantined, and max_quarantined is {limit:g}. {_way_out(season, findings)}"
            )
    return None


def _way_out(season: Prepared, findings: pd.DataFrame) -> str:
    """To raise the limit is no remedy where one column fails in half the rows."""
    failures = findings[findings["severity"] == "quarantined"].groupby(["column", "rule"]).size()
    if failures.empty or 2 * failures.max() < len(season.kept):
        return "Correct them, or raise the limit."
    role, rule = failures.index[int(failures.argmax())]
    column = kind_of(season.study).typed_columns(sources_of(season.study)[0], season.rows).get(role, role)
    return (
        f"Most fail the rule {rule} in the column {shown(column)}, so check that it is the right one, and is read "
        "rightly."
    )
