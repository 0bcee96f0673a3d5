"""Reads the project file, and says where and why it is wrong."""

import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails

from markrecap_estimators.errors import InputError, suggest

from .consistency import completed
from .study import Section, Study

PROJECT_FILE = "markrecap.toml"


class WarehouseSection(Section):
    url: str = Field(default="warehouse.duckdb", description="A DuckDB file, or a `postgresql://` URL.")


class StoreSection(Section):
    url: str = Field(default="store", description="The folder, or any fsspec URL, for snapshots and Parquet files.")


class ClusterSection(Section):
    dagster_url: str = Field(description="The PostgreSQL database for Dagster's own records.")
    broker_url: str = Field(description="The Redis server through which Celery reaches the workers.")
    concurrent_runs: int = Field(
        default=4, ge=1, description="Batches of seasons under way at once: about one for each worker process."
    )
    redeliver_seconds: int = Field(
        default=900, ge=1, description="When a dead worker's step goes to another. Longer than any step."
    )


class ProjectFile(Section):
    warehouse: WarehouseSection = WarehouseSection()
    store: StoreSection = StoreSection()
    cluster: ClusterSection | None = None
    studies: dict[str, Study] = Field(min_length=1)


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: ProjectFile
    studies: dict[str, Study]

    @property
    def warehouse_url(self) -> str:
        return self._locate(self.settings.warehouse.url)

    @property
    def store_url(self) -> str:
        return self._locate(self.settings.store.url)

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    @property
    def releases(self) -> Path:
        return self.folder / "releases"

    @property
    def dagster_home(self) -> Path:
        return self.folder / ".markrecap"

    def select(self, names: Sequence[str]) -> list[str]:
        """These studies, or all if none is named."""
        for name in names:
            if name not in self.studies:
                raise InputError(f"{PROJECT_FILE} has no study '{name}'. {suggest(name, self.studies)}")
        return [name for name in self.studies if not names or name in names]

    def _locate(self, url: str) -> str:
        url = expand_variables(url)
        return url if "://" in url else str(self.folder / Path(url).expanduser())


def expand_variables(text: str) -> str:
    """Fill in each `${NAME}` from the environment, where credentials belong."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"{PROJECT_FILE} uses the environment variable {match[1]}, which is not set. Set it.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def identifier(study: str) -> str:
    """A study's name as Dagster accepts it."""
    return re.sub(r"[^A-Za-z0-9_]", "_", study)


def load_project(location: str | os.PathLike[str]) -> Project:
    path = Path(location).absolute()
    folder = (path.parent if path.name == PROJECT_FILE else path).resolve()
    try:
        content = (folder / PROJECT_FILE).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"There is no {PROJECT_FILE} in {folder}. Name the project's folder, or start one with "
            "`markrecap init FILE` or `markrecap demo`."
        ) from None
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        settings = ProjectFile.model_validate(tomllib.loads(content.decode(encoding)))
    except UnicodeDecodeError:
        raise InputError(f"{PROJECT_FILE} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with / or in 'single quotes'." if re.search("escape|hex", str(error), re.I) else ""
        raise InputError(f"{PROJECT_FILE} is not valid TOML: {error}.{hint}") from None
    except ValidationError as error:
        raise InputError("\n".join(_explain(error.errors()))) from None
    studies: dict[str, Study] = {}
    taken: dict[str, str] = {}
    for name, study in settings.studies.items():
        try:
            if not name.strip() or taken.setdefault(identifier(name), name) != name:
                raise InputError("Its name is empty, or differs from another's only in signs or accents. Rename it.")
            studies[name] = completed(study)
        except InputError as error:
            raise InputError(f"{PROJECT_FILE}, [studies.{name}]: {error}") from None
    return Project(folder, settings, studies)


def _explain(errors: Sequence[ErrorDetails]) -> Iterator[str]:
    # A misspelt key is also a missing one, and a value that fits no type of a union fails once for each.
    unknown = [error for error in errors if error["type"] == "extra_forbidden"]
    missing = [error for error in errors if error["type"] == "missing"]
    explained: set[tuple[str, ...]] = set()
    for error in unknown or missing + [error for error in errors if error not in missing]:
        (*table, key), valid = _follow(error["loc"])
        if any(place == (*table, key)[: len(place)] or place[:-1] == (*table, key) for place in explained):
            continue
        explained.add((*table, key))
        place = f"{PROJECT_FILE}, [{'.'.join(table)}]" if table else PROJECT_FILE
        if error["type"] == "extra_forbidden":
            yield f"{place}: there is no key '{key}'. {suggest(key, valid)}"
        elif error["type"] == "missing":
            yield f"{place}: the key '{key}' is missing. Add it."
        elif error["type"] == "literal_error":
            choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
            yield f"{place}: `{key}` cannot be {error['input']!r}. {suggest(str(error['input']), choices)}"
        else:
            yield f"{place}: `{key}` cannot be {error['input']!r}. {error['msg']}."


def _follow(location: Sequence[str | int]) -> tuple[list[str], list[str]]:
    """The user's own keys in pydantic's path to an error, and the keys that are valid beside the last."""
    keys: list[str] = []
    valid: list[str] = []
    annotation: Any = ProjectFile
    for step in map(str, location):
        model = next((kind for kind in (annotation, *get_args(annotation)) if _is_model(kind)), None)
        if getattr(annotation, "__origin__", None) is dict:
            annotation = get_args(annotation)[1]
        elif model and step != model.__name__ and step != "str" and "[" not in step:
            valid = list(model.model_fields)
            annotation = model.model_fields[step].annotation if step in valid else None
        else:
            continue
        keys.append(step)
    return keys, valid


def _is_model(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)
