"""From a user's columns and codes to the roles that the rest of the pipeline knows."""

from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import cast

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError, suggest

from ..project.study import Study
from .calendar import window_labels
from .cells import Cells, date_text, is_date_range
from .codes import Spelling, folded, is_among
from .periods import period_labels, season_labels
from .raw import FILE, LINE
from .season_index import ALL, Survey

COVARIATE = "covariate:"
MAX_CODES = {"season": 1_000, "subgroup": 1_000, "occasion": 100_000, "stratum": 100_000, "mark": 100_000}


def file_label(name: str) -> str:
    """A file's name without folders or endings, as a season or an occasion is named after it."""
    return PurePosixPath(name.removesuffix(".gz")).stem


class Mapper:
    """Maps a study's rows. It must `observe` them all first, to settle the spelling of codes and the form of dates."""

    def __init__(self, study: Study, calendar: Sequence[Survey]) -> None:
        self._study = study
        self._calendar = calendar
        self._cells: dict[str, Cells] = {}
        columns = study.columns
        declared = {
            "season": [survey.season for survey in calendar if survey.season],
            "occasion": [*(survey.occasion for survey in calendar), *(study.occasions or ())],
            "subgroup": [],
            "stratum": study.strata or [],
        }
        self._spellings: dict[str, Spelling] = {}
        for role, codes in declared.items():
            kept = study.keep.get(getattr(columns, role))
            aliases = study.aliases if role == "stratum" else None
            self._spellings[role] = Spelling([*(kept if isinstance(kept, list) else ()), *codes], aliases)
        self._spellings["mark"] = self._spellings["stratum"]
        self._coded = {role: column for role in self._spellings if (column := getattr(columns, role))}
        self._kept_codes: dict[str, set[str]] = {c: set() for c, rule in study.keep.items() if isinstance(rule, list)}
        self._dated = [column for column, rule in study.keep.items() if is_date_range(rule)]
        self._dated += [columns.date] if isinstance(columns.date, str) else []

    @property
    def observed_columns(self) -> list[str]:
        return [*self._coded.values(), *self._dated, *self._kept_codes]

    def unmatched_codes(self) -> Iterator[str]:
        """A misspelt code in `keep` would filter records out with no sign of trouble."""
        for column, seen in self._kept_codes.items():
            known = {*map(folded, seen)}
            for code in cast(list[str], self._study.keep[column]):
                if code and folded(code) not in known:
                    yield f"`keep` lists '{code}', which no row has as its {column}. {suggest(code, sorted(seen))}"

    def observe(self, rows: pa.Table) -> None:
        for role, column in self._coded.items():
            self._spellings[role].observe(self._codes(rows, column))
            if len(self._spellings[role]) > MAX_CODES[role]:
                raise InputError(
                    f"{rows[FILE][0]}: the column {column} has more than {MAX_CODES[role]:,} different values, too "
                    f"many for a {role}. Map another column, or see season_start, occasion_by and stratum_by."
                )
        for column, seen in self._kept_codes.items():
            seen.update(pc.unique(rows[column]).to_pylist())
        for column in self._dated:
            self._cells_of(rows).observe_dates(rows, column)

    def map(self, rows: pa.Table) -> pa.Table:
        """One row for each row read. `excluded` gives the `keep` rule that a row fails."""
        study, columns, cells = self._study, self._study.columns, self._cells_of(rows)
        mapped = {"file": rows[FILE], "line": rows[LINE], "season": pa.repeat(ALL, len(rows))}
        mapped |= {role: self._spellings[role].apply(self._codes(rows, name)) for role, name in self._coded.items()}
        plain = ("tag", "second_tag", "id", "sex", "species")
        mapped |= {role: rows[name] for role in plain if (name := getattr(columns, role))}
        mapped |= {COVARIATE + name: rows[name] for name in columns.covariates}
        if columns.count:
            mapped |= {"count_text": rows[columns.count], "count": cells.numbers(rows, columns.count)}
        if columns.date:
            mapped |= {"date_text": date_text(rows, columns.date), "date": cells.dates(rows, columns.date)}
            mapped |= self._from_dates(mapped["date"])
        mapped["lost"] = pa.repeat(False, len(rows))
        for name, codes in study.lost.items():
            mapped["lost"] = pc.or_(mapped["lost"], is_among(rows[name], codes))
        return pa.table(mapped | self._identity(rows, mapped) | self._exclusions(rows, cells))

    def _identity(self, rows: pa.Table, mapped: dict[str, pa.Array]) -> dict[str, pa.Array]:
        study, columns = self._study, self._study.columns
        if columns.mark:
            unmarked = is_among(rows[columns.mark], ["", *study.untagged])
            return {"mark": pc.if_else(unmarked, "", mapped["mark"]), "untagged": pa.repeat(True, len(rows))}
        untagged = is_among(mapped["tag"], study.untagged)
        if not columns.second_tag:
            return {"untagged": untagged}
        no_second = is_among(mapped["second_tag"], ["", *study.untagged])
        only_second = pc.and_not(untagged, no_second)
        return {
            "tag": pc.if_else(only_second, mapped["second_tag"], mapped["tag"]),
            "second_tag": pc.if_else(pc.or_(no_second, only_second), "", mapped["second_tag"]),
            "untagged": pc.and_(untagged, no_second),
        }

    def _exclusions(self, rows: pa.Table, cells: Cells) -> dict[str, pa.Array]:
        excluded = unreadable = pa.repeat("", len(rows))
        for column, rule in reversed(self._study.keep.items()):
            passes = cells.passes(rows, column, rule)
            excluded = pc.if_else(passes.fill_null(True), excluded, column)
            if passes.null_count:
                cell = pc.binary_join_element_wise(column, rows[column], "=")
                unreadable = pc.if_else(passes.is_null(), cell, unreadable)
        return {"excluded": excluded, "unfilterable": unreadable}

    def _from_dates(self, dates: pa.Array) -> dict[str, pa.Array]:
        study = self._study
        labels = {"season": season_labels(dates, study.season_start)} if study.season_start else {}
        if study.has_windows:
            labels["occasion"] = window_labels(dates, self._calendar)
        if study.occasion_by:
            labels["occasion"] = period_labels(dates, study.occasion_by)
        if study.stratum_by:
            periods = pa.chunked_array([period_labels(dates, study.stratum_by)])
            labels["stratum"] = self._spellings["stratum"].apply(periods)
        return labels

    def _cells_of(self, rows: pa.Table) -> Cells:
        name = rows[FILE][0].as_py()
        return self._cells.setdefault(name, Cells(name, self._study.read))

    @staticmethod
    def _codes(rows: pa.Table, column: str) -> pa.ChunkedArray:
        if column == FILE:
            return pa.chunked_array([pa.repeat(file_label(rows[FILE][0].as_py()), len(rows))])
        return rows[column]
