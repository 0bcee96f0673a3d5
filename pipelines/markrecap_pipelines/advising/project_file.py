"""Writes a change of settings into the project file, keeping its comments and layout."""

import os
import shutil
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from markrecap_estimators.errors import InputError
from markrecap_estimators.remedies import Change

from ..project.loading import PROJECT_FILE, encoding_of


def with_change(content: bytes, table: Sequence[str], methods: Sequence[str], change: Change) -> bytes:
    """The file with the change in the `table` of these keys, whose `methods` may be defaults that it does not list."""
    encoding = encoding_of(content)
    text = content.decode(encoding)
    expected = tomllib.loads(text)
    _set(expected, table, methods, change)
    try:
        document = tomlkit.parse(text)
        _set(document, table, methods, change)
        edited = document.as_string()
        # With tables out of order, tomlkit can put a key under the wrong heading.
        is_right = tomllib.loads(edited) == expected
    except (TOMLKitError, tomllib.TOMLDecodeError):
        is_right = False
    if not is_right:
        raise InputError(
            f"{PROJECT_FILE}, [{'.'.join(table)}]: as it is laid out, it cannot be edited safely. Put the study's "
            "keys together under its own heading, and try again."
        )
    if text.count("\r\n") == text.count("\n") > 0:
        edited = edited.replace("\r\n", "\n").replace("\n", "\r\n")
    return edited.encode(encoding)


def _set(document: Any, table: Sequence[str], methods: Sequence[str], change: Change) -> None:
    """The former headline stays among the methods, so that its numbers can still be compared."""
    for key in table:
        document = document[key]
    if change.method:
        listed = document.get("methods", [])
        if isinstance(listed, list) and set(methods) <= set(listed):
            if change.method in listed:
                listed.remove(change.method)
            listed.insert(0, change.method)
        else:
            others = listed if isinstance(listed, list) else [str(listed)]
            document["methods"] = list(dict.fromkeys([change.method, *methods, *others]))
    for name, value in change.options.items():
        _put(document, ["options", change.method or methods[0], name], value)


def _put(table: Any, keys: Sequence[str], value: object) -> None:
    key, *inner = keys
    if inner and key in table:
        _put(table[key], inner, value)
        return
    for each in reversed(inner):
        value = {each: value}
    table[key] = value if type(table) is dict else _inline(value)


def _inline(value: object) -> object:
    """On one line, since a new heading would come between the next table and the comments above it."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def replace_file(folder: Path, before: bytes, after: bytes) -> None:
    """In one step, so that a crash or a full disk leaves the file whole."""
    path = (folder / PROJECT_FILE).resolve()
    if path.read_bytes() != before:
        raise InputError(f"{PROJECT_FILE} changed while the remedies were tried, and is left as it is. Try again.")
    if not os.access(path, os.W_OK):
        raise InputError(f"{PROJECT_FILE} is read-only, and is left as it is. Allow writing, or edit it by hand.")
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.touch()
        shutil.copymode(path, draft)
        draft.write_bytes(after)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
