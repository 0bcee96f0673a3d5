"""What the kinds of raw records share: the study names each role's column, and the files may be of any size."""

from __future__ import annotations

import pandas as pd
import pyarrow as pa

from ..reading.headers import FILE, PLACES
from ..settings.sources import SourceSettings, needs_date
from ..settings.study import Study
from .covariates import COVARIATE
from .kind import Kind, ReadRequest


class RecordKind(Kind):
    actions = (*Kind.actions, "same_animal")

    def read_request(self, study: Study, source: SourceSettings) -> ReadRequest:
        """A file may lack a column where an empty cell has a meaning: no mark, no second tag, not lost."""
        optional = ["second_tag", "mark", "covariates", "id", "sex", "species", "time"]
        if not needs_date(study, source):
            optional.append("date")
        if source.has("tag") and source.has("count"):
            # A file of tagged animals needs no count, and one of tallies no tag.
            optional += (
                ["count", "tag"] if study.design == "stratified" or len(study.occasions or ()) == 2 else ["count"]
            )
        required = [column for role in self.roles if role not in optional for column in source.columns_of(role)]
        required += source.keep
        wanted = tuple(column for column in source.all_columns if column != FILE)
        lacking = tuple(column for column in wanted if column not in required)
        return ReadRequest(source.read, wanted, lacking, _telling_columns(study, source))

    def check_columns(self, first: pa.RecordBatch, name: str, study: Study, source: SourceSettings) -> None:
        """Raise `InputError` if a file's first rows show that a column which has no role must have one."""

    def to_be_judged(self, rows: pa.Table, study: Study) -> pa.Table | None:
        """The rows with the columns in which `suspect_rows` could find anything, if it could. There may be millions."""
        return rows

    def mapped(self, rows: pa.Table, study: Study, source: SourceSettings) -> pa.Table:
        """Finish rows that have a column for each role."""
        return rows

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        single = {role: name for role, name in source.columns if isinstance(name, str) and name not in ("", FILE)}
        if "time" in single:
            single.pop("date", None)
        typed = {f"{role}_text": single.pop(role) for role in ("date", "count") if role in single}
        return single | typed | {COVARIATE + name: name for name in source.columns.covariates}


def _telling_columns(study: Study, source: SourceSettings) -> tuple[str, ...]:
    """A template may have its year filled in, and its species unless that alone would make a row an unmarked animal."""
    seasons = source.columns_of("season")
    when = [column for column in source.columns_of("date", "occasion") if column not in (*seasons, *PLACES)]
    may_be_unmarked = study.design != "open" and not source.has("count")
    what = [*source.keep, *source.columns_of("subgroup")] if may_be_unmarked or not when else []
    placing = [column for column in (*when, *what) if column not in (*seasons, *source.columns_of("site"))]
    return (*placing, *source.columns_of("tag", "second_tag", "mark", "count")) if placing else ()
