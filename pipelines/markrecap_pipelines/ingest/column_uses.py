"""What becomes of each column of a file of records."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from ..interface.suspicion import COVARIATE_USE, UNEXPLAINED, use_without_a_role
from ..reading.headers import has_column
from ..settings.sources import column_names, has_role, sources_of
from ..settings.study import Study
from ..tables.hints import is_excused
from ..tables.text_table import BATCH_ROWS, BOOKKEEPING, TextTable
from .renamed_columns import unmapped_columns

# Few enough values to be sites or species, with their slips.
_FEW_VALUES = 100


def uses_of(table: TextTable, study: Study) -> dict[str, str]:
    """By column: its roles in the sources that read the file, or else what it is without one."""
    sources = [sources_of(study)[number] for number in table.sources]
    uses = {}
    for column in (column for column in table.columns if column not in BOOKKEEPING):
        roles = [
            role for source in sources for role, mapped in source.columns if has_column(column, column_names(mapped))
        ]
        roles += ["lost" for source in sources if has_column(column, list(source.lost))]
        others = {use_without_a_role(column, source) for source in sources}
        named = ", ".join(dict.fromkeys(COVARIATE_USE if role == "covariates" else role for role in roles))
        uses[column] = named or min(others - {UNEXPLAINED}, default=UNEXPLAINED)
    return uses


def columns_to_judge(table: TextTable, uses: Mapping[tuple[str, str], str], study: Study) -> list[str]:
    """The unexplained columns, apart from those that can be accused of nothing and would only slow a large file.

    Those are the ones with an excusing name, and measurements or running numbers beside tagged animals.
    """
    names = [
        column
        for column in unmapped_columns(table, sources_of(study)[table.sources[0]])
        if uses[table.name, column] == UNEXPLAINED
    ]
    may_count = has_role(study, "count") or not has_role(study, "tag") or study.design != "open"
    # An excused column still tells one tally from another, and may say that a bird was alive.
    names = [column for column in names if not is_excused(column) or may_count or has_role(study, "event")]
    first = next(table.batches(names), None) if names else None
    if first is None or len(first) < BATCH_ROWS:
        return names

    def is_plain(cells: pa.ChunkedArray) -> bool:
        distinct = pc.unique(cells)
        are_measures = not pc.match_substring_regex(distinct, r"^-?\d{0,4}([.,]\d+)?$").false_count
        return len(distinct) == len(cells) or (
            len(distinct) > _FEW_VALUES and are_measures and not has_role(study, "count")
        )

    return [column for column in names if not is_plain(first[column])]
