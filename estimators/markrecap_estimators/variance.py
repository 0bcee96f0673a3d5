"""The derivatives of any smooth function of the counts, from which its variance follows."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
