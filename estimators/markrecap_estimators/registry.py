"""Methods by name. Built-in and third-party ones register alike, in the entry point group `markrecap.methods`."""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, wraps
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from .assumptions import Assumption, Situation
from .data import CatchSummary, Data, Histories, StratifiedTable
from .errors import InputError, suggest
from .live_dead_data import LiveDeadHistories
from .parameters import Parameter
from .plugins import load_plugins
from .results import Estimate, Result
from .rows import reworded
from .shared_help import full_help
from .telemetry import Telemetry
from .verdict import with_faults

Design: TypeAlias = Literal["closed", "open", "stratified"]
AnyData: TypeAlias = Data | LiveDeadHistories | Telemetry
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


@dataclass(frozen=True, kw_only=True)
class Method:
    """An estimator: a `function` of the data, whose keyword-only arguments are its options, under a `name`.

    It serves these `designs`, of which the first is its own, and `accepts` these classes of data. Raise `version`
    whenever its results change, so that stored seasons are recomputed. `title`, `assumptions`, `citation` and the
    meanings of its `tests` are quoted in reports. `parameters` declares those of its rows that are not built in.

    `joint` methods fit all subgroups together; the others are run on each. One that `uses_strata` gets histories with
    strata, as does one whose options have the values in `uses_strata_with`. One that `uses_seasons` gets the
    occasions of all seasons at once.

    `assumes` lists the assumptions that the data can test. `suits` lists the findings for which the advice may support
    it, and a `first_choice` is recommended before others. Without `needs_order`, the order of the occasions does not
    change its estimates. One that `takes_models` has the option `models = "auto"`.

    One that `uses_periods` takes the strata of a table as spans of time, one that `uses_removals` needs no marks, and
    one that `allows_tag_loss` measures it. `headline` names the parameter to report first, if not the usual one.
    """

    name: str
    function: Callable[..., Result]
    designs: tuple[Design, ...]
    accepts: tuple[type, ...] = (Histories,)
    version: int = 1
    joint: bool = False
    uses_strata: bool = False
    uses_strata_with: Mapping[str, object] = field(default_factory=dict)
    uses_seasons: bool = False
    title: str = ""
    assumptions: str = ""
    citation: str = ""
    tests: Mapping[str, str] = field(default_factory=dict)
    parameters: tuple[Parameter, ...] = ()
    assumes: tuple[Assumption, ...] = ()
    suits: tuple[Situation, ...] = ()
    first_choice: bool = False
    needs_order: bool = True
    takes_models: bool = False
    uses_periods: bool = False
    uses_removals: bool = False
    allows_tag_loss: bool = False
    headline: str | None = None

    def reads_strata(self, options: Mapping[str, Any]) -> bool:
        return self.uses_strata or any(options.get(name) == value for name, value in self.uses_strata_with.items())

    @cached_property
    def options(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.function, eval_str=True).parameters
        return {name: option for name, option in parameters.items() if option.kind is option.KEYWORD_ONLY}


@cache
def methods() -> Mapping[str, Method]:
    """Every installed method, by name. An entry point names a sequence of `Method`.

    >>> from markrecap_estimators import schnabel
    >>> methods()["schnabel"].function is schnabel
    True
    """
    found: dict[str, Method] = {}
    for method, module in load_plugins("markrecap.methods", Method).provided:
        if found.setdefault(method.name, method) is not method:
            raise InputError(f"Two installed packages provide the method '{method.name}'. Remove {module}.")
    return found


def find_method(name: str) -> Method:
    if name not in methods():
        load_plugins("markrecap.methods", Method).refuse_if_broken(f"There is no method '{name}'.")
        raise InputError(f"There is no method '{name}'. {suggest(name, methods())}")
    return methods()[name]


def estimate(name: str, data: AnyData, /, **options: Any) -> Result:
    """Run the method of this `name` with its `options`, on each subgroup of the data unless it fits them together.

    `methods()` lists the names. The help of a method's own function explains its options.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(estimate("schnabel", pond, add_one=False).get("abundance").estimate)
    383
    """
    method = find_method(name)
    _check_options(method, options)
    _check_data(method, data)
    if method.joint:
        return _run(method, data, options)
    by_subgroup = {label: _run(method, part, options) for label, part in subgroups(data).items()}
    return _merged(name, by_subgroup)


