"""One variance rule for any smooth function of the counts."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .data import Floats

# Maps counts (… × cells) to estimates (… × parameters), for any leading axes.
Kernel: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]

_STEP = 1e-30
_CHUNK = 256


def jacobian(kernel: Kernel, point: Floats) -> Floats:
    """Derivatives (inputs × outputs) by the complex step, which is exact if the kernel is analytic."""
    blocks = []
    for start in range(0, len(point), _CHUNK):
        steps = np.eye(min(_CHUNK, len(point) - start), len(point), start)
        blocks.append(kernel(point + 1j * _STEP * steps).imag / _STEP)
    return np.vstack(blocks)


def rule_variance(kernel: Kernel, counts: Floats, counts_animals: ArrayLike) -> Floats:
    """Σ u (∂θ/∂u)² over the counts u, less θ itself where `counts_animals` says that θ is a number of animals."""
    spread: Floats = counts @ jacobian(kernel, counts) ** 2
    return spread - np.where(counts_animals, kernel(counts).real, 0)
