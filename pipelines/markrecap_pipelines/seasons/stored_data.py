"""The estimators' input in the store: Parquet with a row for each history, and the rest as JSON in its metadata."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from markrecap_estimators.data import Histories
from markrecap_estimators.live_dead_data import LiveDeadHistories

from ..interface.covariates import COVARIATE
from ..interface.kind import Samples
from ..kinds.registry import KINDS
from ..store import Store

# A covariate may be numbers at one site and categories at another, which one column cannot hold.
_CATEGORY = "category:"
_FORMAT_1_NAMES = {"histories": "Histories", "summary": "CatchSummary", "table": "StratifiedTable"}


def save_data(store: Store, data: Samples) -> str:
    tables, described = [pa.table({})], []
    for subgroup, sample in data.items():
        fields = (
            {**vars(sample.live), "died": sample.died} if isinstance(sample, LiveDeadHistories) else dict(vars(sample))
        )
        rows = pa.table(_history_columns(fields) if "captures" in fields else {})
        tables.append(rows)
        shapes = {name: value.shape for name, value in fields.items() if isinstance(value, np.ndarray)}
        about = {"subgroup": subgroup, "kind": type(sample).__name__, "fields": fields, "shapes": shapes}
        described.append(about | {"rows": len(rows), "columns": rows.column_names})
    metadata = {"samples": json.dumps(described, default=np.ndarray.tolist)}
    table = pa.concat_tables(
        [table for table in tables if table.num_columns] or tables[:1], promote_options="permissive"
    )
    return store.add_table("histories", table.replace_schema_metadata(metadata))


def _history_columns(fields: dict[str, Any]) -> dict[str, Any]:
    """Take the fields that have a value for each history out of `fields`."""
    columns = {f"occasion:{at}": column for at, column in enumerate(fields.pop("captures").T)}
    columns |= {
        name: fields.pop(name) for name in ("frequency", "lost", "subgroup", "died") if fields.get(name) is not None
    }
    for name, values in fields.pop("covariates").items():
        columns[(COVARIATE if values.dtype.kind in "biuf" else _CATEGORY) + name] = values
    return columns


def load_data(store: Store, name: str) -> Samples:
    """Format 1 has one set of histories at most, and so no `rows` or `columns`."""
    table, start = store.table(name), 0
    types = {kind.data_type.__name__: kind.data_type for kind in KINDS}
    data = {}
    for sample in json.loads(table.schema.metadata[b"samples"]):
        data_type, fields = types[_FORMAT_1_NAMES.get(sample["kind"], sample["kind"])], sample["fields"]
        shapes = sample.get("shapes", {})
        if "shapes" not in sample and "tagging_strata" in fields:
            shapes = {"recaptures": (len(fields["tagging_strata"]), len(fields["recovery_strata"]))}
        fields |= {field: np.reshape(fields[field], shape) for field, shape in shapes.items()}
        if data_type in (Histories, LiveDeadHistories):
            rows = table.slice(start, sample.get("rows")).select(sample.get("columns", table.column_names))
            start += len(rows)
            fields |= _history_fields(rows, len(fields["occasions"]))
        if data_type is LiveDeadHistories:
            fields = {"died": fields.pop("died"), "live": Histories(**fields)}
        data[sample["subgroup"]] = data_type(**fields)
    return data


def _history_fields(rows: pa.Table, length: int) -> dict[str, Any]:
    columns = {column: _array(rows[column]) for column in rows.column_names}
    captures = np.array([columns.pop(f"occasion:{at}") for at in range(length)], np.int16).reshape(length, len(rows))
    traits = [column for column in columns if column.startswith((COVARIATE, _CATEGORY))]
    covariates = {column.partition(":")[2]: columns.pop(column) for column in traits}
    return columns | {"captures": captures.T, "covariates": covariates}


def _array(column: pa.ChunkedArray) -> Any:
    values = column.to_numpy()
    return values.astype(str) if values.dtype == object else values
