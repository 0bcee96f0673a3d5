"""A table with a header, whose columns a layout takes one role at a time."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError, suggest
from markrecap_expectations.patterns import ALL_NINES, is_also_a_name

from ..cells.blanks import is_missing, is_unreadable, names_among, placeholders
from ..cells.codes import in_one_spelling, is_among, joined
from ..cells.numbers import covariate_values, numbers
from ..cells.totals import are_sums, says_total, total_rows
from ..notices import listed, notify, notify_of_lines, shown
from ..read_settings import OTHER_NAMES, ReadSettings
from ..reading.headers import FILE, LINE, column_words, find_column, has_column
from .hints import GROUP_NAMES, NOT_ANIMALS, fitting
from .table_file import ColumnNames, with_what_was_found
from .text_table import BOOKKEEPING, ROW, TOTAL, with_columns


def all_columns(by_role: Mapping[str, Sequence[str]]) -> list[str]:
    return [column for columns in by_role.values() for column in columns]


# These label a total only beside its sum.
_OF_ALL = re.compile(r"(?i)(all|whole|overall|combined|pooled)( \w+)?")


class NamedColumns:
    """`free` lists the columns that no role has taken yet. A role that the settings map has its columns from them."""

    def __init__(self, name: str, cells: pa.Table, settings: ReadSettings, hints: ColumnNames) -> None:
        self.name, self.settings, self._hints = name, with_what_was_found(settings, cells.schema), hints
        lacking = {ROW: np.arange(len(cells)), FILE: name}
        self._table = with_columns(
            cells, {key: value for key, value in lacking.items() if key not in cells.column_names}
        )
        self.names = [column for column in cells.column_names if column not in BOOKKEEPING]
        named = [*(self.settings.covariates or ()), *(self.settings.mapped("covariates") or ())]
        self.covariates = [column for column in self.names if has_column(column, named)]
        roles = [role for role in self.settings.roles or () if role != "covariates"]
        reserved = [self.find(column) for role in roles for column in self.settings.mapped(role) or ()]
        self.free = [column for column in self.names if column not in reserved]
        self.uses = {self.find(column): role for role in roles for column in self.settings.mapped(role) or ()}
        # Numbers among the counts that were taken for labels only because no other column tells the rows apart.
        self.doubtful_labels: set[str] = set()
        self.passed_over: set[str] = set()
        self.groups: dict[str, list[str]] = {}
        self.constants: Collection[str] = ()
        # By position, why a row was left out; and by their names, the source's other tables.
        self.left_out: dict[int, str] = {}
        self.companions: dict[str, NamedColumns] = {}
        # The rows that `keep` or a correction removed.
        self.removed = self._table[:0]

    @property
    def has_header(self) -> bool:
        return self.settings.header_row != 0

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, column: str) -> pa.Array:
        return self._table[column].combine_chunks()

    @property
    def lines(self) -> NDArray[np.int64]:
        return np.asarray(self._table[LINE])

    def place(self, at: int) -> str:
        return f"{self._table[FILE][at]}, line {self.lines[at]}"

    def find(self, column: str) -> str:
        return find_column(column, self.names, self.name)

    def matching(self, *patterns: str) -> list[str]:
        """The free columns whose names fit, in the order of the patterns."""
        return fitting(self.free, *patterns)

    def claim(self, columns: Sequence[str], use: str) -> list[str]:
        """Take these columns for a role, or for another `use` in plain words."""
        self.uses |= dict.fromkeys(columns, use)
        self.free = [column for column in self.free if column not in columns]
        return list(columns)

    def take(self, role: str, *patterns: str, several: bool = False) -> list[str]:
        """The role's columns: those mapped to it, or else the best of those that fit, or all if it has `several`.

        With no `patterns`, the role's hints serve. A column with one of the role's own names beats any other.
        """
        columns = self.settings.mapped(role)
        if columns is None:
            found = self.matching(*(patterns or self._hints.get(role, ())))
            own = [column for column in found if OTHER_NAMES.get(column_words(column), column_words(column)) == role]
            columns = tuple(found if several else (own or found)[:1])
        elif columns:
            # To map a role says that the column which would have had it is not the one.
            usual = fitting(self.names, *(patterns or self._hints.get(role, ())))[:1]
            self.passed_over.update(usual)
        # `find` refuses a name that two columns have.
        return self.claim([self.find(column) for column in columns], role)

    def take_required(self, role: str) -> list[str]:
        columns = self.take(role)
        if not columns:
            raise self.lacking(role)
        return columns

    def take_count(self, role: str) -> list[str]:
        """As `take`. A column such as `number` or `fish` may only number the rows, and is then no count."""
        if self.settings.mapped(role) is None:
            for column in self.matching(*self._hints[role]):
                if not self._rises_by_one(column):
                    break
                self.claim([column], "the row's number")
                notify(f"{self.name}: {shown(column)} is taken to number the rows. If not, map it as `columns.{role}`.")
        return self.take(role)

    def _rises_by_one(self, column: str) -> bool:
        """The numbering may start again now and then, as with each site."""
        steps = np.diff(self.figures(column))
        return len(steps) >= 4 and bool((steps == 1).mean() > 2 / 3)

    def lacking(self, role: str) -> InputError:
        hint = suggest(role, self.names)
        return InputError(f"{self.name} has no column '{role}'. {hint} Map one with `columns.{role} = \"NAME\"`.")

    def measures(self, column: str) -> Floats:
        """NaN where a cell is no number."""
        return numbers(self[column], self.settings, f"{self.name}, column '{column}'")

    def figures(self, column: str) -> Floats:
        """As `measures`, of numbers of animals."""
        return numbers(self[column], self.settings, f"{self.name}, column '{column}'", animals=True)

    def counts(self, columns: Sequence[str], *, may_be_blank: NDArray[np.bool_] | bool = False) -> Floats:
        """The sum of these columns of animals. A blank, NA or dash is 0 in the rows where it `may_be_blank`."""
        total = np.zeros(len(self))
        for column in columns:
            values = self.figures(column)
            values[self.blank(column) & may_be_blank] = 0
            self.require(column, (values >= 0) & (values < 1e15), "which is not a count. Correct it")
            self.refuse_nines(column, values)
            total += values
        return total

    def refuse_nines(self, column: str, values: Floats) -> None:
        """A 999 or a 9999 that stands far above the column's other counts."""
        nines = np.isin(values, ALL_NINES)
        others = values[~nines & np.isfinite(values)]
        if nines.any() and len(others) > 1 and values[nines].min() >= 5 * others.max() > 0:
            is_meant = np.asarray(pc.ends_with(self[column], "0"))
            cause = "which may mean that they were not counted. If it is a count, write it with a decimal zero"
            self.require(column, ~nines | is_meant, cause)

    def blank(self, column: str) -> NDArray[np.bool_]:
        cells = self[column]
        # A question mark stands for animals that nobody counted, and an error for a number that was lost.
        return np.asarray(pc.and_not(is_missing(cells), pc.or_(is_unreadable(cells), pc.starts_with(cells, "?"))))

    def require(self, column: str, valid: NDArray[np.bool_], cause: str) -> None:
        if not valid.all():
            at = int(valid.argmin())
            cell = shown(self[column][at].as_py())
            raise InputError(f"{self.place(at)}: {column} is {cell}, {cause}.")

    def cells(self, columns: Sequence[str]) -> pd.DataFrame:
        frame: pd.DataFrame = self._table.select(list(dict.fromkeys(columns))).to_pandas()
        return frame

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        self._table = self._table.filter(kept)

    def leave_out_totals(self, counts: Sequence[str], labels: Sequence[str], *, of_sites: bool = False) -> None:
        """`labels` are the columns that name a row. Any other text in it is a remark.

        Rows `of_sites` are each estimated alone, so one that may be a site is kept, at no cost to the others.
        """
        row_labels = self[labels[0]].to_pylist() if labels else [""] * len(self)
        others = [self[column].to_pylist() for column in self.names if column not in (*counts, *labels[:1])]
        remarks = [" ".join(cells).strip() for cells in zip(*others, strict=True)]
        if self.settings.totals is not None:
            stated = [is_among(self[column], self.settings.totals) for column in self.names if column not in counts]
            self.leave_out(np.any([np.zeros(len(self), bool), *stated], axis=0))
            return
        figures = np.column_stack([self.figures(column) for column in counts])
        totals = total_rows(figures, row_labels, remarks)
        is_labelled = np.array(
            [
                says_total(f"{label} {remark}") or says_total(label) or not label or bool(_OF_ALL.fullmatch(label))
                for label, remark in zip_longest(row_labels, remarks, fillvalue="")
            ]
        )
        for at in np.flatnonzero(totals & is_labelled & ~are_sums(figures, totals) & np.isfinite(figures).any(axis=1)):
            label = row_labels[at] or remarks[at]
            if not (of_sites and is_also_a_name(label, row_labels)):
                raise InputError(
                    f"{self.place(int(at))}: {shown(label)} reads as a total, but its counts are not the sum "
                    "of other rows. "
                    f'Correct them; or set totals=["{label}"] to leave it out, or totals=[] if no row is a total.'
                )
            totals[at] = False
        for at in np.flatnonzero(totals & ~is_labelled) if of_sites else ():
            label = row_labels[at]
            notify(
                f"{self.place(int(at))}: {shown(label)} is the sum of other rows. "
                f'If it is their total, set totals=["{label}"].'
            )
            totals[at] = False
        self.leave_out(totals)

    def leave_out(self, totals: NDArray[np.bool_]) -> None:
        notify_of_lines(self.name, self.lines[totals].tolist(), "is a total, and is left out")
        self.left_out |= dict.fromkeys(self._table[ROW].filter(totals).to_pylist(), TOTAL)
        self.keep_rows(~totals)
        if not len(self):
            raise InputError(f"{self.name} has a header but no records.")

    def codes(self, columns: Sequence[str], role: str) -> NDArray[np.str_]:
        """A label for each row from these columns, each in one spelling. None may be missing."""
        parts = []
        for column in columns:
            cells = self[column]
            counts = Counter(cells.to_pylist())
            names = names_among(counts) if role == "site" else set()
            nothing = ["", *(placeholders(counts) - names if role != "subgroup" else ())]
            hint = "If that means the same as above, list the column in `fill_down`"
            self.require(column, ~np.asarray(is_among(cells, nothing)), f"so the row has no {role}. {hint}")
            self.require(
                column,
                ~np.asarray(is_unreadable(cells)) | np.asarray(is_among(cells, names)),
                f"which is no {role}. Write out its value",
            )
            # The apostrophe that keeps a spreadsheet from running a label as a formula.
            parts.append(in_one_spelling(pc.replace_substring_regex(cells, "^'([=+@-])", r"\1")))
        return np.asarray(joined(parts).to_numpy(zero_copy_only=False), str)

    def group_columns(self, *, rows_repeat: bool) -> dict[str, list[str]]:
        """The columns of the season, site and subgroup, which are not yet claimed."""
        groups = {}
        for role, other_names in GROUP_NAMES.items():
            mapped = self.settings.mapped(role)
            # In a MARK file, `groups` names the groups themselves.
            if role == "subgroup" and mapped is None and self.settings.format != "inp":
                mapped = self.settings.groups
            if mapped is not None:
                groups[role] = [self.find(column) for column in mapped]
                continue
            named = self.matching(role, other_names) if rows_repeat else self.matching(role)
            found = [column for column in named if self._may_be_group(column)]
            groups[role] = found[:1] if role == "season" else found
        return {role: columns for role, columns in groups.items() if columns}

    def _may_be_group(self, column: str) -> bool:
        is_covariate = column in self.covariates and column_words(column) != "subgroup"
        is_empty = not pc.not_equal(self[column], "").true_count
        return not (is_covariate or is_empty or has_column(column, self.settings.groups or ()))

    def naming_columns(self, row: str, rank: Callable[[str], tuple[bool, int]] | None = None) -> dict[str, list[str]]:
        """As `group_columns`, with as many more as tell the rows apart, tried in order of `rank` if there is one."""
        groups = self.group_columns(rows_repeat=True)
        if self.settings.mapped("subgroup") is not None:
            return groups
        chosen = all_columns(groups)
        others = [column for column in self.free if column not in (*chosen, *self.covariates)]
        if rank:
            others.sort(key=rank)
        for column in others:
            if self.distinct_rows([*chosen, column]) > self.distinct_rows(chosen):
                chosen.append(column)
                if self.may_count_animals(column) and set(self.names[: self.names.index(column)]) & self.uses.keys():
                    self.doubtful_labels.add(column)
                groups.setdefault("subgroup", []).append(column)
                notify(f"{self.name}: each {row} is named by {listed(chosen)}. `columns.subgroup` sets other labels.")
        return groups

    def distinct_rows(self, columns: Sequence[str]) -> int:
        return len(self.cells(columns).drop_duplicates()) if columns else 1

    def group_frame(self, groups: dict[str, list[str]]) -> pd.DataFrame:
        """The start of a table's rows: each one's place, and its season, site and subgroup where it has them."""
        frame = self.cells([ROW, FILE, LINE]).rename(columns={FILE: "file", LINE: "line"})
        self.groups |= groups
        for role, columns in groups.items():
            frame[role] = pd.array(self.codes(self.claim(columns, role), role), dtype="str")
            if self.settings.mapped(role) is None and role != "subgroup" and frame[role].nunique() > 1:
                notify(
                    f"{self.name}: each value of {listed(columns)} is a {role}, estimated separately. "
                    f'If not, set `columns.{role} = ""`.'
                )
        return frame

    def covariate(self, column: str) -> NDArray[Any]:
        return covariate_values(self[column], self.settings, f"{self.name}, column '{column}'")

    def is_about_the_sampling(self, column: str) -> bool:
        return column in self.covariates or bool(NOT_ANIMALS.fullmatch(column_words(column)))

    def may_count_animals(self, column: str) -> bool:
        """Whether a column that no role took holds whole numbers, under a name that does not say what else."""
        if self.is_about_the_sampling(column):
            return False
        cells = self[column].filter(~self.blank(column))
        whole = pc.match_substring_regex(cells, r"^-?\d{1,9}(\.00?|([, ]\d{3})+)?$")
        is_row_number = cells.to_pylist() == [str(number) for number in range(1, len(self) + 1)]
        return bool(whole.true_count) and not whole.false_count and not (is_row_number and len(self) > 2)

    def question(self, column: str, roles: Sequence[str]) -> InputError:
        choices = " or ".join(f"`columns.{role}`" for role in roles)
        return InputError(
            f"{self.name}: the column {shown(column)} may count animals. If it does, map it as {choices}, such as "
            f'columns.{roles[0]}="{column}". If not, list it in `covariates`.'
        )
