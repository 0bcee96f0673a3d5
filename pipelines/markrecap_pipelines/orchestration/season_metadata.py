"""What Dagster's interface shows for one season of an asset."""

from typing import Any

import dagster as dg

from markrecap_estimators.registry import find_parameter

from ..seasons.manifest import SeasonManifest, Stage
from ..store import Store
from .asset_versions import COLUMN_SCHEMA, stored_schema
from .naming import ESTIMATE_ASSETS, partition_key

Metadata = dict[str, Any]


def is_stopped(manifest: SeasonManifest) -> bool:
    return manifest.state in ("blocked", "failed")


def validation_results(
    store: Store, stage: Stage, manifest: SeasonManifest, spec: dg.AssetCheckSpec
) -> tuple[Metadata, dg.AssetCheckEvaluation]:
    """Where this stage sent the season's rows, and what its rules found."""
    table = manifest.captures if stage == "captures" else manifest.data
    has_results = manifest.result_files and (stage == "captures" or manifest.data)
    results = store.json(manifest.result_files[-1]) if has_results else {}
    metadata: Metadata = {
        "state": manifest.state,
        "rows read": manifest.entry.rows,
        "fingerprint": manifest.entry.basis,
    }
    for row in results.get("row_counts", ()):
        metadata[f"rows {row['outcome']}" + (f": {row['reason']}" if row["reason"] else "")] = row["rows"]
    if table:
        metadata[COLUMN_SCHEMA] = stored_schema(store, table)
    checks = results.get("checks", ())
    failing = [check for check in checks if check["failing"] and check["severity"] != "repeat"]
    return metadata, dg.AssetCheckEvaluation(
        asset_key=spec.asset_key,
        check_name=spec.name,
        passed=not is_stopped(manifest) and all(check["severity"] == "warning" for check in failing),
        severity=dg.AssetCheckSeverity.ERROR if is_stopped(manifest) else dg.AssetCheckSeverity.WARN,
        description=manifest.reason or f"{len(checks)} rules were checked, and {len(failing)} found faults.",
        metadata={check["rule"]: check["failing"] for check in failing},
        partition=partition_key(manifest.season),
    )


def estimate_metadata(store: Store, manifest: SeasonManifest) -> dict[str, Metadata]:
    """By asset: its headlines, and the season's lineage."""
    tables = manifest.tables(store)
    lineage = {
        "state": manifest.state,
        **({"reason": manifest.reason} if manifest.reason else {}),
        "run_id": manifest.run_id,
        "fingerprint": manifest.entry.basis,
        "methods": tables["fits"],
        "sources": tables["sources"],
        "corrections": tables["corrections"],
        "validation": {check["rule"]: check["failing"] for check in tables["checks"] if check["failing"]},
    }
    by_asset = {}
    for asset in ESTIMATE_ASSETS:
        rows = [row for row in tables["estimates"] if find_parameter(row["parameter"]).asset == asset]
        headlines: Metadata = {}
        for row in (row for row in rows if row["headline"]):
            name = " ".join(filter(None, [row["subgroup"], row["parameter"], row.get("category")]))
            headlines |= {name: row["estimate"], f"{name} status": row["status"]}
            headlines |= {f"{name} note": row["note"]} if row["status"] != "ok" else {}
        counts = {"estimates": len(rows), "not ok": sum(row["status"] != "ok" for row in rows)}
        by_asset[asset] = {**headlines, **counts, **lineage}
    return by_asset
