"""Tries a proposal on its files, through the pipeline's own steps and with nothing stored."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData

from ..audit.rehearsal import rehearse, scratch_store
from ..ingest.fingerprints import index_seasons
from ..ingest.raw import snapshot
from ..interface.draft import Draft
from ..interface.kind import Samples
from ..project.loading import PROJECT_FILE, Project, load_project
from ..seasons.manifest import SeasonManifest
from ..seasons.stored_data import load_data
from ..settings.study import Study

# The latest seasons are tried, up to so many rows.
_ROWS_TRIED = 30_000
# The share of rows that escapes and oversights can account for.
_FEW_UNTAGGED = 0.05


@dataclass
class Trial:
    """What the pipeline made of the files. An `error` stopped it before any season; `untried` seasons were too many."""

    study: Study | None = None
    error: str | None = None
    took_offers: bool = False
    seasons: list[tuple[SeasonManifest, Samples]] = field(default_factory=list)
    untried: int = 0
    rows: Counter[str] = field(default_factory=Counter)
    # By rule, the value of each finding.
    findings: dict[str, list[str]] = field(default_factory=dict)

    @property
    def samples(self) -> list[AnyData]:
        return [data for _, by_site in self.seasons for data in by_site.values()]

    @property
    def stopped(self) -> list[SeasonManifest]:
        return [manifest for manifest, _ in self.seasons if manifest.state in ("blocked", "failed")]

    @property
    def drops_many_untagged(self) -> bool:
        return self.rows["untagged"] > _FEW_UNTAGGED * self.rows.total()


def try_out(draft: Draft, folder: Path) -> Trial:
    """With the lines that its EDITs offer."""
    text = draft.text(with_offers=True)
    trial = Trial(took_offers=text != draft.text())
    try:
        project = _project(text, folder)
        ((name, trial.study),) = project.studies.items()
        with scratch_store() as store:
            entries = index_seasons(store, snapshot(project, name, store)).seasons
            while len(entries) > 1 and sum(entry.rows for entry in entries) > _ROWS_TRIED:
                entries, trial.untried = entries[1:], trial.untried + 1
            for manifest in rehearse(store, entries, estimate=False):
                trial.seasons.append((manifest, load_data(store, manifest.data) if manifest.data else {}))
                tables = manifest.tables(store)
                for count in tables["row_counts"]:
                    trial.rows[count["outcome"]] += count["rows"]
                for finding in tables["findings"]:
                    trial.findings.setdefault(finding["rule"], []).append(finding["value"])
    except InputError as error:
        trial.error = str(error)
    return trial


def _project(text: str, folder: Path) -> Project:
    with TemporaryDirectory() as scratch:
        Path(scratch, PROJECT_FILE).write_text(text, "utf-8")
        return replace(load_project(scratch), folder=folder.resolve())
