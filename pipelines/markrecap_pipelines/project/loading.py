"""Reads the project file, and says where and why it is wrong."""

import os
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.plugins import BrokenPluginError
from markrecap_warehouse import WarehouseError
from markrecap_warehouse.databases import is_file
from markrecap_warehouse.urls import is_connection_string, without_passwords

from .consistency import completed
from .study import Section, Study

PROJECT_FILE = "markrecap.toml"


class WarehouseSection(Section):
    url: str = Field(default="warehouse.duckdb", description="A DuckDB file, or a `postgresql://` URL.")
    project: str | None = Field(
        default=None,
        min_length=1,
        description="The project's name in the warehouse. By default one is made up, and kept in the store.",
    )


class StoreSection(Section):
    url: str = Field(default="store", description="The folder, or a URL such as `s3://…`, for snapshots and results.")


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
    # Why each study that needs a plugin that cannot be imported cannot be computed. What it has published stands.
    unusable: dict[str, str] = field(default_factory=dict)

    @property
    def warehouse_url(self) -> str:
        url = expand_variables(self.settings.warehouse.url)
        try:
            return self._in_folder(url) if is_file(url) else url
        except WarehouseError as error:
            raise InputError(f"{PROJECT_FILE}, [warehouse]: {error}") from None

    @property
    def warehouse_file(self) -> Path | None:
        """None for PostgreSQL."""
        path = Path(self.warehouse_url)
        return path if path.is_absolute() else None

    @property
    def store_url(self) -> str:
        url = expand_variables(self.settings.store.url)
        if re.match(r"([\w+]+::)*[\w+]{2,}://", url):
            return url
        if is_connection_string(url):
            raise InputError(f"{PROJECT_FILE}, [store]: `url` is neither a folder nor a URL such as s3://BUCKET/PATH.")
        return self._in_folder(url)

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    @property
    def releases(self) -> Path:
        return self.folder / "releases"

    @property
    def exports(self) -> Path:
        return self.folder / "exports"

    @property
    def dagster_home(self) -> Path:
        return self.folder / ".markrecap"

    def is_own_file(self, path: Path) -> bool:
        """Whether this is the project file or something that markrecap writes, which no glob may take for a source."""
        place = os.path.normpath(path)
        # The warehouse's log has its name and a further suffix.
        if self.warehouse_file and f"{place}.".startswith(f"{os.path.normpath(self.warehouse_file)}."):
            return True
        store = self.store_url.removeprefix("file://")
        own = [self.folder / PROJECT_FILE, self.reports, self.releases, self.exports, self.dagster_home, Path(store)]
        return any(Path(place).is_relative_to(os.path.normpath(output)) for output in own)

    def select(self, names: Sequence[str]) -> list[str]:
        """These studies, or all if none is named."""
        for name in names:
            if name not in self.studies:
                raise InputError(f"{PROJECT_FILE} has no study '{name}'. {suggest(name, self.studies)}")
        return [name for name in self.studies if not names or name in names]

    def require_methods(self, study: str) -> None:
        if study in self.unusable:
            raise BrokenPluginError(self.unusable[study])

    def _in_folder(self, path: str) -> str:
        return str(self.folder / Path(path).expanduser())


def expand_variables(text: str) -> str:
    """Fill in each `${NAME}` from the environment, where credentials belong."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"{PROJECT_FILE} uses the environment variable {match[1]}, which is not set. Set it.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def identifier(study: str) -> str:
    """A study's name as Dagster accepts it. One in another script would be all underscores, so it gets a checksum."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", study)
    is_latin = all("LATIN" in unicodedata.name(sign, "") for sign in study if sign.isalpha())
    return plain if is_latin else f"{plain}{zlib.crc32(study.encode()):08x}"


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
        # A URL under the wrong key is quoted back.
        raise InputError(without_passwords("\n".join(_explain(error.errors())))) from None
    studies: dict[str, Study] = {}
    unusable: dict[str, str] = {}
    taken: dict[str, str] = {}
    for name, study in settings.studies.items():
        try:
            if not name.strip() or taken.setdefault(identifier(name), name) != name:
                raise InputError("Its name is empty, or differs from another's only in signs or accents. Rename it.")
            studies[name] = completed(name, study)
        except InputError as error:
            message = f"{PROJECT_FILE}, [studies.{name}]: {error}"
            if not isinstance(error, BrokenPluginError):
                raise InputError(message) from None
            studies[name], unusable[name] = study, message
    return Project(folder, settings, studies, unusable)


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
        elif error["type"] == "model_type" and key in ("warehouse", "store") and not table:
            yield f'{place}: `{key}` is a table. Write [{key}] on a line of its own, and url = "…" below it.'
        else:
            yield f"{place}: `{key}` cannot be {error['input']!r}. {error['msg']}."


def _follow(location: Sequence[str | int]) -> tuple[list[str], list[str]]:
    """The user's own keys in pydantic's path to an error, and the keys that are valid beside the last."""
    keys: list[str] = []
    valid: list[str] = []
    annotation: Any = ProjectFile
    for step in map(str, location):
        model = _model_in(annotation)
        if getattr(annotation, "__origin__", None) is dict:
            annotation = get_args(annotation)[1]
        elif step.isdecimal():
            continue
        elif model and step != model.__name__ and step != "str" and "[" not in step:
            valid = list(model.model_fields)
            annotation = model.model_fields[step].annotation if step in valid else None
        else:
            continue
        keys.append(step)
    return keys, valid


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
