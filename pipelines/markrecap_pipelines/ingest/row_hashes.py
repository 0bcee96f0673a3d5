"""The hash of a season's rows, which is the same for any order of them that gives the same estimates."""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..interface.season import NOT_VALUES
from ..kinds.registry import kind_of
from ..settings.study import Study
from ..tables.ranks import numbered, ranked


def hash_rows(rows: pa.Table, study: Study) -> str:
    columns = {name: ranked(column) for name, column in _values(rows).items()}
    keys = kind_of(study).sort_keys(study, rows, pa.array(numbered(list(columns.values()))))
    order = slice(None) if keys is None else np.argsort(np.asarray(keys), kind="stable")
    sizes = {name: len(column.values) for name, column in columns.items()}
    digest = hashlib.sha256(repr([len(rows), sizes, rows.schema.metadata]).encode())
    for values, ranks in columns.values():
        texts = pc.binary_join_element_wise(values, "", "\x1f", null_handling="replace", null_replacement="\0")
        digest.update(texts.buffers()[2][: pc.sum(pc.binary_length(texts)).as_py()])
        if len(values) > 1:
            digest.update(ranks[order].astype("<i4").tobytes())
    return digest.hexdigest()


def _values(rows: pa.Table) -> dict[str, pa.ChunkedArray]:
    values = {name: rows[name] for name in sorted(rows.column_names) if name not in NOT_VALUES}
    # The date as typed matters only where it could not be read, and so does the count.
    for name in ("date", "count"):
        if f"{name}_text" in values:
            values[f"{name}_text"] = pc.if_else(values[name].is_valid(), "", values[f"{name}_text"])
    return values
