"""The assets that are partitioned by season. They need only the store, so they can run on any machine."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from ..ingest.season_index import SeasonEntry, load_index
from ..project.loading import identifier
from ..seasons.manifest import SeasonManifest, Stage, current_manifest, each_alone, load_manifest, save_manifest
from ..store import Store, machine_fault
from .conventions import ESTIMATE_ASSETS, asset_key, job_of, partition_key, request_of, season_partitions

# Dagster marks these two features as unsettled, which is no concern of a user's.
warnings.filterwarnings("ignore", category=dg.BetaWarning, message=".*backfill_policy")
warnings.filterwarnings("ignore", category=dg.PreviewWarning, message=".*AssetCheckSpec")

_DESCRIPTIONS = {
    "abundance": "Population size by each method, with recruitment and capture probabilities.",
    "migration": "The animals that move between each pair of strata (N_ij), and their movement probabilities.",
    "survival": "Survival between occasions, per unit of time, or relative to other strata.",
}


class SeasonsStopped(dg.Failure):
    """Ends a run whose work is saved. Dagster shows a partition as failed only if its run failed."""


def season_assets(study: str, store_url: str) -> list[dg.AssetsDefinition]:
    group, partitions = identifier(study), season_partitions(study)
    in_ranges = dg.BackfillPolicy.multi_run(20)

    def check(asset: str, name: str, description: str) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(
            name, asset=asset_key(study, asset), description=description, partitions_def=partitions
        )

    records_check = check("captures", "records_are_valid", "The Great Expectations suites for the season's rows.")
    totals_check = check("histories", "histories_reconcile", "The suites for histories, tables and their totals.")

    @dg.asset(
        key=records_check.asset_key,
        group_name=group,
        deps=[asset_key(study, "seasons")],
        check_specs=[records_check],
        kinds={"parquet"},
        partitions_def=partitions,
        backfill_policy=in_ranges,
    )
    def captures(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The season's validated records. Every other row is counted with its reason, or quarantined."""
        from ..seasons.captures import validate_captures

        store, run_id = Store(store_url), request_of(context).run_id
        manifests = [SeasonManifest(entry=entry, run_id=run_id) for entry in _entries(context, store, study)]
        manifests = _together(
            manifests, lambda some: validate_captures(store, [manifest.entry for manifest in some], run_id)
        )
        yield from _checked(context, store, study, "captures", manifests, records_check)

    @dg.asset(
        key=totals_check.asset_key,
        group_name=group,
        deps=[captures],
        check_specs=[totals_check],
        kinds={"parquet"},
        partitions_def=partitions,
        backfill_policy=in_ranges,
    )
    def histories(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The season's distinct capture histories with their frequencies, or its table of counts."""
        from ..seasons.histories import build_season_data

        store = Store(store_url)
        manifests = _together(_upstream(context, store, study, "captures"), lambda some: build_season_data(store, some))
        yield from _checked(context, store, study, "histories", manifests, totals_check)

    specs = [
        dg.AssetSpec(asset_key(study, name), deps=[histories], description=_DESCRIPTIONS[name])
        for name in ESTIMATE_ASSETS
    ]

    @dg.multi_asset(
        name=f"{group}__estimates", specs=specs, group_name=group, partitions_def=partitions, backfill_policy=in_ranges
    )
    def estimates(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """One fit of a method gives all three kinds of estimate."""
        from ..seasons.estimates import estimate_seasons

        store = Store(store_url)
        manifests = _upstream(context, store, study, "histories")
        last = (
            [] if request_of(context).force else [load_manifest(store, "estimates", study, w.season) for w in manifests]
        )
        manifests = estimate_seasons(store, manifests, {found[1].season: found[1] for found in last if found})
        _save(context, store, study, "estimates", manifests)
        stopped = [manifest for manifest in manifests if manifest.state in ("blocked", "failed")]
        for manifest in (manifest for manifest in manifests if manifest not in stopped):
            for name, metadata in _estimate_metadata(store, manifest):
                key, partition = asset_key(study, name), partition_key(manifest.season)
                # A result would cover the whole range, and a stopped season must not look materialised.
                if stopped:
                    yield dg.AssetMaterialization(key, partition=partition, metadata=metadata)
                else:
                    context.add_asset_metadata(metadata, key, partition)
        if stopped:
            raise SeasonsStopped(reasons(stopped), allow_retries=False)
        yield from (dg.MaterializeResult(asset_key=spec.key) for spec in specs)

    return [captures, histories, estimates]


def seasons_job(study: str, store_url: str, executor: dg.ExecutorDefinition | None = None) -> dg.JobDefinition:
    return job_of(f"{identifier(study)}_seasons", season_assets(study, store_url), executor)


def reasons(stopped: Sequence[SeasonManifest]) -> str:
    return " ".join(f"Season {manifest.season} is {manifest.state}: {manifest.reason}" for manifest in stopped)


def _entries(context: dg.AssetExecutionContext, store: Store, study: str) -> list[SeasonEntry]:
    index = load_index(store, study)
    entries = {partition_key(entry.season): entry for entry in index.seasons} if index else {}
    if not context.partition_keys or not entries.keys() >= set(context.partition_keys):
        raise dg.Failure("These partitions are not seasons of the study. Materialise `seasons` first.")
    return [entries[key] for key in context.partition_keys]


def _upstream(context: dg.AssetExecutionContext, store: Store, study: str, stage: Stage) -> list[SeasonManifest]:
    found = [current_manifest(store, stage, study, entry) for entry in _entries(context, store, study)]
    if not all(found):
        raise dg.Failure(f"The records have changed since `{stage}` was materialised. Materialise it first.")
    return [manifest for _, manifest in filter(None, found)]


def _together(
    manifests: list[SeasonManifest], step: Callable[[list[SeasonManifest]], list[SeasonManifest]]
) -> list[SeasonManifest]:
    """Take a step for all the seasons at once. If it raises, as a plugin's rule may, find out for which of them."""
    try:
        return step(manifests)
    except Exception as error:
        if machine_fault(error):
            raise
    for at, (done,) in each_alone(manifests, lambda manifest: step([manifest])):
        manifests[at] = done
    return manifests


def _save(
    context: dg.AssetExecutionContext, store: Store, study: str, stage: Stage, manifests: Sequence[SeasonManifest]
) -> None:
    # A worker can outlive the run that gave it a step, and must not undo the work of a later one.
    run = context.instance.get_run_by_id(context.run.run_id)
    if run and run.is_finished:
        raise dg.Failure("This step's run has ended. A later run takes over its work.")
    for manifest in manifests:
        save_manifest(store, stage, study, manifest)


def _checked(
    context: dg.AssetExecutionContext,
    store: Store,
    study: str,
    stage: Stage,
    manifests: Sequence[SeasonManifest],
    spec: dg.AssetCheckSpec,
) -> Iterator[Any]:
    _save(context, store, study, stage, manifests)
    for manifest in manifests:
        key, stopped = partition_key(manifest.season), manifest.state in ("blocked", "failed")
        own = (
            store.json(manifest.result_files[-1])
            if manifest.result_files and (stage == "captures" or manifest.data)
            else {}
        )
        failing = [check for check in own.get("checks", ()) if check["failing"] and check["severity"] != "repeat"]
        counts = {f"rows {row['outcome']}: {row['reason']}": row["rows"] for row in own.get("row_counts", ())}
        facts = {"state": manifest.state, "rows read": manifest.entry.rows, "fingerprint": manifest.entry.basis}
        context.add_asset_metadata(
            facts | {name.removesuffix(": None"): n for name, n in counts.items()}, partition_key=key
        )
        yield dg.AssetCheckEvaluation(
            asset_key=spec.asset_key,
            check_name=spec.name,
            passed=not stopped and all(check["severity"] == "warning" for check in failing),
            severity=dg.AssetCheckSeverity.ERROR if stopped else dg.AssetCheckSeverity.WARN,
            description=manifest.reason
            or f"{len(own.get('checks', ()))} rules were checked, and {len(failing)} found faults.",
            metadata={check["rule"]: check["failing"] for check in failing},
            partition=key,
        )
    yield dg.Output(None, spec.get_python_identifier())
    yield dg.MaterializeResult()


def _estimate_metadata(store: Store, manifest: SeasonManifest) -> Iterator[tuple[str, dict[str, Any]]]:
    tables = manifest.tables(store)
    lineage = {
        "run_id": manifest.run_id,
        "fingerprint": manifest.entry.basis,
        "methods": tables["fits"],
        "sources": tables["sources"],
        "corrections": tables["corrections"],
        "validation": {check["rule"]: check["failing"] for check in tables["checks"] if check["failing"]},
    }
    for name in ESTIMATE_ASSETS:
        rows = [row for row in tables["estimates"] if _asset_of(row) == name]
        headlines = {
            " ".join(filter(None, [r["subgroup"], r["parameter"]])): r["estimate"] for r in rows if r["headline"]
        }
        counts = {"estimates": len(rows), "not ok": sum(row["status"] != "ok" for row in rows)}
        yield name, {**headlines, **counts, **lineage}


def _asset_of(row: Mapping[str, Any]) -> str:
    if "survival" in row["parameter"]:
        return "survival"
    return "migration" if "migration" in row["parameter"] or "movement" in row["parameter"] else "abundance"
