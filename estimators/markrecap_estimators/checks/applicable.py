"""Fits the usual remedy for a fault to the user's method, options and data, and drops what cannot apply."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..data import Data
from ..faults import Fault
from ..method import ENTRY_POINTS, Method
from ..own_terms import in_each_subgroup, is_formula, with_options
from ..plugins import load_plugins
from ..remedies import ByHand, Change, Remedy, by_hand


def applicable(faults: Iterable[Fault], method: str, data: Data, options: Mapping[str, Any]) -> list[Fault]:
    return [replace(fault, remedy=_applicable(fault.remedy, method, data, options)) for fault in faults]


def _applicable(remedy: Remedy, method: str, data: Data, options: Mapping[str, Any]) -> Remedy:
    installed = {each.name: each for each, _ in load_plugins(ENTRY_POINTS, Method).provided}
    steps: list[Change | ByHand] = []
    lacking = []
    for step in remedy:
        if isinstance(step, ByHand):
            steps.append(step)
        elif step.method in (None, method):
            has_subgroups = getattr(data, "subgroup", None) is not None
            steps += _of_own_method(_apart(step) if has_subgroups else step, installed.get(method), options)
        elif step.method in installed and isinstance(data, installed[step.method].accepts):
            # These data may be one subgroup of several, and then no longer say so.
            steps.append(_apart(step))
        else:
            lacking.append(step.method)
    if lacking and not steps:
        return by_hand(f"To allow for that takes each animal's capture history, and {lacking[0]}.")
    return tuple(steps)


def _apart(change: Change) -> Change:
    formulas = {name: in_each_subgroup(text) for name, text in change.options.items() if is_formula(text)}
    return replace(change, options={**change.options, **formulas})


def _of_own_method(change: Change, method: Method | None, options: Mapping[str, Any]) -> Iterator[Change]:
    if method is None or not change.options.keys() <= method.options.keys():
        return
    changed = with_options(options, change.options)
    if changed != options:
        yield replace(change, method=None, options={name: changed[name] for name in change.options})
