"""Validates each season's rows, and accounts for every one: used, or set aside with a reason."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_expectations import Level, StudyFacts

from ..corrections.applying import DROPPED
from ..ingest.season_index import UNASSIGNED, SeasonEntry, in_batches
from ..kinds import kind_of
from ..kinds.kind import Prepared
from ..store import Store
from .checks import Checked, check_together
from .findings import findings_of_rows, unplaced_findings
from .manifest import SeasonManifest, each_alone
from .mending import mended_readings, subgroups_of
from .near_misses import filtered_frame, settings_frame
from .result_rows import ResultRows, RowCount

ROWS_WORTH_THREADS = 200_000


def validate_captures(store: Store, entries: Sequence[SeasonEntry], run_id: str) -> list[SeasonManifest]:
    if sum(entry.rows for entry in entries) < ROWS_WORTH_THREADS:
        return _validated(store, entries, run_id)
    # Arrow and numpy leave Python free, so the halves of a large batch can use a core each.
    for module in ("validation", "custom"):
        import_module(f"markrecap_expectations.{module}")  # The threads must not race to import GX.
    with ThreadPoolExecutor(2) as pool:
        halves = pool.map(lambda half: _validated(store, half, run_id), in_batches(entries, (len(entries) + 1) // 2))
        return [manifest for half in halves for manifest in half]


def _validated(store: Store, entries: Sequence[SeasonEntry], run_id: str) -> list[SeasonManifest]:
    def prepare(manifest: SeasonManifest) -> Prepared:
        study = manifest.study(store)
        return kind_of(study).prepare(manifest.entry.stored_rows(store).to_pandas(), study, manifest.entry)

    manifests = [SeasonManifest(entry=entry, run_id=run_id) for entry in entries]
    prepared = dict(each_alone(manifests, prepare))
    frames: dict[Level, dict[int, tuple[pd.DataFrame, StudyFacts]]] = defaultdict(dict)
    for at, season in prepared.items():
        if season.level:
            frames[season.level][at] = season.kept, season.facts
        if (filtered := filtered_frame(season)) is not None:
            frames["filtered"][at] = filtered, season.facts
        if entries[at].unmatched:
            frames["settings"][at] = settings_frame(entries[at]), season.facts
    checked = {level: check_together(level, of_level) for level, of_level in frames.items()}
    for at, season in prepared.items():
        own = {level: of_level[at] for level, of_level in checked.items() if at in of_level}
        manifests[at] = _settled(store, manifests[at], season, own)
    return manifests


def _settled(store: Store, manifest: SeasonManifest, season: Prepared, checked: dict[Level, Checked]) -> SeasonManifest:
    kept, kind = season.kept, kind_of(season.study)
    of_rows = [part.findings for level, part in checked.items() if level != "settings"]
    findings = pd.concat(of_rows) if of_rows else pd.DataFrame(columns=["row", "rule", "severity", "casts_doubt"])
    outcomes = _outcomes(season, findings)
    tables = ResultRows(row_counts=_row_counts(outcomes, season))
    if checked:
        tables["checks"] = [check for part in checked.values() for check in part.checks]
        tables["findings"] = findings_of_rows(findings, season, manifest.inputs(store).name)
        tables["findings"] += unplaced_findings(checked["settings"]) if "settings" in checked else []
    if manifest.season == UNASSIGNED:
        state = "blocked" if manifest.entry.blocked else "unassigned"
        return manifest.extended(store, tables, state=state, reason=manifest.entry.blocked)
    # A subtotal that is set aside takes no animal with it.
    subtotal = kept.index.isin(findings["row"][findings["rule"] == "subtotal_row"])
    used = kind.used_rows(kept[outcomes["outcome"] == "used"], kept[outcomes["outcome"] == "repeat"])
    manifest = manifest.extended(
        store,
        tables,
        occasions=season.occasions,
        subgroups=subgroups_of(kept[~subtotal] if subtotal.any() else kept),
        captures=store.add_table("captures", pa.Table.from_pandas(used, preserve_index=False)),
    )
    failures = [part.failure("blocked") for part in checked.values()]
    failures.append(_too_much_quarantined(season, (outcomes["outcome"] == "quarantined") & ~subtotal))
    if reason := next(filter(None, failures), None):
        return manifest.stopped("blocked", reason)
    return manifest.model_copy(update={"mended": mended_readings(store, season, findings, manifest.entry)})


def _outcomes(season: Prepared, findings: pd.DataFrame) -> pd.DataFrame:
    """What becomes of each kept row, and why."""
    outcomes = pd.DataFrame({"outcome": "used", "reason": ""}, index=season.kept.index)
    for unusable, outcome, reason in kind_of(season.study).unusable(season):
        outcomes.loc[unusable] = [outcome, reason]
    aside = findings[findings["severity"].isin(["quarantined", "repeat"])]
    outcomes.iloc[outcomes.index.get_indexer(pd.Index(aside["row"]))] = aside[["severity", "rule"]].to_numpy()
    return outcomes


def _row_counts(outcomes: pd.DataFrame, season: Prepared) -> list[RowCount]:
    sizes = outcomes.groupby(["outcome", "reason"]).size().reset_index(name="rows")
    sizes["reason"] = sizes["reason"].replace("repeat", "seen again on the same occasion")
    counts = [
        RowCount(outcome=row["outcome"], reason=row["reason"] or None, rows=row["rows"])
        for row in sorted(sizes.to_dict("records"), key=lambda row: row["outcome"] != "used")
    ]
    for column, rows in sorted(season.rows["excluded"].value_counts().drop("", errors="ignore").to_dict().items()):
        dropped = column == DROPPED
        reason = "by a correction" if dropped else f"not kept by {column}"
        counts.append(RowCount(outcome="dropped" if dropped else "filtered", reason=reason, rows=rows))
    return counts


def _too_much_quarantined(season: Prepared, quarantined: "pd.Series[bool]") -> str | None:
    """By rows, and by animals too, since one bad tally can hold most of a catch."""
    if not quarantined.any():
        return None
    limit = season.study.max_quarantined
    codes, seasons = pd.factorize(season.kept["own_season"])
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
                f"quarantined, and max_quarantined is {limit:g}. Correct them, or raise the limit."
            )
    return None
