"""The weights of a log-linear model and their moments, without listing the 2^T histories.

Interactions link the occasions into blocks. Only a block's own patterns are listed, and the blocks are then combined
for each number of captures.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..errors import InputError

Heterogeneity: TypeAlias = Literal["none", "chao", "poisson", "darroch", "gamma"]
Term: TypeAlias = tuple[int, ...]

LARGEST_BLOCK = 16
# Of the patterns of linked occasions times their terms. Each of five models keeps a table of this size, or two.
_MOST_CELLS = 10_000_000


class Moments(NamedTuple):
    """The log of the summed weights, and under them the mean and covariance of the terms."""

    log_total: float
    mean: Floats
    covariance: Floats


class _ByCaptures(NamedTuple):
    """For each number of captures: the log of the summed weights, and the terms' first and second moments."""

    log_weight: Floats
    first: Floats
    second: Floats


@dataclass(frozen=True)
class _Block:
    """The possible patterns of some linked occasions: each one's captures, and its values of the block's terms."""

    captures: NDArray[np.intp]
    terms: Floats
    size: int

    def by_captures(self, coefficients: Floats) -> _ByCaptures:
        logs, width = self.terms @ coefficients, self.terms.shape[1]
        length = self.size + 1
        found = _ByCaptures(np.full(length, -np.inf), np.zeros((length, width)), np.zeros((length, width, width)))
        for captures in range(self.captures.max() + 1):
            own = self.captures == captures
            found.log_weight[captures] = np.logaddexp.reduce(logs[own])
            shares, terms = np.exp(logs[own] - found.log_weight[captures]), self.terms[own]
            found.first[captures], found.second[captures] = shares @ terms, terms.T * shares @ terms
        return found


class Weights:
    """The `terms` are sets of occasions, in the order of their blocks. The columns of `curve` follow them.

    `curve` has a row for each number of captures. Histories with all the occasions of an `absent` set have no weight.
    """

    def __init__(self, length: int, terms: Sequence[Term], curve: Floats, absent: Sequence[Term] = ()) -> None:
        self.curve, self.blocks = curve, []
        self.terms: list[Term] = []
        for occasions in _linked(length, [*terms, *absent]):
            own = [term for term in terms if term[0] in occasions]
            if 2 ** len(occasions) * len(own) > _MOST_CELLS:
                raise InputError(
                    f"The interactions link {len(occasions)} occasions with {len(own):,} terms, and the limit for so "
                    f"many occasions is {_MOST_CELLS // 2 ** len(occasions)}. Leave some out."
                )
            patterns = np.zeros((2 ** len(occasions), length), bool)
            patterns[:, occasions] = (np.arange(len(patterns))[:, None] >> np.arange(len(occasions))) & 1
            patterns = patterns[~_products(patterns, absent).any(axis=1)]
            self.blocks.append(_Block(patterns.sum(axis=1), _products(patterns, own), len(occasions)))
            self.terms += own
        self.size = len(self.terms) + curve.shape[1]

    @property
    def seconds(self) -> float:
        """About how long `moments` takes."""
        listing = sum(block.terms.size * (1e-8 + 2e-10 * block.terms.shape[1]) for block in self.blocks)
        combining = len(self.blocks) * (2e-4 + 1e-9 * len(self.curve) * len(self.terms) ** 2)
        return float(listing + combining)

    def values(self, caught: NDArray[np.bool_]) -> Floats:
        """Histories × coefficients."""
        return np.column_stack([_products(caught, self.terms), self.curve[caught.sum(axis=1)]])

    def moments(self, coefficients: Floats, *, with_unseen: bool = False, balanced: bool = False) -> Moments:
        """Over the histories with a capture, or over all. If `balanced`, each number of captures weighs the same."""
        total, start = _ByCaptures(np.zeros(1), np.zeros((1, 0)), np.zeros((1, 0, 0))), 0
        for block in self.blocks:
            end = start + block.terms.shape[1]
            total, start = _combined(total, block.by_captures(coefficients[start:end])), end
        logs = total.log_weight + self.curve @ coefficients[start:]
        logs = np.where(np.isfinite(logs), 0, -np.inf) if balanced else logs
        logs[0] = logs[0] if with_unseen else -np.inf
        log_total = float(np.logaddexp.reduce(logs))
        shares, means = np.exp(logs - log_total), np.column_stack([total.first, self.curve])
        mean = shares @ means
        covariance = (means - mean).T * shares @ (means - mean)
        covariance[:start, :start] += np.tensordot(shares, total.second, 1) - total.first.T * shares @ total.first
        return Moments(log_total, mean, covariance)


def heterogeneity_curve(form: Heterogeneity, length: int) -> tuple[Floats, list[str]]:
    """ψ's columns, by number of captures, and their names."""
    k = np.arange(length + 1.0)[:, None]
    if form == "chao":
        bends = np.arange(3, length + 1)
        return np.maximum(k - bends + 1, 0), [f"eta {bend}" for bend in bends]
    if form == "none":
        return np.zeros((length + 1, 0)), []
    return {"poisson": 2**k - 1, "darroch": k**2 / 2, "gamma": np.log(3.5 / (3.5 + k))}[form], ["tau"]


def _products(caught: NDArray[np.bool_], terms: Sequence[Term]) -> Floats:
    columns = [caught[:, list(term)].all(axis=1) for term in terms]
    return np.array(columns, float).reshape(len(terms), len(caught)).T


def _linked(length: int, terms: Sequence[Term]) -> list[list[int]]:
    blocks = [{occasion} for occasion in range(length)]
    for term in terms:
        touched = [block for block in blocks if not block.isdisjoint(term)]
        blocks = [block for block in blocks if block not in touched] + [set().union(*touched)]
    largest = max(map(len, blocks))
    if largest > LARGEST_BLOCK:
        raise InputError(
            f"The interactions link {largest} occasions together, and the limit is {LARGEST_BLOCK}. Leave some out."
        )
    return sorted(map(sorted, blocks))


def _combined(earlier: _ByCaptures, block: _ByCaptures) -> _ByCaptures:
    """The product of two polynomials, in logs. Given the captures in each, their terms are independent."""
    count, old = earlier.first.shape
    length, width = count + len(block.log_weight) - 1, old + block.first.shape[1]
    logs = np.full((len(block.log_weight), length), -np.inf)
    for captures, log_weight in enumerate(block.log_weight):
        logs[captures, captures : captures + count] = earlier.log_weight + log_weight
    log_weight = np.logaddexp.reduce(logs)
    shares = np.exp(logs - np.where(np.isfinite(log_weight), log_weight, 0))
    first, second = np.zeros((length, width)), np.zeros((length, width, width))
    first[:, old:], second[:, old:, old:] = shares.T @ block.first, np.einsum("jk,jab->kab", shares, block.second)
    for captures, own in enumerate(block.first):
        span = slice(captures, captures + count)
        weighted = shares[captures, span, None] * earlier.first
        first[span, :old] += weighted
        second[span, :old, :old] += shares[captures, span, None, None] * earlier.second
        second[span, :old, old:] += weighted[:, :, None] * own
    second[:, old:, :old] = second[:, :old, old:].swapaxes(1, 2)
    return _ByCaptures(log_weight, first, second)
