"""`--set OPTION=VALUE`, which `estimate` and `init` share."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from markrecap_estimators.errors import InputError

if TYPE_CHECKING:
    from ..read_settings import ReadSettings


# The keys of a study that have a meaning for one file.
STUDY_KEYS = ("keep", "aliases", "constants", "query", "tables", "closing_date", "ignore", "confirm", "sum_over")


def split_settings(assignments: Sequence[str]) -> tuple[ReadSettings, dict[str, Any]]:
    """The reader's settings among `--set OPTION=VALUE` assignments, and the other options."""
    from pydantic import ValidationError

    from ..read_settings import ReadSettings

    given: dict[str, Any] = {}
    for assignment in assignments:
        option, equals, text = (part.strip() for part in assignment.partition("="))
        if not (option and equals):
            raise InputError(f"--set {assignment} is not of the form OPTION=VALUE, such as --set bootstrap=1000.")
        if option in given:
            raise InputError(f"--set gives '{option}' twice. Remove one.")
        given[option] = text if option == "query" and text[:1] not in "\"'" else _value(text)
    read = given.pop("read") if isinstance(given.get("read"), dict) else {}
    # A method has an option `columns` too, which is a list.
    if isinstance(given.get("columns"), dict):
        given["roles"] = given.pop("columns")
    given = read | {re.sub(r"^columns\.", "roles.", key.removeprefix("read.")): given[key] for key in given}
    reading = _tables(given, ReadSettings.model_fields)
    try:
        return ReadSettings(**reading), given
    except ValidationError as error:
        problem = error.errors()[0]
        option, rule = str(problem["loc"][0]), problem["msg"].removeprefix("Value error, ")
        raise InputError(f"--set {option} cannot be {reading[option]!r}: {rule[0].lower()}{rule[1:]}.") from None


def study_keys(given: dict[str, Any]) -> dict[str, Any]:
    """Take the keys of a study out of the other options."""
    return _tables(given, STUDY_KEYS)


def _tables(given: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """Take these keys out of `given`. KEY.NAME=VALUE is an entry in the table KEY."""
    taken = {key: given.pop(key) for key in keys if key in given}
    for option in [option for option in given if option.partition(".")[0] in keys]:
        key, _, name = option.partition(".")
        table = taken.setdefault(key, {})
        # A column's name may hold a point, so only these have a third level.
        *scopes, name = name.split(".", 1) if key == "aliases" else [name]
        for scope in scopes:
            table = table.setdefault(scope, {}) if isinstance(table, dict) else None
        if not isinstance(table, dict):
            raise InputError(f"--set {key} cannot be {taken[key]!r} beside an entry of that table. Remove one.")
        table[name.strip("\"'")] = given.pop(option)
    return taken


def _value(text: str) -> Any:
    """A TOML value. Shells remove quotes, so ~time and [male,female] are taken as text."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    if text.startswith("[") and text.endswith("]") and not set(text[1:-1]) & set("[]\"'"):
        return [_value(item.strip()) for item in text[1:-1].split(",")]
    if text.startswith(("[", "{", '"', "'")):
        raise InputError(f"--set: {text} is not a TOML value. Check its brackets and quotes.")
    return text
