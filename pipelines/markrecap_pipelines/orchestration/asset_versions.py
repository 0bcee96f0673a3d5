"""The assets' code versions and column schemas."""

from collections.abc import Iterable
from dataclasses import dataclass

import dagster as dg

from markrecap_warehouse.schema import COLUMNS

from ..code_versions import CodeVersions
from ..ingest.inputs import method_versions
from ..settings.study import Study
from ..store import Store, fingerprint

COLUMN_SCHEMA = "dagster/column_schema"


@dataclass(frozen=True)
class StepVersions:
    """Hashes of the code behind a study's steps. Each changes only when `markrecap run` would take that step again."""

    reading: str
    validation: str
    methods: str

    @classmethod
    def of(cls, study: Study) -> "StepVersions":
        code = CodeVersions.installed()
        return cls(short(code.reading), short(code.pipeline, code.rules), short(method_versions(study)))


def short(*parts: object) -> str:
    return fingerprint(*parts)[:16]


def warehouse_schema(columns: Iterable[str]) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(name, COLUMNS[name].type, COLUMNS[name].meaning) for name in columns])


def stored_schema(store: Store, name: str) -> dg.TableSchema:
    """Of a Parquet file, whose columns depend on the study."""
    import pyarrow.parquet as pq

    with store.fetch(name) as path, pq.ParquetFile(path) as file:
        return dg.TableSchema([dg.TableColumn(column.name, str(column.type)) for column in file.schema_arrow])
