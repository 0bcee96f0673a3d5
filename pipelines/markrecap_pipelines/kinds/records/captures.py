"""What the kinds of capture records share: a row is a capture, or a tally of animals caught together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import MAX_OCCASIONS, MAX_STRATA
from markrecap_estimators.errors import InputError
from markrecap_expectations.frames import earliest_rows, group_numbers, select
from markrecap_pipelines.cells.blanks import may_mean_no_site
from markrecap_pipelines.interface.covariates import COVARIATE
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import Files, Recognised
from markrecap_pipelines.interface.groups import subgroups_of
from markrecap_pipelines.interface.kind import Captures, Prepared, Samples
from markrecap_pipelines.interface.record_kind import RecordKind
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion, unexplained_among
from markrecap_pipelines.settings.sources import SourceSettings, has_role, sources_of
from markrecap_pipelines.settings.study import Columns, Study
from markrecap_pipelines.tables.ranks import row_numbers

from ..common.mending import likely_counts, mended_season
from .landings import without_listed_recaptures
from .placing import place_records
from .proposal.study import recognise_records
from .screening import without_plain_columns
from .settings import CONSTANT_ROLES, record_problems
from .suspects import suspect_records
from .tally_columns import refuse_unmapped_tallies
from .unknown_animals import readings_of_unknown_animals

_NEEDED_TO_BUILD = f"^(site|subgroup|animal|occasion_order|stratum|mark|count|lost|tag_unknown)$|^{COVARIATE}"
_NEEDED_TO_COUNT = f"{_NEEDED_TO_BUILD}|^(tag|includes_tagged)$"


class CaptureRecords(RecordKind):
    layout = "records"
    keys: ClassVar[tuple[str, ...]] = (
        *("untagged", "tag_unknown", "lost", "occasions", "strata", "calendar", "beside", "includes_tagged"),
        *("season_start", "occasion_by", "stratum_by", "day_starts"),
    )
    roles = tuple(Columns.model_fields)
    constants = CONSTANT_ROLES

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

    def check_season(self, study: Study, rows: pa.Table, place: str) -> None:
        """A date mapped as the stratum must not build a vast matrix."""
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
        has_covariates = has_role(study, "covariates") or has_role(study, "length")
        if not ("tag" in rows.column_names and (_uses_strata(study) or has_covariates)):
            return alike
        ties = [rows[name] for name in ("subgroup", "occasion", "date") if name in rows.column_names]
        visit = pa.array(-1 - row_numbers([pc.utf8_upper(rows["tag"]), *ties]))
        return pc.if_else(pc.or_(rows["untagged"], pc.not_equal(rows["excluded"], "")), alike, visit)

    def animals(self, season: Prepared) -> pd.Series[float] | None:
        return likely_counts(season.kept) if season.facts.two_sample or "mark" in season.facts.mapped else None

    def check_columns(self, first: pa.RecordBatch, name: str, study: Study, source: SourceSettings) -> None:
        refuse_unmapped_tallies(first, name, study, source)

    def prepare(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Prepared:
        return place_records(rows, study, entry)

    def used_rows(self, used: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
        """An animal that is lost in a repeat is lost on that occasion."""
        used, lost = used.filter(regex=_NEEDED_TO_COUNT), repeats["lost"].to_numpy()
        if lost.any():
            used = used.assign(lost=used["lost"] | np.isin(_visits(used), _visits(repeats)[lost]))
        if "includes_tagged" in used:
            used = without_listed_recaptures(used, repeats)
        return self.with_origins(used).filter(regex=_NEEDED_TO_BUILD)

    def with_origins(self, used: pd.DataFrame) -> pd.DataFrame:
        """Settle which release each recapture is of, where its tag does not say."""
        return used

    def mended(self, season: Prepared, findings: pd.DataFrame, entry: SeasonOutline) -> Iterator[Samples]:
        """One reading; or two if some records are of unknown animals, which may all be new or all be recaptures."""
        season = mended_season(self, season, findings, entry)
        for rows in readings_of_unknown_animals(season, findings):
            yield self.unchecked(replace(season, kept=rows), entry)

    def unchecked(self, season: Prepared, entry: SeasonOutline) -> Samples:
        used, subgroups = self.unchecked_rows_in_use(self.usable(season)), subgroups_of(season.kept)
        return self.unchecked_samples(Captures(season.study, used, season.occasions, subgroups, entry.calendar))

    def to_be_judged(self, rows: pa.Table, study: Study) -> pa.Table | None:
        # An untagged animal counts only as a catch or a tally.
        if "tag" in rows.column_names and "mark" not in rows.column_names:
            occasions = len(pc.unique(rows["occasion"].filter(pc.equal(rows["excluded"], ""))))
            may_be_of_two = study.design == "stratified" or (
                study.design == "closed" and (occasions < 4 or "site" in rows.column_names)
            )
            rows = rows if may_be_of_two and pc.any(rows["untagged"]).as_py() else without_plain_columns(rows)
        sites = pc.unique(rows["site"]).to_pylist() if "site" in rows.column_names else ()
        may_tell = "mark" in rows.column_names or unexplained_among(rows.column_names)
        return rows if may_tell or any(map(may_mean_no_site, sites)) else None

    def suspect_rows(self, rows: pd.DataFrame, study: Study, entry: SeasonOutline) -> Iterator[Suspicion[pd.DataFrame]]:
        yield from suspect_records(self, rows, study, entry)

    def unchecked_rows_in_use(self, rows: pd.DataFrame) -> pd.DataFrame:
        """As `used_rows`, of mended rows that the rules have not seen."""
        is_placed, is_repeat = rows["occasion_order"].to_numpy() >= 0, _are_repeats(rows)
        needed = rows.filter(regex=_NEEDED_TO_COUNT)
        return self.used_rows(select(needed, is_placed & ~is_repeat), select(needed, is_placed & is_repeat))

    def unchecked_samples(self, captures: Captures) -> Samples:
        """The estimators' input from mended rows, for which the rules need no frames."""
        return self.build(captures).samples()

    def recognise(self, draft: Draft, files: Files, *, is_asked_for: bool) -> Recognised | None:
        return recognise_records(draft, files, is_asked_for=is_asked_for)


def _visits(rows: pd.DataFrame) -> NDArray[np.int64]:
    """One number for each animal and occasion."""
    return np.asarray(rows["animal"].to_numpy(np.int64) * 2**32 + rows["occasion_order"].to_numpy(np.int64))


def _are_repeats(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Which records come after the first of their animal on an occasion, by date and then by their order."""
    earliest = earliest_rows(group_numbers(rows, "animal", "occasion_order"), rows["date"])
    return np.asarray((earliest != np.arange(len(rows))) & (rows["animal"].to_numpy() >= 0))


def _uses_strata(study: Study) -> bool:
    return study.uses_strata or bool(study.between_seasons and study.across_seasons().uses_strata)
