"""The pipeline, its readers and reports, and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .exports.mark import write_ch, write_inp
    from .orchestration.component import MarkrecapComponent
    from .orchestration.definitions import build_definitions
    from .read_settings import ReadSettings
    from .reading.formats import Reader
    from .samples import read_sample, read_samples

__all__ = [
    "MarkrecapComponent",
    "ReadSettings",
    "Reader",
    "build_definitions",
    "read_sample",
    "read_samples",
    "write_ch",
    "write_inp",
]

# Each is imported on first use, so that the command line starts quickly.
_MODULES = {
    "MarkrecapComponent": ".orchestration.component",
    "ReadSettings": ".read_settings",
    "Reader": ".reading.formats",
    "build_definitions": ".orchestration.definitions",
    "read_sample": ".samples",
    "read_samples": ".samples",
    "write_ch": ".exports.mark",
    "write_inp": ".exports.mark",
}


def __dir__() -> list[str]:
    """`dg` looks here for components."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
