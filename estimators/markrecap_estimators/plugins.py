"""Loads a group of entry points. A plugin that cannot be imported is named, and stops only the work that needs it."""

import logging
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from .errors import InputError


class BrokenPluginError(InputError):
    """What was asked for may be in a plugin that cannot be imported."""


@dataclass(frozen=True)
class Plugins:
    """What was `provided`, each with its module, and a sentence on each plugin that is `broken`."""

    provided: list[tuple[Any, str]]
    broken: list[str]

    def refuse_if_broken(self, lack: str) -> None:
        if self.broken:
            raise BrokenPluginError(f"{lack} {' '.join(self.broken)} Mend or uninstall it.")


@cache
def load_plugins(group: str, kind: type) -> Plugins:
    """Each entry point names a sequence of `kind`."""
    plugins = Plugins([], [])
    for entry in sorted(entry_points(group=group), key=lambda entry: entry.name):
        package = entry.dist.name if entry.dist else entry.module
        try:
            provided = list(entry.load())
            if not all(isinstance(item, kind) for item in provided):
                raise TypeError(f"it is not a sequence of {kind.__name__}")
        except (Exception, SystemExit) as error:
            if package == "markrecap":
                raise
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            plugins.broken.append(f"The plugin {package} ({entry.value}) cannot be imported: {cause}.")
            logging.getLogger("markrecap").warning("Warning: %s", plugins.broken[-1])
        else:
            plugins.provided.extend((item, entry.module) for item in provided)
    return plugins
