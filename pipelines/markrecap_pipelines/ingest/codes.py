"""Codes that differ only in letter case or spacing are one code."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_expectations.rules import TOTAL_LABEL


def folded(code: str) -> str:
    return " ".join(code.split()).casefold()


def is_label(code: str) -> bool:
    """Whether a code can name a season or an occasion, as the "Total" of a subtotal row cannot."""
    return bool(code) and not re.search(TOTAL_LABEL, code)


def by_distinct(column: pa.ChunkedArray, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Convert each distinct value once."""
    encoded = pc.dictionary_encode(column.combine_chunks())
    return convert(encoded.dictionary).take(encoded.indices)


def is_among(column: pa.ChunkedArray, codes: Iterable[str]) -> pa.Array:
    wanted = pa.array([code.lower() for code in codes], pa.string())
    return pc.is_in(pc.utf8_lower(column), wanted).combine_chunks()


class Spelling:
    """Gives each code one spelling: the one declared, or else the commonest in the study."""

    def __init__(self, declared: Sequence[str] = (), aliases: Mapping[str, Sequence[str]] | None = None) -> None:
        self._exact = {code: code for code in declared}
        for code, others in (aliases or {}).items():
            self._exact |= {code: code} | dict.fromkeys(others, code)
        self._seen: Counter[str] = Counter()

    def observe(self, column: pa.ChunkedArray) -> None:
        counts = pc.value_counts(column)
        self._seen.update(dict(zip(counts.field(0).to_pylist(), counts.field(1).to_pylist(), strict=True)))

    def __len__(self) -> int:
        return len(self._seen)

    def apply(self, column: pa.ChunkedArray) -> pa.Array:
        rarest_first = sorted(self._seen, key=lambda code: (self._seen[code], code.swapcase()))
        chosen = {folded(code): " ".join(code.split()) for code in rarest_first}
        chosen |= {folded(code): name for code, name in self._exact.items()}

        def spelt(codes: pa.Array) -> pa.Array:
            names = [self._exact.get(code) or chosen.get(folded(code), code) for code in codes.to_pylist()]
            return pa.array(names, pa.string())

        return by_distinct(column, spelt)
