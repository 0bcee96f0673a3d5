"""Codes that stand for another, and the columns in which they do."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError, suggest

from ..cells.codes import by_distinct, folded
from ..tables.text_table import with_columns
from .sources import SourceSettings
from .study import Study

Table = Mapping[str, Sequence[str]]
_STRATA = ("stratum", "mark")


def other_spellings(study: Study) -> dict[str, list[str]]:
    """By code, all that stand for it in any column. Each is folded."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for table in study.alias_tables.values():
        for code, others in table.items():
            spellings[folded(code)] += map(folded, others)
    return spellings


class Aliases:
    """An alias that names no role or column is of strata if they have its codes, and else of the role that has them.

    A column that has no role, such as one of `keep`, goes by its own name.
    """

    def __init__(self, study: Study, *, of_records: bool = True) -> None:
        self._study = study
        self._strata_roles = _STRATA if of_records else ()
        self._scoped = study.alias_tables
        self._general = self._scoped.pop("")
        self._seen: dict[str, set[str]] = defaultdict(set)
        # A table's groups may be found only as it is read.
        self._columns: set[str] = set() if of_records else {"season", "site", "subgroup"}
        self._by_role: dict[str, dict[str, list[str]]] | None = None

    @property
    def of_strata(self) -> Table:
        return {**self._general, **self._scoped.get("stratum", {}), **self._scoped.get("mark", {})}

    def observe(self, role: str, column: str, cells: pa.ChunkedArray) -> None:
        self._columns |= {role, column.lower()}
        self._seen[role].update(map(folded, pc.unique(cells).to_pylist()))

    def table(self, role: str, column: str) -> Table:
        """The aliases that hold in a column, apart from `of_strata`."""
        self._by_role = self._settled() if self._by_role is None else self._by_role
        of_role = {} if role in self._strata_roles else {**self._by_role.get(role, {}), **self._scoped.get(role, {})}
        return {**of_role, **self._scoped.get(column.lower(), {})}

    def applied(
        self, source: SourceSettings, rows: pa.Table, columns: Iterable[tuple[str, str]]
    ) -> tuple[SourceSettings, pa.Table]:
        """The cells of these roles and columns, and the codes of `keep` and `lost`, as what their aliases stand for."""
        keep, lost = dict(source.keep), dict(source.lost)
        for role, column in columns:
            if table := self.table(role, column):
                rows = with_columns(rows, {column: renamed(rows[column], table)})
                if isinstance(rule := keep.get(column), list):
                    keep[column] = _renamed_codes(rule, table)
                if column in lost:
                    lost[column] = _renamed_codes(lost[column], table)
        return replace(source, keep=keep, lost=lost), rows

    def _settled(self) -> dict[str, dict[str, list[str]]]:
        if unknown := sorted(self._scoped.keys() - self._columns - set(self._strata_roles)):
            hint = suggest(unknown[0], sorted(self._columns))
            raise InputError(f"`aliases` has a table for '{unknown[0]}', which is no role or column of codes. {hint}")
        by_role: dict[str, dict[str, list[str]]] = defaultdict(dict)
        strata = self._study.strata
        for code, others in self._general.items():
            roles = [role for role, seen in self._seen.items() if not seen.isdisjoint(map(folded, others))]
            numbered = all(other.isdecimal() for other in others)
            has_strata = bool(self._seen.keys() & set(self._strata_roles) or self._study.stratum_by)
            if (
                code in (strata or ())
                or set(roles) & set(self._strata_roles)
                or (has_strata and (numbered or not roles))
            ):
                if strata and code not in strata:
                    raise InputError(f"`aliases` names '{code}', which is not in `strata`. {suggest(code, strata)}")
                continue
            if len(roles) > 1:
                roles = [role for role in roles if folded(code) in self._seen[role]] or roles
            if len(roles) > 1:
                raise InputError(
                    f"The aliases of '{code}' are codes of {' and of '.join(roles)}. Say which is meant, as in "
                    f"`aliases.{roles[0]} = {{ … }}`."
                )
            for role in roles:
                by_role[role][code] = others
        return by_role


def renamed(cells: pa.Array | pa.ChunkedArray, table: Table) -> pa.Array:
    names = {folded(other): code for code, others in table.items() for other in (code, *others)}
    return by_distinct(cells, lambda codes: pa.array([names.get(folded(c), c) for c in codes.to_pylist()], pa.string()))


def _renamed_codes(codes: Sequence[str], table: Table) -> list[str]:
    return list(renamed(pa.array(codes, pa.string()), table).to_pylist()) if table else list(codes)
