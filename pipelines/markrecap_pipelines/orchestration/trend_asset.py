"""The asset of a study's trend, which comes after all its seasons and before the warehouse."""

from typing import Any

import dagster as dg

from markrecap_warehouse.schema import VIEWS

from ..ingest.inputs import TREND_VERSION
from ..ingest.season_index import load_index
from ..interface.season import TREND
from ..project.loading import Project
from ..project.locking import project_lock
from ..store import Store
from .asset_versions import COLUMN_SCHEMA, short, warehouse_schema
from .naming import ESTIMATE_ASSETS, Naming
from .request import Request


def trend_asset(project: Project, naming: Naming, study: str) -> dg.AssetsDefinition:
    @dg.asset(
        key=naming.key(study, TREND),
        group_name=naming.group(study),
        deps=[naming.key(study, name) for name in ESTIMATE_ASSETS],
        code_version=str(TREND_VERSION),
        metadata={COLUMN_SCHEMA: warehouse_schema(VIEWS["current_estimates"].columns)},
    )
    def trend(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """How each headline has changed over the seasons. It is fitted again whenever one of them is."""
        from ..seasons.trend import update_trend

        store = Store(project.store_url)
        with project_lock(project):
            index = load_index(store, study)
            manifest = update_trend(store, study, index, Request.of_run(context.run).run_id) if index else None
        if manifest is None or manifest.trend is None:
            reason = manifest.reason if manifest else "The partition `between seasons` is out of date. Materialise it."
            context.log.warning(reason)
            return dg.MaterializeResult(metadata={"reason": reason}, data_version=dg.DataVersion(short(reason)))
        tables = store.json(manifest.trend.results)
        metadata = {"run_id": manifest.run_id, "fingerprint": manifest.entry.basis, "methods": tables["fits"]}
        for row in (row for row in tables["estimates"] if row["headline"]):
            name = " ".join(filter(None, [row["subgroup"], row["category"]]))
            metadata |= {name: row["estimate"], f"{name} status": row["status"]}
        version = short(manifest.entry.fingerprint, manifest.trend.key)
        return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(version))

    return trend
