"""The base of the custom expectations, and the pieces they share."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from great_expectations.execution_engine.pandas_execution_engine import PandasExecutionEngine
from great_expectations.expectations.expectation import BatchExpectation
from great_expectations.expectations.metrics.metric_provider import metric_value
from great_expectations.expectations.metrics.table_metric_provider import TableMetricProvider

from ..frames import Text, spread

_NO_FAULTS = pd.DataFrame(
    columns=["column", "advice", "fix", "fix_value", "mend", "mend_value"],
    index=pd.Index([], dtype=np.int64),
    dtype="str",
)


class _Rows(TableMetricProvider):
    metric_name = "table.markrecap_rows"

    @metric_value(engine=PandasExecutionEngine)
    def _pandas(cls, execution_engine: PandasExecutionEngine, metric_domain_kwargs: dict[str, Any], **_: Any) -> Any:
        return execution_engine.get_domain_records(metric_domain_kwargs)


class RowExpectation(BatchExpectation):
    """An expectation that names the rows that fail it and can say, for each, what is wrong and how to mend it.

    GX's own map expectations give only a verdict, and copy every failing row into Python objects.
    """

    metric_dependencies: ClassVar[tuple[str, ...]] = (_Rows.metric_name,)

    @abstractmethod
    def find(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The failing rows, as `faults` describes them."""

    def _validate(
        self, metrics: dict[str, Any], runtime_configuration: Any = None, execution_engine: Any = None
    ) -> dict[str, Any]:
        rows = metrics[_Rows.metric_name]
        found = self.find(rows)
        result = {
            "element_count": len(rows),
            "unexpected_count": len(found),
            "unexpected_percent": 100 * found.index.nunique() / max(len(rows), 1),
            "unexpected_index_list": found.index.tolist(),
            "details": {"faults": found},
        }
        return {"success": found.empty, "result": result}


def faults(
    rows: "pd.DataFrame | pd.Series[Any]",
    column: str,
    cause: Text = "",
    *,
    change_to: "Text | None" = None,
    drop: bool = False,
    instead: "tuple[str, Text] | None" = None,
    harmless: bool = False,
) -> pd.DataFrame:
    """Blame `column` of these rows. `cause` goes before the rule's advice. Texts may differ from row to row.

    Where no correction can be proposed, `instead` gives a column and the value that it would have on another reading.
    A `harmless` finding casts no doubt on the estimates, whatever its rule says.
    """
    if not len(rows):
        return _NO_FAULTS.copy(deep=False)
    if drop:
        fix = "drop"
    elif change_to is not None:
        fix = "change"
    else:
        fix = "confirm" if instead or harmless else ""
    mend, mend_value = instead or ("harmless" if harmless else "", "")
    parts = {"column": column, "advice": cause, "fix": fix, "fix_value": "" if change_to is None else change_to}
    parts |= {"mend": mend, "mend_value": mend_value}
    return pd.DataFrame({name: spread(text, rows.index) for name, text in parts.items()}, index=rows.index)


def place(rows: pd.DataFrame, positions: "pd.Series[int]") -> "pd.Series[str]":
    """The file and line of the rows with these index labels, indexed as `positions` is."""
    return (cell(rows, "file", positions) + " line " + cell(rows, "line", positions)).str.lstrip()


def cell(rows: pd.DataFrame, column: str, positions: "pd.Series[int]") -> "pd.Series[str]":
    """One column of the rows with these index labels, as text, indexed as `positions` is."""
    return rows[column].loc[pd.Index(positions, dtype=int)].astype("str").set_axis(positions.index)
