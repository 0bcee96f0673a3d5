"""The assets that read the project's folder, before the seasons."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from markrecap_estimators.errors import InputError

from ..audit.baselines import with_baseline
from ..ingest.fingerprints import index_seasons
from ..ingest.inputs import Inputs
from ..ingest.raw import snapshot, store_raw_tables
from ..ingest.season_index import load_index, save_index
from ..project.loading import Project
from ..project.locking import project_lock
from ..reading.headers import LINE
from ..store import Store, StoreError
from .asset_versions import COLUMN_SCHEMA, StepVersions, short, stored_schema
from .naming import Naming, partition_key
from .request import Request


class UnreadableStudy(InputError):
    """A fault in one study's files, which need not stop the others."""

    def __init__(self, study: str, message: str) -> None:
        super().__init__(message)
        self.study = study


def ingest_assets(project: Project, naming: Naming, study: str) -> list[dg.AssetsDefinition]:
    versions = StepVersions.of(project.studies[study])
    group = naming.group(study)

    @dg.asset(key=naming.key(study, "raw_records"), code_version=versions.reading, group_name=group, kinds={"parquet"})
    def raw_records(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """The source files, snapshotted by content hash, with every cell as text beside its file and line."""
        store, afresh = Store(project.store_url), Request.of_run(context.run).force
        with project_lock(project), _blaming(study):
            inputs = with_baseline(project, snapshot(project, study, store), store)
            tables = store_raw_tables(store, inputs, afresh=afresh)
            store.set_current("inputs", study, value=inputs.model_dump(mode="json"))
        columns = dict.fromkeys(column for table in tables for column in table.columns)
        schema = dg.TableSchema([dg.TableColumn(name, "int64" if name == LINE else "string") for name in columns])
        return dg.MaterializeResult(
            metadata={"sha256": {file.name: file.sha256 for file in inputs.files}, COLUMN_SCHEMA: schema},
            data_version=dg.DataVersion(short(inputs.fingerprint())),
        )

    @dg.asset(
        key=naming.key(study, "seasons"),
        deps=[raw_records],
        code_version=versions.validation,
        group_name=group,
        kinds={"parquet"},
    )
    def seasons(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """The records, corrected, mapped and split into seasons. A season's fingerprint decides if it is recomputed."""
        store = Store(project.store_url)
        with project_lock(project), _blaming(study):
            if (inputs := store.current("inputs", study)) is None:
                raise dg.Failure("The sources have not been read. Materialise `raw_records` first.")
            previous = None if Request.of_run(context.run).force else load_index(store, study)
            index = index_seasons(store, Inputs.model_validate(inputs), previous)
            save_index(store, study, index)
            register_seasons(context.instance, naming, study, [entry.season for entry in index.seasons])
            schema = stored_schema(store, next(iter(index.seasons[0].records.values())))
        changed = [entry for entry in index.seasons if not previous or entry not in previous.seasons]
        for entry in changed:
            context.log_event(
                dg.AssetObservation(
                    naming.key(study, "records"),
                    partition=partition_key(entry.season),
                    metadata={"dagster/partition_row_count": entry.rows},
                    tags={"dagster/data_version": short(entry.fingerprint)},
                )
            )
        # A version that followed the data would make every season stale when one changes. `records` has each one's.
        return dg.MaterializeResult(
            metadata={"seasons": len(index.seasons), "changed": [e.season for e in changed], COLUMN_SCHEMA: schema},
            data_version=dg.DataVersion(versions.validation),
        )

    return [raw_records, seasons]


def register_seasons(instance: dg.DagsterInstance, naming: Naming, study: str, seasons: list[str]) -> list[str]:
    """Make the partitions those of these seasons, and return them in Dagster's order, which ranges follow."""
    name, keys = naming.name(study, "seasons"), list(map(partition_key, seasons))
    known = instance.get_dynamic_partitions(name)
    for key in set(known) - set(keys):
        instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, [key for key in keys if key not in known])
    return list(instance.get_dynamic_partitions(name))


@contextmanager
def _blaming(study: str) -> Iterator[None]:
    try:
        yield
    except StoreError:
        raise
    except InputError as error:
        raise UnreadableStudy(study, str(error)) from None
