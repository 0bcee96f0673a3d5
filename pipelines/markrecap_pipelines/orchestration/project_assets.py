"""The assets that need the project's folder: ingest before the seasons, and publication after them."""

from typing import Any

import dagster as dg

from markrecap_warehouse import open_warehouse

from ..ingest.fingerprints import index_seasons
from ..ingest.inputs import Inputs
from ..ingest.raw import raw_table, snapshot
from ..ingest.season_index import load_index, save_index
from ..project.loading import Project, identifier
from ..publishing import publish
from ..reports import write_reports
from ..store import Store
from .conventions import ESTIMATE_ASSETS, asset_key, partition_key, request_of, season_partitions
from .locking import project_lock


def ingest_assets(project: Project, study: str) -> list[dg.AssetsDefinition]:
    group = identifier(study)

    @dg.asset(key=asset_key(study, "raw_records"), group_name=group, kinds={"parquet"})
    def raw_records(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """The source files, snapshotted by content hash, with every cell as text beside its file and line."""
        store, afresh = Store(project.store_url), request_of(context).force
        inputs = snapshot(project, study, store)
        for file in inputs.sources if inputs.study.layout in ("records", "histories") else ():
            raw_table(store, file, inputs.study, afresh=afresh)
        if inputs.calendar and inputs.study.calendar:
            raw_table(store, inputs.calendar, inputs.study.calendar, afresh=afresh)
        store.set_current("inputs", study, value=inputs.model_dump(mode="json"))
        return dg.MaterializeResult(metadata={"sha256": {file.name: file.sha256 for file in inputs.files}})

    @dg.asset(key=asset_key(study, "seasons"), group_name=group, deps=[raw_records], kinds={"parquet"})
    def seasons(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """The records, corrected, mapped and split into seasons. A season's fingerprint decides if it is recomputed."""
        store = Store(project.store_url)
        with project_lock(project):
            previous = None if request_of(context).force else load_index(store, study)
            index = index_seasons(store, Inputs.model_validate(store.current("inputs", study)), previous)
            save_index(store, study, index)
            register_seasons(context.instance, study, [entry.season for entry in index.seasons])
        changed = [entry.season for entry in index.seasons if not previous or entry not in previous.seasons]
        return dg.MaterializeResult(metadata={"seasons": len(index.seasons), "changed": changed})

    return [raw_records, seasons]


def register_seasons(instance: dg.DagsterInstance, study: str, seasons: list[str]) -> list[str]:
    """Make the partitions those of these seasons, and return them in Dagster's order, which ranges follow."""
    name, keys = season_partitions(study).name or "", list(map(partition_key, seasons))
    known = instance.get_dynamic_partitions(name)
    for key in set(known) - set(keys):
        instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, [key for key in keys if key not in known])
    return list(instance.get_dynamic_partitions(name))


def publication_assets(project: Project) -> list[dg.AssetsDefinition]:
    estimates = [asset_key(study, name) for study in project.studies for name in ESTIMATE_ASSETS]

    @dg.asset(key=["markrecap", "warehouse"], group_name="markrecap", deps=estimates, kinds={"sql"})
    def warehouse(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """New versions of the seasons that changed, with their lineage, added in one transaction."""
        request = request_of(context)
        with project_lock(project):
            studies = project.select(request.studies)
            written = publish(project, Store(project.store_url), studies, request.run_id, request.seasons)
        return dg.MaterializeResult(metadata={"seasons written": written, "run_id": request.run_id})

    @dg.asset(key=["markrecap", "report"], group_name="markrecap", deps=[warehouse], kinds={"html"})
    def report() -> dg.MaterializeResult[Any]:
        """The HTML reports, workbooks and CSV files, drawn again for the seasons that changed."""
        with project_lock(project), open_warehouse(project.warehouse_url, write=False) as opened:
            write_reports(opened, project.reports)
        return dg.MaterializeResult(metadata={"index": dg.MetadataValue.path(project.reports / "index.html")})

    return [warehouse, report]