def judged(function: Function) -> Function:
    """Make a built-in method's function give the verdict that `estimate` gives. Its package's `METHODS` declare it."""

    @wraps(function)
    def run(data: AnyData, **options: Any) -> Result:
        declared = sys.modules[function.__module__.rpartition(".")[0]].METHODS
        method = next(method for method in declared if method.function is run)
        _check_options(method, options)
        # Called directly, a method of live captures takes any counts that it can use.
        if not (isinstance(data, Data) and any(issubclass(kind, Data) for kind in method.accepts)):
            _check_data(method, data)
        return _run(method, data, options)

    run.__doc__ = full_help(function)
    _UNJUDGED[run] = function
    return cast(Function, run)


def _check_data(method: Method, data: AnyData) -> None:
    if not isinstance(data, method.accepts):
        needs = " or ".join(_DATA_NAMES[kind] for kind in method.accepts if kind in _DATA_NAMES)
        suited = [other.name for other in methods().values() if isinstance(data, other.accepts)]
        raise InputError(f"{method.name} needs {needs}. For these data, choose from: {', '.join(suited)}.")


def _check_options(method: Method, options: Mapping[str, Any]) -> None:
    for option in options:
        if option not in method.options:
            raise InputError(f"{method.name} has no option '{option}'. {suggest(option, method.options)}")


def _run(method: Method, data: AnyData, options: Mapping[str, Any]) -> Result:
    """The fit, and then the verdict on it. A method that takes models has tested its own formulas."""
    # The tests are built from the methods' own modules, which import this one.
    from .checks.diagnosis import diagnose
    from .checks.field_checks import with_field_checks

    result = _UNJUDGED.get(method.function, method.function)(data, **options)
    if not isinstance(data, Data):
        return result
    result = with_field_checks(method, data, options, result)
    if method.takes_models or not method.assumes:
        return result
    return with_faults(result, diagnose(method.assumes, data, options, result))


def subgroups(data: AnyData) -> dict[str | None, AnyData]:
    if isinstance(data, LiveDeadHistories | Telemetry):
        return dict(data.by_subgroup()) or {None: data}
    if not isinstance(data, Histories) or data.subgroup is None or not data.subgroup.size:
        return {None: data}
    return {str(label): data.take(data.subgroup == label).replace(subgroup=None) for label in np.unique(data.subgroup)}


def _merged(name: str, results: Mapping[str | None, Result]) -> Result:
    """One result from those of several subgroups, each row labelled with its own."""
    parts = [result if label is None else _labelled(result, label) for label, result in results.items()]
    return Result(
        name,
        tuple(row for part in parts for row in part.estimates),
        tuple(test for part in parts for test in part.tests),
        tuple(detail for part in parts for detail in part.details),
    )


def _labelled(result: Result, subgroup: str) -> Result:
    return Result(
        result.method,
        tuple(reworded(row, subgroup=subgroup) for row in result.estimates),
        tuple(replace(test, subgroup=subgroup) for test in result.tests),
        tuple(replace(detail, subgroup=subgroup) for detail in result.details),
    )


def of_subgroup(result: Result, subgroup: str | None) -> Result:
    """What a result says of one subgroup, as if there were no others."""
    own = (subgroup, None)
    # A total over the subgroups comes after their own, and is not one of them.
    firsts: dict[object, Estimate] = {}
    for row in result.estimates:
        if row.subgroup in own:
            unlabelled = row if row.subgroup is None else reworded(row, subgroup=None)
            firsts.setdefault(unlabelled.key, unlabelled)
    return Result(
        result.method,
        tuple(firsts.values()),
        tuple(replace(test, subgroup=None) for test in result.tests if test.subgroup in own),
        tuple(replace(detail, subgroup=None) for detail in result.details if detail.subgroup in own),
    )
