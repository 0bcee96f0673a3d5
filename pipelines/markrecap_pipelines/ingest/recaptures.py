"""What a source of records says of its recaptures, beside their tags."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_expectations.patterns import NO_TAG, NO_VALUE

from ..cells.blanks import is_missing
from ..cells.codes import NEEDLESS_POINT, NO, YES, by_distinct, folded, is_among
from ..notices import shown
from ..settings.sources import SourceSettings
from ..tables.hints import RECAPTURE_CODE
from ..tables.text_table import with_columns

_NEW_CODE = r"n|new|first|initial|c|cap(ture)?"


def has_recapture(source: SourceSettings, rows: pa.Table) -> pa.Array:
    """Which rows have a recapture beside their release."""
    first, *others = (rows[column] for column in source.recaptured_in)
    # Beside a blank date, a 0 or a word for no tag says no more than a blank does.
    blanks = [pc.or_(is_missing(cells), pc.match_substring_regex(cells, f"^0$|{NO_TAG}")) for cells in others]
    return pc.invert(reduce(pc.and_, blanks, is_missing(first)))


def yes_or_no(mapped: Mapping[str, pa.Array], is_record: pa.Array) -> pa.Array:
    """The crew's own column of recaptures as yes, no, or empty where it says nothing."""

    def meaning(code: str) -> str | None:
        if code.lower() in YES or re.fullmatch(RECAPTURE_CODE, code.lower()):
            return "yes"
        if code.lower() in NO or re.fullmatch(_NEW_CODE, code.lower()):
            return "no"
        return "" if not code or re.search(NO_VALUE, code) else None

    typed = mapped["recapture"]
    meanings = by_distinct(typed, lambda codes: pa.array([meaning(folded(c)) for c in codes.to_pylist()], pa.string()))
    at = pc.index(pc.and_(meanings.is_null(), pc.and_(is_record, pc.equal(mapped["excluded"], ""))), True).as_py()
    if at >= 0:
        raise InputError(
            f"{mapped['file'][at]}, line {mapped['line'][at]}: the recapture is {shown(typed[at].as_py())}, which is "
            'neither yes nor no. List it, as in `aliases.recapture = { yes = ["…"], no = ["…"] }`.'
        )
    return meanings.fill_null("")


def of_recaptures(source: SourceSettings, rows: pa.Table, mapped: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
    """The columns that the source's settings for recaptures add or change."""
    columns = {"includes_tagged": pa.repeat("yes", len(rows))} if source.includes_tagged else {}
    if source.recaptured_in and not source.is_of_recaptures:
        # A row's fate is that of its last record.
        columns["lost"] = pc.and_not(mapped["lost"], has_recapture(source, rows))
    if source.has("tags_left"):
        is_faulty = pc.and_not(pc.equal(mapped["unreadable"], ""), is_among(mapped["tags_left"], ["1", "2"]))
        is_recapture = source.is_of_recaptures or pc.not_equal(mapped["tags_left"], "")
        columns["unreadable"] = pc.if_else(pc.and_(is_faulty, is_recapture), "tags_left", mapped["unreadable"])
        columns["tags_left"] = pc.replace_substring_regex(mapped["tags_left"], NEEDLESS_POINT, r"\1")
    return columns


def with_earlier_tags(seasons: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Mark the records whose tag an earlier season has, which a crew rightly calls recaptures."""
    earlier = pa.array([], pa.string())
    for rows in seasons:
        if {"recapture", "tag"} <= set(rows.column_names):
            tags = pc.utf8_upper(rows["tag"]).combine_chunks()
            rows = with_columns(rows, {"seen_before": pc.if_else(pc.is_in(tags, earlier), "yes", "")})
            earlier = pc.unique(pa.concat_arrays([earlier, tags]))
        yield rows
