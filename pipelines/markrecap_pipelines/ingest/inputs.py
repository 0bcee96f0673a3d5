"""Everything that a study's results depend on: its files, its settings and the versions of the code."""

import glob
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.registry import find_method
from markrecap_expectations import RuleError
from markrecap_expectations.rules import rules
from markrecap_warehouse.urls import without_passwords

from ..file_errors import explain_file_error
from ..kinds.rules import RULES as RULES_OF_KINDS
from ..project.loading import PROJECT_FILE, Project
from ..read_settings import READING_VERSION
from ..settings.sources import sources_of
from ..settings.study import Section, Study
from ..store import file_hash, fingerprint

# Raise this when mapping, validation or the building of histories gives other results.
PIPELINE_VERSION = 4
# And this when a trend does.
TREND_VERSION = 1
AUTOMATION_KEYS = {"schedule", "timezone", "watch", "settle_seconds", "on_loss"}


class SourceFile(Section):
    name: str
    sha256: str
    # The places in `sources_of(study)` of the sources that read it.
    read_by: tuple[int, ...] = (0,)

    @property
    def snapshot(self) -> str:
        return f"snapshots/{self.sha256}"


class Inputs(Section):
    """Enough to compute a study again from the store alone."""

    name: str
    study: Study
    sources: list[SourceFile]
    calendar: SourceFile | None
    corrections: SourceFile | None
    # The studies that read the same corrections file.
    corrected_studies: list[str]
    # The sources' other `tables`, by their paths as the project file has them.
    tables: dict[str, SourceFile] = {}
    trend_covariates: SourceFile | None = None
    # The name in the store of what the study's `baseline` gave. A release never changes, so its name covers this.
    baseline: str | None = None

    @property
    def files(self) -> list[SourceFile]:
        others = self.calendar, self.corrections, self.trend_covariates
        return [file for file in (*self.sources, *self.tables.values(), *others) if file]

    def fingerprint(self) -> str:
        studies = [self.study, *([self.study.across_seasons()] if self.study.between_seasons else [])]
        return fingerprint(
            self.model_dump(mode="json", exclude={"study": AUTOMATION_KEYS, "baseline": True}),
            [method_versions(study) for study in studies],
            validation_versions(),
            READING_VERSION,
            TREND_VERSION,
        )


def method_versions(study: Study) -> list[object]:
    versions = [[name, find_method(name).version, study.options.get(name, {})] for name in study.methods]
    return [*versions, *study.model_dump(include={"baseline", "sum_over"}, exclude_none=True).items()]


def validation_versions() -> list[object]:
    # They are found by an entry point, which a copy of the source that was updated in place may lack.
    if not {rule.name for rule in RULES_OF_KINDS} <= {rule.name for rule in rules()}:
        raise RuleError("The built-in rules are not installed, as after an update of the source. Install it again.")
    return [PIPELINE_VERSION, sorted((rule.name, rule.version) for rule in rules())]


def find_inputs(project: Project, name: str, digest: Callable[[Path], str] = file_hash) -> Inputs:
    """The study's files as they are now, each with its `digest`."""
    project.require_methods(name)
    study = project.studies[name]
    place = f"{PROJECT_FILE}, [studies.{name}]"

    def described(path: Path) -> SourceFile:
        label = path.relative_to(project.folder) if path.is_relative_to(project.folder) else path
        try:
            return SourceFile(name=label.as_posix(), sha256=digest(path))
        except OSError as error:
            raise InputError(f"A file cannot be read. {explain_file_error(error, label)}") from None

    calendar = _one_file(project, study.calendar.source, place) if study.calendar else None
    shared = _corrections_name(study)
    corrections = project.folder / shared
    if study.corrections:
        _one_file(project, study.corrections, place)
    tables = {t.path: _one_file(project, t.path, place) for source in sources_of(study) for t in source.tables.values()}
    covariates = _one_file(project, study.trend.covariates, place) if study.trend and study.trend.covariates else None
    read_by = _readers_of_files(project, study, place, {calendar, corrections, covariates, *tables.values()})
    has_corrections = corrections.is_file()
    sharing = [other for other, its in project.studies.items() if _corrections_name(its) == shared]
    return Inputs(
        name=name,
        study=study,
        sources=[described(path).model_copy(update={"read_by": tuple(numbers)}) for path, numbers in read_by.items()],
        calendar=described(calendar) if calendar else None,
        corrections=described(corrections) if has_corrections else None,
        corrected_studies=sharing if has_corrections else [],
        tables={typed: described(path) for typed, path in tables.items()},
        trend_covariates=described(covariates) if covariates else None,
    )


def _readers_of_files(project: Project, study: Study, place: str, reserved: set[Path | None]) -> dict[Path, list[int]]:
    """A file that two sources match is read by both, unless they would read it alike."""
    sources = sources_of(study)
    settings = [replace(source, paths=[]) for source in sources]
    read_by: dict[Path, list[int]] = {}
    for number, source in enumerate(sources):
        for path in (path for pattern in source.paths for path in _matches(project, pattern, place, reserved)):
            numbers = read_by.setdefault(path, [])
            if all(settings[other] != settings[number] for other in numbers):
                numbers.append(number)
    return read_by


def _corrections_name(study: Study) -> str:
    return study.corrections or "corrections.csv"


def _one_file(project: Project, name: str, place: str) -> Path:
    path = project.folder / Path(name).expanduser()
    if not path.is_file():
        nearby = sorted(other.name for other in path.parent.glob("*") if other.is_file())
        hint = suggest(path.name, nearby) if nearby else "Paths are relative to the project file."
        raise InputError(f"{place}: no file matches '{without_passwords(name)}'. {hint}")
    return path


def _matches(project: Project, pattern: str, place: str, reserved: set[Path | None]) -> list[Path]:
    exact = project.folder / Path(pattern).expanduser()
    if exact.is_file():
        return [exact]
    if exact.is_dir():
        raise InputError(f"{place}: '{pattern}' is a folder. Name its files, as in '{pattern.rstrip('/')}/*.csv'.")
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=project.folder, recursive=True)  # noqa: PTH207
    paths = [
        path
        for path in sorted(project.folder / name for name in found)
        # Excel keeps a lock file, ~$NAME, beside an open workbook.
        if path.is_file() and path not in reserved and not path.name.startswith("~$")
        if not project.is_own_file(path)
    ]
    if not paths and any(project.is_own_file(project.folder / name) for name in found):
        raise InputError(
            f"{place}: no file matches '{pattern}', as a glob never matches what markrecap writes, such as exports/ "
            "and reports/. Keep the sources in another folder, or name each file."
        )
    return paths or [_one_file(project, pattern, place)]
