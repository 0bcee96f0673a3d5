"""`keep` and `lost`: which rows they catch, and which they only just miss."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import suggest
from markrecap_expectations.patterns import DEATH

from ..cells.blanks import is_unreadable
from ..cells.codes import YES, by_distinct, folded, is_among
from ..interface.season import UnmatchedCode
from ..interface.source_cells import SourceCells, is_date_range
from ..settings.sources import SourceSettings
from ..settings.study import Range

# To keep some of these is to choose when and where to look, and an animal may well be caught elsewhere too.
_PLACING_ROLES = ("season", "site", "occasion", "stratum", "date")
_MOST_SUGGESTED = 2_000


class Filters:
    """It must `observe` all rows before it says which codes match none."""

    def __init__(self) -> None:
        self._seen: dict[str, set[str]] = defaultdict(set)
        self._listed: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def observe(self, source: SourceSettings, rows: pa.Table) -> None:
        for key, rules in ("keep", source.keep), ("lost", source.lost):
            for column, rule in rules.items():
                if isinstance(rule, list):
                    self._seen[column].update(pc.unique(rows[column]).to_pylist())
                    self._listed[key, column] |= dict.fromkeys(rule)

    def unmatched_codes(self, spellings: Mapping[str, Sequence[str]]) -> Iterator[UnmatchedCode]:
        """A misspelt code would filter records out, or leave the dead alive, with no sign of trouble."""
        for (key, column), codes in self._listed.items():
            seen = self._seen[column]
            known = set(map(folded, seen))
            for code in codes:
                if code and known.isdisjoint([folded(code), *spellings.get(folded(code), ())]):
                    hint = suggest(code, sorted(seen - {""})[:_MOST_SUGGESTED])
                    yield UnmatchedCode(
                        code=code, cause=f"`{key}` lists '{code}', which no row has as its {column}. {hint}"
                    )

    def exclusions(self, source: SourceSettings, rows: pa.Table, cells: SourceCells) -> dict[str, pa.Array]:
        """`excluded` gives the first rule that a row fails, and `near_keep` the cell if it fails no other."""
        excluded = unfilterable = near = pa.repeat("", len(rows))
        failures = np.zeros(len(rows), np.int16)
        placing = {column for role in _PLACING_ROLES for column in source.columns_of(role)}
        for column, rule in reversed(source.keep.items()):
            passes = cells.passes(rows, column, rule)
            fails = pc.invert(passes.fill_null(True))
            excluded = pc.if_else(fails, column, excluded)
            failures += np.asarray(fails)
            if passes.null_count:
                unfilterable = pc.if_else(passes.is_null(), _named_cells(rows, column), unfilterable)
            if fails.true_count and column not in placing and not is_date_range(rule):
                near = pc.if_else(fails, _named_cells(rows, column, rule), near)
        return {"excluded": excluded, "unfilterable": unfilterable, "near_keep": pc.if_else(failures == 1, near, "")}

    def losses(self, source: SourceSettings, rows: pa.Table) -> dict[str, pa.Array]:
        """`lost`; and as `fate`, each cell that may mean the same, with whether its words say so."""
        lost = pa.repeat(source.constants.get("lost") == "true", len(rows))
        fate = says_lost = unreadable = pa.repeat("", len(rows))
        for column, codes in source.lost.items():
            listed = is_among(rows[column], codes)
            lost = pc.or_(lost, listed)
            others = [cell for cell in pc.unique(rows[column].filter(pc.invert(listed))).to_pylist() if cell]
            worded = [cell for cell in others if _says_lost(cell, codes)]
            some_unmatched = not set(map(folded, codes)) <= set(map(folded, self._seen[column]))
            errors = pc.and_not(is_unreadable(rows[column]), listed)
            possible = pc.or_(is_among(rows[column], others), errors)
            # Of several columns, one whose words tell is not hidden by another.
            possible = pc.and_not(possible, pc.or_(pc.equal(says_lost, "yes"), pc.not_equal(unreadable, "")))
            if possible.true_count:
                fate = pc.if_else(possible, _named_cells(rows, column), fate)
                says_lost = pc.if_else(possible, "maybe" if some_unmatched else "", says_lost)
                says_lost = pc.if_else(is_among(rows[column], worded), "yes", says_lost)
                unreadable = pc.if_else(errors, "fate", unreadable)
        return {
            "lost": lost,
            "fate": pc.if_else(lost, "", fate),
            "fate_says_lost": says_lost,
            "unreadable": pc.if_else(lost, "", unreadable),
        }


def _named_cells(rows: pa.Table, column: str, rule: Range | list[str] | None = None) -> pa.Array:
    """Each cell as column=value. One that is nearly a code of the `rule` is followed by ≈ and that code."""
    codes = rule if isinstance(rule, list) else []

    def named(cells: pa.Array) -> pa.Array:
        texts = pc.binary_join_element_wise(column, cells, "=")
        if not codes or len(cells) > _MOST_SUGGESTED:
            return texts
        meant = [_code_meant(cell, codes) for cell in cells.to_pylist()]
        return pc.binary_join_element_wise(texts, pa.array(meant, pa.string()), "≈", null_handling="skip")

    return by_distinct(rows[column], named)


def _code_meant(cell: str, codes: Sequence[str]) -> str | None:
    """Short codes differ by a letter on purpose, and numbered ones by a digit."""
    for code in codes:
        typed, listed = (re.sub(r"[\W_]", "", normalize("NFKC", text).lower()) for text in (cell, code))
        same_digits = re.sub(r"\D", "", typed) == re.sub(r"\D", "", listed)
        alike = min(len(typed), len(listed)) >= 5 and difflib.SequenceMatcher(None, typed, listed).ratio() >= 0.88
        sexes = {typed, listed} in ({"f", "female"}, {"m", "male"})
        if (typed == listed and not typed.isdecimal()) or sexes or (alike and same_digits):
            return code
    return None


def _says_lost(cell: str, codes: Sequence[str]) -> bool:
    words, listed = re.findall(r"[^\W_]+", cell.lower()), [code.lower() for code in codes]
    if len(words) > 4 or {"not", "no", "tag", "tags", "ring", "band", "collar"} & set(words):
        return False
    both_yes = cell.lower() in YES and not set(listed).isdisjoint(YES)
    return bool(both_yes or re.search(DEATH, cell) or any(len(code) > 2 and code in words for code in listed))
