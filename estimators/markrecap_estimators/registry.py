"""Methods by name. Built-in and third-party ones register alike, in the entry point group `markrecap.methods`."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from .errors import InputError, suggest
from .judging import check_data, check_options, judged_fit
from .method import ENTRY_POINTS, Design, Method
from .parameters import PARAMETERS, Parameter, undeclared
from .plugins import load_plugins
from .results import Result
from .subgroups import AnyData, merged, of_subgroup, subgroups

__all__ = ["AnyData", "Design", "estimate", "find_method", "find_parameter", "methods", "of_subgroup", "subgroups"]


@cache
def methods() -> Mapping[str, Method]:
    """Every installed method, by name. An entry point names a sequence of `Method`.

    >>> from markrecap_estimators import schnabel
    >>> methods()["schnabel"].function is schnabel
    True
    """
    found: dict[str, Method] = {}
    for method, module in load_plugins(ENTRY_POINTS, Method).provided:
        if found.setdefault(method.name, method) is not method:
            raise InputError(f"Two installed packages provide the method '{method.name}'. Remove {module}.")
    return found


def find_method(name: str) -> Method:
    if name not in methods():
        load_plugins(ENTRY_POINTS, Method).refuse_if_broken(f"There is no method '{name}'.")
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
    check_options(method, options)
    check_data(method, data)
    if method.joint:
        return judged_fit(method, data, options)
    by_subgroup = {label: judged_fit(method, part, options) for label, part in subgroups(data).items()}
    return merged(name, by_subgroup)


def find_parameter(name: str) -> Parameter:
    """A built-in parameter, or one that an installed method declares."""
    return PARAMETERS.get(name) or _of_plugins().get(name) or undeclared(name)


@cache
def _of_plugins() -> dict[str, Parameter]:
    found = dict(PARAMETERS)
    for method in methods().values():
        for parameter in method.parameters:
            if found.setdefault(parameter.name, parameter) != parameter:
                raise InputError(
                    f"The method '{method.name}' declares the parameter '{parameter.name}', which already has another "
                    "meaning. Give it another name."
                )
    return found
