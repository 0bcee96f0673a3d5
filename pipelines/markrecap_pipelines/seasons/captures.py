"""Validates each season's rows, and accounts for every one: used, or set aside with a reason."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..ingest.corrected import DROPPED
from ..ingest.mapping import COVARIATE
from ..ingest.season_index import UNASSIGNED, SeasonEntry, in_batches
from ..store import Store
from .checks import Checked, check_together
from .findings import finding_rows
from .manifest import SeasonManifest, each_alone
from .preparing import Prepared, prepare

ROWS_WORTH_THREADS = 200_000
_NEEDED = f"^(subgroup|animal|occasion_order|stratum|mark|count|lost)$|^{COVARIATE}"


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
    manifests = [SeasonManifest(entry=entry, run_id=run_id) for entry in entries]
    prepared = dict(each_alone(manifests, lambda manifest: prepare(store, manifest)))
    checked: dict[int, Checked] = {}
    for level in ("records", "histories"):
        frames = {at: (season.kept, season.facts) for at, season in prepared.items() if season.level == level}
        checked |= check_together(level, frames) if frames else {}
    for at, season in prepared.items():
        manifests[at] = _settled(store, manifests[at], season, checked.get(at))
    return manifests


def _settled(store: Store, manifest: SeasonManifest, season: Prepared, checked: Checked | None) -> SeasonManifest:
    kept, study = season.kept, season.study
    outcomes = pd.DataFrame({"outcome": "used", "reason": ""}, index=kept.index)
    tables: dict[str, list[dict[str, Any]]] = {}
    if season.level == "records":
        _set_aside_unusable(outcomes, season)
    if checked:
        aside = checked.findings[checked.findings["severity"].isin(["quarantined", "repeat"])]
        outcomes.iloc[aside["row"].to_numpy()] = aside[["severity", "rule"]].to_numpy()
        located = checked.findings.assign(row=kept.index[checked.findings["row"].to_numpy()])
        tables["findings"] = finding_rows(located, season.rows, manifest.inputs(store).name, study)
        tables["checks"] = checked.checks
    tables["row_counts"] = _row_counts(outcomes, season)
    quarantined = outcomes["outcome"] == "quarantined"
    if manifest.season == UNASSIGNED:
        state = "blocked" if manifest.entry.blocked else "unassigned"
        return manifest.extended(store, tables, state=state, reason=manifest.entry.blocked)
    # A subtotal that is set aside takes no animal with it.
    subtotal = np.isin(np.arange(len(kept)), checked.findings.query("rule == 'subtotal_row'")["row"] if checked else [])
    needed = kept.filter(regex=_NEEDED) if season.level == "records" else kept
    used = needed[outcomes["outcome"] == "used"]
    if season.level == "records":
        used = _with_losses_of_repeats(used, needed[outcomes["outcome"] == "repeat"])
    manifest = manifest.extended(
        store,
        tables,
        occasions=season.occasions,
        subgroups=sorted(set(kept["subgroup"][~subtotal].unique()) - {""}) if "subgroup" in kept else [],
        captures=store.add_table("captures", pa.Table.from_pandas(used, preserve_index=False)),
    )
    reason = (checked and checked.blocked) or _too_much_quarantined(season, quarantined & ~subtotal)
    return manifest.stopped("blocked", reason) if reason else manifest


def _set_aside_unusable(outcomes: pd.DataFrame, season: Prepared) -> None:
    kept, study = season.kept, season.study
    first = kept["occasion_order"] == 0
    if not study.columns.mark:
        unmarked_catch = season.facts.two_sample & (kept["occasion_order"] == 1)
        outcomes.loc[kept["untagged"] & ~unmarked_catch] = ["untagged", "no tag, so no history"]
    elif study.design == "stratified":
        outcomes.loc[first & (kept["mark"] == "")] = ["untagged", "released with no mark"]
    if study.design == "stratified":
        died = kept["animal"][first & kept["lost"] & (kept["animal"] >= 0)]
        lost = first & (kept["lost"] | kept["animal"].isin(died)) & (outcomes["outcome"] == "used")
        outcomes.loc[lost] = ["not_released", "lost at tagging"]


def _with_losses_of_repeats(used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
    lost = repeats[repeats["lost"]]
    keys = ["animal", "occasion_order"]
    if lost.empty:
        return used
    return used.assign(
        lost=used["lost"] | pd.MultiIndex.from_frame(used[keys]).isin(pd.MultiIndex.from_frame(lost[keys]))
    )


def _row_counts(outcomes: pd.DataFrame, season: Prepared) -> list[dict[str, Any]]:
    sizes = outcomes.groupby(["outcome", "reason"]).size().reset_index(name="rows")
    sizes["reason"] = sizes["reason"].replace("repeat", "seen again on the same occasion")
    counts = [
        {"outcome": row["outcome"], "reason": row["reason"] or None, "rows": row["rows"]}
        for row in sorted(sizes.to_dict("records"), key=lambda row: row["outcome"] != "used")
    ]
    for column, rows in sorted(season.rows["excluded"].value_counts().drop("", errors="ignore").to_dict().items()):
        dropped = column == DROPPED
        reason = "by a correction" if dropped else f"not kept by {column}"
        counts.append({"outcome": "dropped" if dropped else "filtered", "reason": reason, "rows": rows})
    return counts


def _too_much_quarantined(season: Prepared, quarantined: "pd.Series[bool]") -> str | None:
    if not quarantined.any():
        return None
    kept, limit = season.kept, season.study.max_quarantined
    weights = {"rows": pd.Series(1.0, kept.index), "animals": _animals(season, quarantined)}
    sums = pd.DataFrame(weights).groupby([kept["own_season"], quarantined]).sum()
    for unit in weights:
        bad, total = sums[unit].unstack(fill_value=0)[True], sums[unit].groupby(level=0).sum()
        for name in bad.index[bad > limit * total * (1 + 1e-12)]:
            where = f" of season {name}" if len(total) > 1 else ""
            return (
                f"{bad[name]:,.0f} of {total[name]:,.0f} {unit}{where} ({bad[name] / total[name]:.1%}) are "
                f"quarantined, and max_quarantined is {limit:g}. Correct them, or raise the limit."
            )
    return None


def _animals(season: Prepared, quarantined: "pd.Series[bool]") -> "pd.Series[float]":
    """The animals that each row may stand for, since one bad tally can hold most of a catch."""
    kept = season.kept
    if season.level == "histories":
        return kept["frequency"].where(np.isfinite(kept["frequency"]), 1)
    if not (season.facts.two_sample or season.study.columns.mark):
        return pd.Series(1.0, kept.index)
    sizes = kept["count"].abs().where(np.isfinite(kept["count"]))
    # An unreadable tally is as large as the number in it, or else as the usual one.
    typed = kept["count_text"][quarantined & sizes.isna()].str.extract(r"(\d+)", expand=False).astype(float)
    sizes = sizes.fillna(typed)
    return sizes.mask(sizes.isna() & kept["untagged"], sizes[kept["untagged"]].median()).fillna(1)
