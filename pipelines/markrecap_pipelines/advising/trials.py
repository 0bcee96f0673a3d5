"""Takes a study through the steps of a run once for each remedy, from the very text that `--apply` would write."""

from collections.abc import Callable
from pathlib import Path

from markrecap_estimators.advice.changed_settings import Settings
from markrecap_estimators.errors import InputError
from markrecap_estimators.remedies import Change
from markrecap_estimators.results import Result

from ..audit.baselines import with_baseline
from ..audit.rehearsal import rehearse
from ..ingest.fingerprints import index_seasons
from ..ingest.raw import snapshot
from ..interface.season import BETWEEN, UNASSIGNED
from ..project.loading import parse_project
from ..seasons.estimates import estimate_seasons, headline_result
from ..seasons.manifest import SeasonManifest
from ..store import Store
from .project_file import with_change


class Trials:
    """Of the study `name`: its seasons, or its estimates `between` them, which have methods of their own."""

    def __init__(
        self, store: Store, folder: Path, content: bytes, name: str, tell: Callable[[str], None], *, between: bool
    ) -> None:
        self.store, self.folder, self.content = store, folder, content
        self.name, self.tell, self.between = name, tell, between
        project = parse_project(folder, content)
        project.require_methods(name)
        self.study = project.studies[name].across_seasons() if between else project.studies[name]
        self._has_own_table = between and project.settings.studies[name].between_seasons is not None
        self.as_it_is = self._seasons(content, {})

    def change(self, settings: Settings) -> Change:
        return settings.beyond(self.study.options, self.study.methods[0])

    def edited(self, settings: Settings) -> bytes:
        change, table = self.change(settings), ["studies", self.name]
        if self._has_own_table:
            table.append("between_seasons")
        elif self.between and change.method:
            raise InputError(f"Another method between seasons needs the table [studies.{self.name}.between_seasons].")
        return with_change(self.content, table, self.study.methods, change)

    def attempt(self, settings: Settings) -> dict[str, Result]:
        """Settings that would stop a season which can now be estimated are refused."""
        seasons = self.as_it_is
        if self.change(settings) != Change():
            self.tell(f"{self.name}: trying {self.change(settings)}")
            seasons = self._seasons(self.edited(settings), self.as_it_is)
        for season, manifest in seasons.items():
            if manifest.state != "published" and self.as_it_is[season].state == "published":
                raise InputError(f"Season {season} could not be estimated: {manifest.reason}")
        return {
            season: headline_result(self.store, manifest)
            for season, manifest in seasons.items()
            if manifest.state == "published" and manifest.fits
        }

    def _seasons(self, content: bytes, earlier: dict[str, SeasonManifest]) -> dict[str, SeasonManifest]:
        project = parse_project(self.folder, content)
        inputs = with_baseline(project, snapshot(project, self.name, self.store), self.store)
        index = index_seasons(self.store, inputs)
        entries = [
            entry for entry in index.seasons if entry.season != UNASSIGNED and (entry.season == BETWEEN) == self.between
        ]
        built = list(rehearse(self.store, entries, estimate=False))
        return {manifest.season: manifest for manifest in estimate_seasons(self.store, built, earlier)}
