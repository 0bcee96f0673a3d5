"""Says which keys of the project file are wrong, from pydantic's errors."""

import re
from collections.abc import Iterator, Sequence
from typing import get_args, get_origin

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from markrecap_estimators.errors import suggest


def explain_key_errors(errors: Sequence[ErrorDetails], model: type[BaseModel], file: str) -> Iterator[str]:
    # A misspelt key is also a missing one, and a value that fits no type of a union fails once for each.
    unknown = [error for error in errors if error["type"] == "extra_forbidden"]
    missing = [error for error in errors if error["type"] == "missing"]
    others = [error for error in errors if error not in missing]
    explained: list[list[str]] = []
    for error in unknown or [*missing, *others]:
        keys, valid = _follow(error["loc"], model)
        if any(keys[: len(earlier)] == earlier or earlier[:-1] == keys for earlier in explained):
            continue
        explained.append(keys)
        *table, key = keys
        place = f"{file}, [{'.'.join(table)}]" if table else file
        if error["type"] == "extra_forbidden":
            yield f"{place}: there is no key '{key}'. {suggest(key, valid)}"
        elif error["type"] == "missing":
            yield f"{place}: the key '{key}' is missing. Add it."
        elif error["type"] == "literal_error":
            choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
            yield f"{place}: `{key}` cannot be {error['input']!r}. {suggest(str(error['input']), choices)}"
        elif error["type"] == "model_type" and key in ("warehouse", "store") and not table:
            yield f'{place}: `{key}` is a table. Write [{key}] on a line of its own, and url = "…" below it.'
        else:
            yield f"{place}: `{key}` cannot be {error['input']!r}. {error['msg']}."


def _follow(location: Sequence[str | int], root: type[BaseModel]) -> tuple[list[str], list[str]]:
    """The user's own keys in pydantic's path to an error, and the keys that are valid beside the last."""
    keys: list[str] = []
    valid: list[str] = []
    annotation: object = root
    for step in map(str, location):
        model = _model_in(annotation)
        # The path also has the positions in lists, and the name of each type of a union that was tried.
        if get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
        elif step.isdecimal():
            continue
        elif model and step != model.__name__ and step != "str" and "[" not in step:
            fields = {field.alias or name: field for name, field in model.model_fields.items()}
            valid = list(fields)
            annotation = fields[step].annotation if step in valid else None
        else:
            continue
        keys.append(step)
    return keys, valid


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
