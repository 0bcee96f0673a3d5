"""What becomes of each of a season's rows, and why."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..interface.kind import Prepared
from ..kinds.registry import kind_of
from ..tables.text_table import DROPPED, EMPTY, JOINED, NO_RESULT, TOTAL
from .result_rows import RowCount

_IN_WORDS = {"repeat": "seen again on the same occasion"}
_LEFT_OUT = {
    DROPPED: ("dropped", "by a correction"),
    EMPTY: ("filtered", "a footer or an empty row"),
    JOINED: ("used", "joined with another row"),
    NO_RESULT: ("filtered", "left out by the query, or joined with another row there"),
    TOTAL: ("filtered", "a total"),
}


class Outcomes:
    """A kept row is used, unless its kind of data has no use for it or a rule sets it aside."""

    def __init__(self, season: Prepared, findings: pd.DataFrame) -> None:
        self._season = season
        # Each pair of outcome and reason has a number, and each kept row has one of these.
        self._numbers = {("used", ""): 0}
        self._of_rows = np.zeros(len(season.kept), np.intp)
        for unusable, outcome, reason in kind_of(season.study).unusable(season) if len(season.kept) else ():
            self._of_rows[unusable.to_numpy()] = self._number(outcome, reason)
        severity, rule = findings["severity"].to_numpy(), findings["rule"].to_numpy()
        is_aside = np.isin(severity, ["quarantined", "repeat"])
        positions = season.kept.index.get_indexer(pd.Index(findings["row"].to_numpy()[is_aside]))
        self._of_rows[positions] = list(map(self._number, severity[is_aside], rule[is_aside]))

    def are(self, outcome: str) -> NDArray[np.bool_]:
        """Which of the kept rows have this outcome."""
        return np.array([own == outcome for own, _ in self._numbers])[self._of_rows]

    def row_counts(self) -> list[RowCount]:
        """Every row once: those used, the other kept ones, and then those that `keep` or a correction removed."""
        sizes = dict(zip(self._numbers, np.bincount(self._of_rows).tolist(), strict=False))
        counts = [
            RowCount(outcome=outcome, reason=_IN_WORDS.get(reason, reason) or None, rows=sizes[outcome, reason])
            for outcome, reason in sorted(sizes, key=lambda pair: (pair[0] != "used", pair))
            if sizes[outcome, reason]
        ]
        excluded = pc.value_counts(pa.array(self._season.rows["excluded"])).to_pylist()
        for column, rows in sorted((count["values"], count["counts"]) for count in excluded):
            if column:
                outcome, reason = _LEFT_OUT.get(column, ("filtered", f"not kept by {column}"))
                counts.append(RowCount(outcome=outcome, reason=reason, rows=rows))
        return counts

    def _number(self, outcome: str, reason: str) -> int:
        return self._numbers.setdefault((outcome, reason), len(self._numbers))
