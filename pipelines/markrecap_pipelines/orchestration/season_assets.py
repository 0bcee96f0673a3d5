"""The assets that are partitioned by season. They need only the store, so they can run on any machine."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import dagster as dg

from markrecap_warehouse.schema import VIEWS

from ..ingest.season_index import SeasonEntry, load_index
from ..project.loading import Project
from ..project.locking import store_lock
from ..seasons.manifest import SeasonManifest, Stage, current_manifest, save_manifest
from ..seasons.processes import Processes
from ..seasons.steps import ToEstimates, to_captures, to_histories
from ..store import Store
from .asset_versions import COLUMN_SCHEMA, StepVersions, short, warehouse_schema
from .dagster_internals import version_tags
from .naming import ESTIMATE_ASSETS, Naming, partition_key
from .request import RUN_TAG, Request
from .season_metadata import Metadata, estimate_metadata, is_stopped, validation_results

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


def season_assets(
    naming: Naming,
    study: str,
    store_url: str,
    versions: StepVersions,
    project: Project | None = None,
    processes: Processes | None = None,
) -> list[dg.AssetsDefinition]:
    """`project` is given where a run can start without the project's lock, as in a backfill."""
    group, partitions = naming.group(study), naming.partitions(study)
    steps = processes or Processes()
    in_ranges = dg.BackfillPolicy.multi_run(20)

    def check(asset: str, name: str, description: str) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(
            name, asset=naming.key(study, asset), description=description, partitions_def=partitions
        )

    def not_while_pruned() -> AbstractContextManager[None]:
        return store_lock(project, exclusive=False) if project else nullcontext()

    records_check = check("captures", "records_are_valid", "The Great Expectations suites for the season's rows.")
    totals_check = check("histories", "histories_reconcile", "The suites for histories, tables and their totals.")
    records = dg.AssetSpec(
        naming.key(study, "records"),
        description="Each season's records and settings, as `seasons` last found them. Its version is the fingerprint.",
        group_name=group,
        partitions_def=partitions,
    )

    @dg.asset(
        key=records_check.asset_key,
        deps=[naming.key(study, "seasons"), records],
        check_specs=[records_check],
        kinds={"parquet"},
        code_version=versions.validation,
        group_name=group,
        partitions_def=partitions,
        backfill_policy=in_ranges,
    )
    def captures(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The season's validated records. Every other row is counted with its reason, or quarantined."""
        store, run_id = Store(store_url), Request.of_run(context.run).run_id
        with not_while_pruned():
            manifests = [SeasonManifest(entry=entry, run_id=run_id) for entry in _entries(context, store, study)]
            manifests = steps.take(to_captures, store_url, manifests)
            steps.begin(to_histories, store_url, manifests)
            _save(context, store, study, "captures", manifests)
        yield from _checked(context, store, "captures", manifests, records_check)

    @dg.asset(
        key=totals_check.asset_key,
        deps=[captures],
        check_specs=[totals_check],
        kinds={"parquet"},
        code_version=versions.validation,
        group_name=group,
        partitions_def=partitions,
        backfill_policy=in_ranges,
    )
    def histories(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """The season's distinct capture histories with their frequencies, or its table of counts."""
        store = Store(store_url)
        with not_while_pruned():
            manifests = _upstream(context, store, study, "captures")
            manifests = steps.take(to_histories, store_url, manifests)
            steps.begin(ToEstimates(study, Request.of_run(context.run).force), store_url, manifests)
            _save(context, store, study, "histories", manifests)
        yield from _checked(context, store, "histories", manifests, totals_check)

    specs = [
        dg.AssetSpec(
            naming.key(study, name),
            deps=[histories],
            description=_DESCRIPTIONS[name],
            code_version=versions.methods,
            metadata={COLUMN_SCHEMA: warehouse_schema(VIEWS["current_estimates"].columns)},
            skippable=True,
        )
        for name in ESTIMATE_ASSETS
    ]

    @dg.multi_asset(
        name=f"{group}__estimates", specs=specs, group_name=group, partitions_def=partitions, backfill_policy=in_ranges
    )
    def estimates(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """One fit of a method gives all three kinds of estimate."""
        store = Store(store_url)
        with not_while_pruned():
            manifests = _upstream(context, store, study, "histories")
            manifests = steps.take(ToEstimates(study, Request.of_run(context.run).force), store_url, manifests)
            _save(context, store, study, "estimates", manifests)
        # Nothing follows in a run of `markrecap run`, so it can fail, and show a stopped season as a failed partition.
        # In a backfill that would keep the warehouse waiting for ever, with the season's old numbers.
        ends_here = RUN_TAG in context.run.tags
        stopped = [manifest for manifest in manifests if is_stopped(manifest) and ends_here]
        shown = [manifest for manifest in manifests if not (is_stopped(manifest) and ends_here)]
        metadata = [estimate_metadata(store, manifest) for manifest in shown]
        for name, spec in zip(ESTIMATE_ASSETS, specs, strict=True):
            of_asset = [by_asset[name] for by_asset in metadata]
            yield from _materialised(context, spec.key, shown, of_asset, steps_follow=not ends_here)
        if stopped:
            raise SeasonsStopped(reasons(stopped), allow_retries=False)

    return [dg.AssetsDefinition(specs=[records]), captures, histories, estimates]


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
    stage: Stage,
    manifests: Sequence[SeasonManifest],
    spec: dg.AssetCheckSpec,
) -> Iterator[Any]:
    results = [validation_results(store, stage, manifest, spec) for manifest in manifests]
    yield from _materialised(context, spec.asset_key, manifests, [metadata for metadata, _ in results])
    yield from (evaluation for _, evaluation in results)
    if spec.key in context.selected_asset_check_keys:
        yield dg.Output(None, spec.get_python_identifier())


def _materialised(
    context: dg.AssetExecutionContext,
    key: dg.AssetKey,
    manifests: Sequence[SeasonManifest],
    metadata: Sequence[Metadata],
    *,
    steps_follow: bool = True,
) -> Iterator[Any]:
    """Give each season its own data version.

    Later steps run only after a result, but a result has one version for all the seasons of its run. So in a run of
    several, an event for each season follows it.
    """
    versions = [short(manifest.entry.fingerprint, manifest.state) for manifest in manifests]
    if steps_follow and len(manifests) == 1:
        yield dg.MaterializeResult(asset_key=key, metadata=metadata[0], data_version=dg.DataVersion(versions[0]))
        return
    if steps_follow:
        yield dg.MaterializeResult(asset_key=key, data_version=dg.DataVersion(short(versions)))
    spec = context.assets_def.specs_by_key[key]
    tags = version_tags(context.instance, spec.code_version or "", [dep.asset_key for dep in spec.deps])
    for manifest, facts, version in zip(manifests, metadata, versions, strict=True):
        own_tags = tags | {"dagster/data_version": version}
        yield dg.AssetMaterialization(key, partition=partition_key(manifest.season), metadata=facts, tags=own_tags)
