"""Imported once, by the process of which those in `processes.py` are copies."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module
from types import ModuleType

_MODULES = (
    "scipy.special",
    "markrecap_expectations.validation",
    "markrecap_expectations.custom",
    "markrecap_pipelines.cli",
    "markrecap_pipelines.seasons.processes",
    "markrecap_pipelines.seasons.building",
    "markrecap_pipelines.seasons.captures",
    "markrecap_pipelines.seasons.estimates",
    "markrecap_pipelines.kinds.records.placing",
)
# Great Expectations loads these if it finds them.
_UNUSED_BY_THE_RULES = ("sqlalchemy", "boto3", "botocore")
_COMMAND = os.getppid()


def _end_if_the_command_has(*_: object) -> None:
    """Whoever reads the command's output waits for this process too."""
    if os.getppid() != _COMMAND:
        os._exit(0)


class _WhenUsed(ModuleType):
    """Stands for a module, which is imported only if something in it is asked for."""

    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self.__name__), name)


def _import_great_expectations() -> None:
    """Without the libraries that only other expectations than ours need, which take half of its time."""
    hidden = [name for name in _UNUSED_BY_THE_RULES if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail.
    scipy = vars(import_module("scipy"))
    scipy["stats"] = _WhenUsed("scipy.stats")
    import_module("great_expectations")
    del scipy["stats"]
    for name in hidden:
        del sys.modules[name]


def _load() -> None:
    # Ctrl+C reaches every process of a command, and the command ends the others.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, _end_if_the_command_has)
    signal.setitimer(signal.ITIMER_REAL, 0.1, 0.1)
    # The libraries make a million lasting objects, which the collector would go through again and again.
    gc.disable()
    _import_great_expectations()
    for module in _MODULES:
        import_module(module)
    gc.freeze()
    gc.set_threshold(200_000)
    gc.enable()
    signal.setitimer(signal.ITIMER_REAL, 0)
    # There is nothing to put away.
    atexit.register(os._exit, 0)


_load()
