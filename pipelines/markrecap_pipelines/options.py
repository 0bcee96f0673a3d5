"""Checks a method's options, as typed in a file or on the command line, against its function's signature."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.registry import find_method


def checked_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, once each is known to exist and to have its type. Nothing is coerced: `true` is not 1."""
    known = find_method(name).options
    for option, value in options.items():
        if option not in known:
            raise InputError(f"{name} has no option '{option}'. {suggest(option, known)}")
        if known[option].annotation is known[option].empty:
            continue
        try:
            TypeAdapter(known[option].annotation).validate_json(json.dumps(value, default=str), strict=True)
        except ValidationError as error:
            rules = dict.fromkeys(problem["msg"].removeprefix("Input should be ") for problem in error.errors())
            raise InputError(
                f"The option '{option}' of {name} is {value!r}; it should be {', or '.join(rules)}."
            ) from None
    for option, parameter in known.items():
        if parameter.default is parameter.empty and option not in options:
            raise InputError(f"{name} needs the option '{option}'.")
    return dict(options)
