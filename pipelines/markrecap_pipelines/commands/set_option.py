"""`--set OPTION=VALUE`, which `estimate` and `init` share."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..reading.settings import ReadSettings


def split_settings(assignments: Sequence[str]) -> tuple[ReadSettings, dict[str, Any]]:
    """The reader's settings among `--set OPTION=VALUE` assignments, and the other options."""
    from pydantic import ValidationError

    from markrecap_estimators import InputError

    from ..reading.settings import ReadSettings

    given: dict[str, Any] = {}
    for assignment in assignments:
        option, equals, text = (part.strip() for part in assignment.partition("="))
        if not (option and equals):
            raise InputError(f"--set {assignment} is not of the form OPTION=VALUE, such as --set bootstrap=1000.")
        if option in given:
            raise InputError(f"--set gives '{option}' twice. Remove one.")
        given[option] = _value(text)
    reading = {option: given.pop(option) for option in ReadSettings.model_fields if option in given}
    mapped = [option for option in given if option.startswith("columns.")]
    roles = {option.removeprefix("columns."): given.pop(option) for option in mapped}
    # A `roles` that is no table is refused below.
    if roles and isinstance(reading.setdefault("roles", {}), dict):
        reading["roles"] |= roles
    try:
        return ReadSettings(**reading), given
    except ValidationError as error:
        problem = error.errors()[0]
        option, rule = str(problem["loc"][0]), problem["msg"].removeprefix("Value error, ")
        raise InputError(f"--set {option} cannot be {reading[option]!r}: {rule[0].lower()}{rule[1:]}.") from None


def _value(text: str) -> Any:
    """A TOML value. Shells remove quotes, so ~time and [male,female] are taken as text."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    if text.startswith("[") and text.endswith("]") and not set(text[1:-1]) & set("[]\"'"):
        return [_value(item.strip()) for item in text[1:-1].split(",")]
    if text.startswith(("[", "{", '"', "'")):
        from markrecap_estimators import InputError

        raise InputError(f"--set: {text} is not a TOML value. Check its brackets and quotes.")
    return text
