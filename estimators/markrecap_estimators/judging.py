"""Runs a method: checks its options and data, fits it, and gives the verdict on the fit."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from .checks.applicable import applicable
from .checks.diagnosis import diagnose
from .checks.field_checks import with_field_checks
from .data import CatchSummary, Data, Histories, StratifiedTable
from .errors import InputError, suggest
from .live_dead_data import LiveDeadHistories
from .method import ENTRY_POINTS, Method
from .plugins import load_plugins
from .results import Result
from .shared_help import full_help
from .size_classes import OPTIONS as SIZE_CLASS_OPTIONS
from .size_classes import by_size_class
from .subgroups import AnyData
from .telemetry import Telemetry
from .verdict import with_faults

Function = TypeVar("Function", bound=Callable[..., Result])
# For each function that `judged` made, the one inside it, which gives no verdict.
_UNJUDGED: dict[Callable[..., Result], Callable[..., Result]] = {}
_DATA_NAMES = {
    Histories: "capture histories",
    CatchSummary: "counts by occasion",
    StratifiedTable: "a stratified table",
    LiveDeadHistories: "histories with deaths (the layout live_dead, recovery_matrix or ringing)",
    Telemetry: "spells of collared animals (the layout telemetry)",
}


def judged(function: Function) -> Function:
    """Make a built-in method's function give the verdict that `estimate` gives. Its package's `METHODS` declare it."""

    @wraps(function)
    def run(data: AnyData, **options: Any) -> Result:
        declared = sys.modules[function.__module__.rpartition(".")[0]].METHODS
        method = next(method for method in declared if method.function is run)
        check_options(method, options)
        # Called directly, a method of live captures takes any counts that it can use.
        if not (isinstance(data, Data) and any(issubclass(kind, Data) for kind in method.accepts)):
            check_data(method, data)
        return judged_fit(method, data, options)

    run.__doc__ = full_help(function)
    _UNJUDGED[run] = function
    return cast(Function, run)


def judged_by_size(function: Callable[..., Result]) -> Callable[..., Result]:
    """`judged`, for a method of closed populations that also gains `length_breaks` and the options that go with it."""
    own = inspect.signature(function)
    vars(function)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *SIZE_CLASS_OPTIONS.values()])
    return judged(function)


def check_data(method: Method, data: AnyData) -> None:
    if not isinstance(data, method.accepts):
        needs = " or ".join(_DATA_NAMES[kind] for kind in method.accepts if kind in _DATA_NAMES)
        installed = load_plugins(ENTRY_POINTS, Method).provided
        suited = dict.fromkeys(other.name for other, _ in installed if isinstance(data, other.accepts))
        raise InputError(f"{method.name} needs {needs}. For these data, choose from: {', '.join(suited)}.")


def check_options(method: Method, options: Mapping[str, Any]) -> None:
    for option in options:
        if option not in method.options:
            raise InputError(f"{method.name} has no option '{option}'. {suggest(option, method.options)}")


def judged_fit(method: Method, data: AnyData, options: Mapping[str, Any]) -> Result:
    """The fit, and then the verdict on it. A method that takes models has tested its own formulas."""
    # A plugin may have options of its own by these names.
    if method.function in _UNJUDGED and options.keys() & SIZE_CLASS_OPTIONS.keys():
        return _fit_by_size(method, data, options)
    return _judged_whole(method, data, options, options)


def _judged_whole(method: Method, data: AnyData, options: Mapping[str, Any], in_force: Mapping[str, Any]) -> Result:
    """`in_force` also has the options that cut these data into size classes, so that no remedy asks for them again."""
    result = _UNJUDGED.get(method.function, method.function)(data, **options)
    if not isinstance(data, Data):
        return result
    result = with_field_checks(method, data, in_force, result)
    if method.takes_models or not method.assumes:
        return result
    return with_faults(result, applicable(diagnose(method.assumes, data, options, result), method.name, data, options))


def _fit_by_size(method: Method, data: AnyData, options: Mapping[str, Any]) -> Result:
    """Each size class gets a verdict of its own."""
    own = {name: value for name, value in options.items() if name not in SIZE_CLASS_OPTIONS}
    of_sizes = {name: value for name, value in options.items() if name in SIZE_CLASS_OPTIONS}
    if all(value is SIZE_CLASS_OPTIONS[name].default for name, value in of_sizes.items()):
        return judged_fit(method, data, own)
    return by_size_class(method.name, lambda part: _judged_whole(method, part, own, options), own, data, **of_sizes)
