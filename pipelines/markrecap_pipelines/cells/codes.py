"""Codes that differ only in letter case, spacing or a needless ".0" are one code."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_expectations.patterns import TOTAL_LABEL

# Software writes 7 as 7.0 in a column with gaps. Longer fractions are left, as they may be decimal PIT tags.
NEEDLESS_POINT = r"^(-?\d+)\.00?$"

YES = ("1", "y", "yes", "t", "true", "x", "ja", "oui", "si", "sí", "sim", "tak", "wahr", "vrai")
NO = ("0", "n", "no", "f", "false", "nein", "nej", "nei", "nee", "non", "não", "nie", "falsch", "faux")


def _tidied(code: str) -> str:
    return re.sub(NEEDLESS_POINT, r"\1", " ".join(code.split()))


def folded(code: str) -> str:
    return _tidied(code).lower()


def is_label(code: str) -> bool:
    """Whether a code can name a season or an occasion, as the "Total" of a subtotal row cannot."""
    return bool(code) and not re.search(TOTAL_LABEL, code)


def by_distinct(column: pa.Array | pa.ChunkedArray, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Convert each distinct value once."""
    encoded = pc.dictionary_encode(column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column)
    return convert(encoded.dictionary).take(encoded.indices)


def is_among(column: pa.Array | pa.ChunkedArray, codes: Iterable[str]) -> pa.Array:
    forms = [(code.lower(), folded(code)) for code in codes]
    pointed = [plain + end for _, plain in forms if plain.lstrip("-").isdecimal() for end in (".0", ".00")]
    wanted = pa.array([*(form for both in forms for form in both), *pointed], pa.string())
    found = pc.is_in(pc.utf8_lower(column), wanted)
    return found.combine_chunks() if isinstance(found, pa.ChunkedArray) else found


def in_one_spelling(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Each code of a whole column in its commonest spelling."""
    spelling = Spelling()
    spelling.observe(column)
    return spelling.apply(column)


def joined(parts: Sequence[pa.Array]) -> pa.Array:
    """One label from the codes of several columns. It is empty where any of them is."""
    if len(parts) == 1:
        return parts[0]
    labels = pc.binary_join_element_wise(*parts, " ")
    for part in parts:
        labels = pc.if_else(pc.equal(part, ""), "", labels)
    return labels


class Spelling:
    """Gives each code one spelling: the one declared, or else the commonest in the study."""

    def __init__(self, declared: Sequence[str] = (), aliases: Mapping[str, Sequence[str]] | None = None) -> None:
        self._exact = {code: code for code in declared}
        for code, others in (aliases or {}).items():
            self._exact |= {code: code} | dict.fromkeys(others, code)
        self._seen: Counter[str] = Counter()

    def observe(self, column: pa.Array | pa.ChunkedArray) -> None:
        counts = pc.value_counts(column)
        self._seen.update(dict(zip(counts.field(0).to_pylist(), counts.field(1).to_pylist(), strict=True)))

    @property
    def seen(self) -> Counter[str]:
        """The rows that have each code, as it was typed."""
        return self._seen

    def declares(self, code: str) -> bool:
        return folded(code) in map(folded, self._exact)

    def apply(self, column: pa.Array | pa.ChunkedArray) -> pa.Array:
        rarest_first = sorted(self._seen, key=lambda code: (self._seen[code], code.swapcase()))
        chosen = {folded(code): _tidied(code) for code in rarest_first}
        chosen |= {folded(code): name for code, name in self._exact.items()}

        def spelt(codes: pa.Array) -> pa.Array:
            names = [self._exact.get(code) or chosen.get(folded(code), code) for code in codes.to_pylist()]
            return pa.array(names, pa.string())

        return by_distinct(column, spelt)
