"""What the kinds of raw records share: a row is a capture, or a tally of animals caught together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import MAX_OCCASIONS, MAX_STRATA
from markrecap_estimators.errors import InputError

from ..project.record_settings import CONSTANT_ROLES, record_problems
from ..project.sources import SourceSettings, has_role, needs_date, sources_of
from ..project.study import Columns, Study
from ..reading.headers import FILE
from .kind import Kind, Prepared, ReadRequest, RowMapper

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..ingest.raw import RawTable
    from ..ingest.season_index import SeasonEntry, Survey

COVARIATE = "covariate:"
_NEEDED_TO_BUILD = f"^(site|subgroup|animal|occasion_order|stratum|mark|count|lost)$|^{COVARIATE}"


class RecordKind(Kind):
    layout = "records"
    keys: ClassVar[tuple[str, ...]] = (
        *("keep", "untagged", "lost", "aliases", "occasions", "strata", "calendar"),
        *("season_start", "occasion_by", "stratum_by", "day_starts"),
    )
    roles: ClassVar[tuple[str, ...]] = tuple(Columns.model_fields)
    constants: ClassVar[tuple[str, ...]] = CONSTANT_ROLES
    actions: ClassVar[tuple[str, ...]] = ("change", "drop", "add", "same_animal", "confirm")

    def problems(self, study: Study) -> Iterator[str]:
        yield from record_problems(study)
        if study.between_seasons and "between_seasons" not in self.keys:
            yield "`between_seasons` needs records of tagged animals, in a closed or an open study."

    def require_strata(self, study: Study) -> None:
        for source in sources_of(study):
            if not (source.has("stratum") or study.stratum_by):
                raise InputError(
                    f"These methods need strata, and {source.name} has none. Set `stratum` under `columns` or "
                    "`constants`, or `stratum_by`."
                )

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
        return ReadRequest(source.read, wanted, tuple(column for column in wanted if column not in required))

    def read(
        self, path: Path, name: str, study: Study, source: SourceSettings, request: ReadRequest
    ) -> Iterator[pa.RecordBatch]:
        from ..ingest.tally_columns import refuse_unmapped_tallies
        from ..reading.records import read_records

        batches = read_records(path, name, request.settings, request.wanted, request.optional)
        first = next(batches)
        refuse_unmapped_tallies(first, name, study, source, request.wanted)
        yield first
        yield from batches

    def mapper(self, study: Study, raw: Sequence[RawTable], calendar: Sequence[Survey]) -> RowMapper:
        from ..ingest.record_mapper import RecordMapper

        return RecordMapper(study, calendar)

    def check_limits(self, study: Study, rows: pa.Table, place: str) -> None:
        """A date mapped as the stratum must not build a vast matrix."""
        import pyarrow.compute as pc

        limits = {}
        if not (study.occasions or study.calendar):
            limits["occasion"] = MAX_OCCASIONS
        if _uses_strata(study) and not study.strata and "stratum" in rows.column_names:
            limits["stratum"] = MAX_STRATA
        for role, limit in limits.items():
            found = pc.count_distinct(rows[role].filter(pc.equal(rows["excluded"], ""))).as_py()
            if found > limit:
                raise InputError(
                    f"{place}: the {role} has {found:,} values, and the limit is {limit:,}. Check the column that "
                    f"is mapped to it, or group dates with `{role}_by`."
                )

    def sort_keys(self, study: Study, rows: pa.Table, alike: pa.Array) -> pa.Array | None:
        """Only the order of an animal's repeats counts, where the first gives its stratum or covariates."""
        import pyarrow as pa
        import pyarrow.compute as pc

        from ..ingest.row_hashes import row_numbers

        if not ("tag" in rows.column_names and (_uses_strata(study) or has_role(study, "covariates"))):
            return alike
        ties = [rows[name] for name in ("subgroup", "occasion", "date") if name in rows.column_names]
        visit = pa.array(-1 - row_numbers([pc.utf8_upper(rows["tag"]), *ties]))
        return pc.if_else(pc.or_(rows["untagged"], pc.not_equal(rows["excluded"], "")), alike, visit)

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonEntry) -> Prepared:
        from ..seasons.placing import place_records

        return place_records(rows, study, entry)

    def animals(self, season: Prepared) -> pd.Series[float] | None:
        from ..seasons.tallies import likely_counts

        return likely_counts(season.kept) if season.facts.two_sample or "mark" in season.facts.mapped else None

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        """An animal that is lost in a repeat is lost on that occasion."""
        used, lost = used.filter(regex=_NEEDED_TO_BUILD), repeats["lost"].to_numpy()
        if not lost.any():
            return used
        return used.assign(lost=used["lost"] | np.isin(_visits(used), _visits(repeats)[lost]))

    def unchecked_rows_in_use(self, rows: pd.DataFrame) -> pd.DataFrame:
        from markrecap_expectations.frames import select

        is_placed, is_repeat = rows["occasion_order"].to_numpy() >= 0, _are_repeats(rows)
        needed = rows.filter(regex=_NEEDED_TO_BUILD)
        return self.used_rows(select(needed, is_placed & ~is_repeat), select(needed, is_placed & is_repeat))

    def typed_columns(self, source: SourceSettings, rows: pd.DataFrame) -> dict[str, str]:
        single = {role: name for role, name in source.columns if isinstance(name, str) and name not in ("", FILE)}
        if "time" in single:
            single.pop("date", None)
        typed = {f"{role}_text": single.pop(role) for role in ("date", "count") if role in single}
        return single | typed | {COVARIATE + name: name for name in source.columns.covariates}


def _visits(rows: pd.DataFrame) -> NDArray[np.int64]:
    """One number for each animal and occasion."""
    return np.asarray(rows["animal"].to_numpy(np.int64) * 2**32 + rows["occasion_order"].to_numpy(np.int64))


def _are_repeats(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Which records come after the first of their animal on an occasion, by date and then by their order."""
    from markrecap_expectations.frames import earliest_rows, group_numbers

    earliest = earliest_rows(group_numbers(rows, "animal", "occasion_order"), rows["date"])
    return np.asarray((earliest != np.arange(len(rows))) & (rows["animal"].to_numpy() >= 0))


def _uses_strata(study: Study) -> bool:
    return study.uses_strata or bool(study.between_seasons and study.across_seasons().uses_strata)
