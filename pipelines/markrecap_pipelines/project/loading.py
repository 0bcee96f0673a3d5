"""Reads the project file, and finds the project's store, warehouse and folders."""

import os
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import Field, ValidationError

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.plugins import BrokenPluginError
from markrecap_warehouse import WarehouseError
from markrecap_warehouse.databases import is_file
from markrecap_warehouse.urls import is_connection_string, without_passwords

from ..settings.key_errors import explain_key_errors
from ..settings.study import Section, Study
from .consistency import completed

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
    return parse_project(folder, content)


def encoding_of(content: bytes) -> str:
    """That of a project file, with any mark of byte order, so that the file can be written back as it was."""
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    return "utf-8-sig" if content.startswith(b"\xef\xbb\xbf") else "utf-8"


def parse_project(folder: Path, content: bytes) -> Project:
    try:
        settings = ProjectFile.model_validate(tomllib.loads(content.decode(encoding_of(content))))
    except UnicodeDecodeError:
        raise InputError(f"{PROJECT_FILE} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with / or in 'single quotes'." if re.search("escape|hex", str(error), re.I) else ""
        raise InputError(f"{PROJECT_FILE} is not valid TOML: {error}.{hint}") from None
    except ValidationError as error:
        # A URL under the wrong key is quoted back.
        raise InputError(
            without_passwords("\n".join(explain_key_errors(error.errors(), ProjectFile, PROJECT_FILE)))
        ) from None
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
