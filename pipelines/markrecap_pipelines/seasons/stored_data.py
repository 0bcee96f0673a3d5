"""The estimators' input in the store: Parquet with a row for each history, and the rest as JSON in its metadata."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from markrecap_estimators.data import CatchSummary, Data, Histories, StratifiedTable

from ..ingest.mapping import COVARIATE
from ..store import Store

# Histories carry their own subgroups, under the key None; counts come one set to a subgroup.
BySubgroup = Mapping[str | None, Data]
_KINDS: dict[str, Any] = {"histories": Histories, "summary": CatchSummary, "table": StratifiedTable}


def save_data(store: Store, data: BySubgroup) -> str:
    columns: dict[str, Any] = {}
    described = []
    for subgroup, sample in data.items():
        fields = dict(vars(sample))
        if isinstance(sample, Histories):
            columns = {f"occasion:{at}": column for at, column in enumerate(fields.pop("captures").T)}
            columns |= {
                name: fields.pop(name) for name in ("frequency", "lost", "subgroup") if fields[name] is not None
            }
            columns |= {COVARIATE + name: values for name, values in fields.pop("covariates").items()}
        kind = next(name for name, kind in _KINDS.items() if isinstance(sample, kind))
        described.append({"subgroup": subgroup, "kind": kind, "fields": fields})
    metadata = {"samples": json.dumps(described, default=np.ndarray.tolist)}
    return store.add_table("histories", pa.table(columns, metadata=metadata))


def load_data(store: Store, name: str) -> BySubgroup:
    table = store.table(name)
    data = {}
    for sample in json.loads(table.schema.metadata[b"samples"]):
        fields = sample["fields"]
        if sample["kind"] == "histories":
            columns = {column: _array(table[column]) for column in table.column_names}
            captures = [columns.pop(f"occasion:{at}") for at in range(len(fields["occasions"]))]
            fields["captures"] = np.array(captures, np.int16).reshape(len(captures), len(table)).T
            covariates = [column for column in columns if column.startswith(COVARIATE)]
            fields["covariates"] = {column.removeprefix(COVARIATE): columns.pop(column) for column in covariates}
            fields |= columns
        elif sample["kind"] == "table":
            shape = len(fields["tagging_strata"]), len(fields["recovery_strata"])
            fields["recaptures"] = np.reshape(fields["recaptures"], shape)
        data[sample["subgroup"]] = _KINDS[sample["kind"]](**fields)
    return data


def _array(column: pa.ChunkedArray) -> Any:
    values = column.to_numpy()
    return values.astype(str) if values.dtype == object else values
