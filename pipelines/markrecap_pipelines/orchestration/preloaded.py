"""Imported once, by the process of which those in `processes.py` are copies."""

import atexit
import gc
import os
import signal
from importlib import import_module

# Ctrl+C reaches every process of a command, and the command ends the others.
signal.signal(signal.SIGINT, signal.SIG_IGN)
# Importing the libraries makes a million lasting objects, which the collector would go through again and again.
gc.disable()
for module in (
    "markrecap_expectations.validation",
    "markrecap_pipelines.cli",
    "markrecap_pipelines.orchestration.processes",
    "markrecap_pipelines.seasons.building",
    "markrecap_pipelines.seasons.captures",
    "markrecap_pipelines.seasons.estimates",
):
    import_module(module)
gc.freeze()
gc.set_threshold(200_000)
gc.enable()
# It holds nothing to put away, and whoever reads the command's output waits until it has ended.
atexit.register(os._exit, 0)
