"""Asks about a column of counts that a study of tallies has not mapped."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.codes import is_among
from markrecap_pipelines.reading.headers import LINE, column_words, find_column, has_column
from markrecap_pipelines.settings.sources import SourceSettings, sources_of
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.hints import COUNT_NAME, NOT_ANIMALS
from markrecap_pipelines.tables.text_table import BOOKKEEPING


def refuse_unmapped_tallies(first: pa.RecordBatch, name: str, study: Study, source: SourceSettings) -> None:
    """Each row would count as one animal. That matters only for rows with no tag, in a study that uses them."""
    wanted = [column for other in sources_of(study) if other.paths == source.paths for column in other.all_columns]
    if source.counts_by_mark:
        _refuse_unmapped_marks(first, name, wanted)
    uses_untagged = study.design == "stratified" or len(study.occasions or ()) == 2 or not source.has("tag")
    if source.columns.count is not None or "count" in source.constants or not uses_untagged:
        return
    if source.columns.tag and has_column(source.columns.tag, first.schema.names):
        first = first.filter(is_among(first[find_column(source.columns.tag, first.schema.names, name)], study.untagged))
    for column in first.schema.names:
        if re.fullmatch(COUNT_NAME, column_words(column)) and not has_column(column, wanted):
            at = pc.index(pc.match_substring_regex(first[column], r"^([2-9]|[1-9][\d,]+)$"), True).as_py()
            if at >= 0:
                raise InputError(
                    f"{name}, line {first[LINE][at]}: {column} is {first[column][at]}, yet each row would count as one "
                    f'animal. Under `columns`, set count = "{column}", or count = "" if a row is one animal.'
                )


def _refuse_unmapped_marks(first: pa.RecordBatch, name: str, wanted: Sequence[str]) -> None:
    """A column of recaptures has whole numbers, and none on the first row."""
    for column in first.schema.names:
        if column in BOOKKEEPING or has_column(column, wanted) or NOT_ANIMALS.fullmatch(column_words(column)):
            continue
        none = is_among(first[column], ["", "0", "-", "NA"])
        whole = pc.match_substring_regex(first[column].filter(pc.invert(none)), r"^\d+(\.00?)?$")
        if none[0].as_py() and whole.true_count and not whole.false_count:
            raise InputError(
                f"{name}: the column '{column}' may count animals. If they have a mark of their own, add it to `count` "
                "under `columns`. If not, list it there in `covariates`."
            )
