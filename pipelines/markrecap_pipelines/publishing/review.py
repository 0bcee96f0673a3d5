"""Before anything is published: what would be lost, whose each study is, and whether the past is whole."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from markrecap_warehouse import Member, SeasonVersion, Warehouse

from ..ingest.season_index import SeasonIndex, load_index
from ..interface.season import UNASSIGNED
from ..project.loading import PROJECT_FILE, Project
from ..reports import names, safe_name
from ..store import Store, file_hash
from .history import StudyHistory
from .ledger import listed_folders, load_ledger
from .losses import find_losses
from .membership import original_of, studies_named_at
from .season_versions import stored_manifest

_HOW_TO_ACCEPT = "If that is meant, use `markrecap run --accept-loss`."
_LACKS_VERSIONS = (
    "The warehouse lacks versions of this study that were published before: it is new, was deleted, or is another copy."
)


@dataclass(frozen=True)
class StudyReview:
    """`rival` says that another project publishes the study, and `remarks` where store and warehouse disagree."""

    study: str
    losses: list[str] = field(default_factory=list)
    rival: str | None = None
    remarks: list[str] = field(default_factory=list)
    held_back: bool = False

    @property
    def messages(self) -> list[str]:
        """For the terminal and the report."""
        if self.held_back and self.rival:
            return [f"Held back: {self.rival}"]
        lost = " ".join(self.losses)
        if self.held_back:
            return [f"Held back, and what was published stands: {lost} Restore what is missing. {_HOW_TO_ACCEPT}"]
        if lost:
            return [f"Published with a loss: {lost} The earlier versions are kept.", *self.remarks]
        return self.remarks


def copy_clash(original: Path) -> str:
    return (
        f"This project is a copy of the one in {original}, which publishes to the same warehouse. To work apart from "
        "it, use `markrecap copy-warehouse FILE`, and set `url` under [warehouse] to that file. To take its place, "
        f"move or delete its {PROJECT_FILE}, or use `markrecap run --accept-loss`."
    )


class Indexes(dict[str, SeasonIndex | None]):
    """The studies' indexes, each loaded once, when it is first asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __missing__(self, study: str) -> SeasonIndex | None:
        self[study] = load_index(self._store, study)
        return self[study]


class Reviewer:
    """Compares one state of the warehouse with the store."""

    def __init__(self, project: Project, store: Store, warehouse: Warehouse, indexes: Indexes | None = None) -> None:
        assert warehouse.member
        self.indexes = Indexes(store) if indexes is None else indexes
        self._project, self._store, self._warehouse = project, store, warehouse
        self._member: Member = warehouse.member
        self._owners, self._folders = warehouse.owners(), warehouse.project_folders()
        self._versions: dict[str, list[SeasonVersion]] = defaultdict(list)
        for version in warehouse.seen_by(None).versions():
            self._versions[version.study].append(version)
        self._compared: dict[str, StudyHistory] = {}
        # The folder of the project that this one is a copy of, while both publish here.
        self.original = original_of(project, self._member.project, self._folders)

    def versions(self, study: str) -> list[SeasonVersion]:
        """Every version of the study's seasons, oldest first, whichever project published it."""
        return self._versions.get(study, [])

    def studies(self) -> list[str]:
        """Every study in the warehouse, whoever's it is."""
        return list(self._versions)

    def latest(self, study: str) -> dict[str, SeasonVersion]:
        return {version.season: version for version in self.versions(study)}

    def compared(self, study: str) -> StudyHistory:
        """The study in the warehouse, against what the store knows to have been published."""
        if study not in self._compared:
            is_ours = study in self.own_studies
            self._compared[study] = StudyHistory(
                self._project, self._store, study, self.versions(study), is_ours=is_ours
            )
        return self._compared[study]

    @cached_property
    def listed_studies(self) -> set[str]:
        """Those that the store knows to have been published from this folder, or from where it was before a move."""
        folders = listed_folders(self._store)
        ours = {self._project.folder.as_posix(), *(folders.get(study) for study in self._project.studies)}
        return {study for study, folder in folders.items() if folder in ours}

    @cached_property
    def own_studies(self) -> list[str]:
        """Those that the project names or has published, but for any that another project or folder publishes."""
        candidates = [*self._project.studies, *filter(self.owns, self._versions)]
        candidates += sorted(self.listed_studies - self._versions.keys())
        return [study for study in dict.fromkeys(candidates) if not self._rival(study)]

    @property
    def has_moved(self) -> bool:
        return self._folders.get(self._member.project, self._member.folder) != self._member.folder

    def owns(self, study: str) -> bool:
        return self._owners.belongs_to(self._member, study)

    def removed_studies(self) -> list[str]:
        """Those that this project publishes, and its project file no longer names."""
        own = {*self.own_studies, *filter(self.owns, self._versions)}
        return [study for study in sorted(own - self._project.studies.keys()) if self._published_seasons(study)]

    def review(
        self, studies: Collection[str], seasons: Collection[str] = (), *, accept_loss: bool = False, retire: bool = True
    ) -> list[StudyReview]:
        """These studies and, if we are to `retire` them, those that have left the project file."""
        reviews = [self._review(study, seasons, accept_loss) for study in studies]
        removed = self.removed_studies() if retire else []
        return reviews + [self._review_removed(study, accept_loss) for study in removed]

    def lost_releases(self) -> list[str]:
        """A sentence for each release whose reports are in the project, and which the warehouse lacks."""
        known = {safe_name(release.name) for release in self._warehouse.releases()}
        folders = sorted(index.parent.name for index in self._project.releases.glob(f"[!.]*/{names.INDEX}"))
        return [
            f"releases/{folder} holds a release that the warehouse lacks. If it came with a copy of another project, "
            "move it out of releases/. Otherwise restore the warehouse from a backup."
            for folder in folders
            if folder not in known and not self._is_anothers_release(self._project.releases / folder)
        ]

    def lost_history(self) -> list[str]:
        """A sentence for each study, and each release, of which the warehouse lacks something."""
        lost = {study: self.lost_by_warehouse(study) for study in self.own_studies}
        return [f"{study}: {text}" for study, text in lost.items() if text] + self.lost_releases()

    def lost_by_warehouse(self, study: str) -> str | None:
        history = self.compared(study)
        if history.lacks_earlier_versions:
            return (
                f"{_LACKS_VERSIONS} A run brings back only the current ones. For the earlier ones, restore it from a "
                "backup, or use `markrecap copy-warehouse` to move it. To go on without them, use "
                "`markrecap run --accept-lost-history`."
            )
        return f"{_LACKS_VERSIONS} A run brings them all back from the store." if history.to_restore else None

    def lost_by_store(self, study: str) -> str | None:
        ledger = load_ledger(self._store, study)
        if ledger and ledger.versions >= len(self.versions(study)):
            return None
        if all(self._store.has(stored_manifest(version)) for version in self._standing(study)):
            return None
        return (
            "The store lacks the records behind versions of this study that the warehouse holds: it is new, was left "
            "behind, or is an older copy. `diff` and `reproduce` need them, so restore it from a backup if you can."
        )

    def unknown_neighbours(self) -> list[str]:
        """On joining a warehouse: what it holds that may be this very project's, from before it lost its store."""
        if self._member.project in self._folders:
            return []
        messages = [
            f"This project is new to the warehouse, which holds the project {name}. If this is that project without "
            f'its store, restore the store, or set project = "{name}" under [warehouse].'
            for name, folder in self._folders.items()
            if studies_named_at(self._project, folder) is None
        ]
        nobodys = [study for study in self._versions if not self._owners.of(study) and not self.owns(study)]
        unclaimed = [study for study in nobodys if self._standing(study)]
        if unclaimed and any(self.lost_by_store(study) for study in self._project.studies):
            messages.append(
                f"The warehouse also holds {', '.join(unclaimed)}, of which this project's store knows nothing. To "
                "retire a study that was this project's, restore the store."
            )
        return messages

    def _is_anothers_release(self, folder: Path) -> bool:
        """A project that began as a copy has the reports of the original's releases."""
        everyones = self._warehouse.seen_by(None)
        namesakes = [release for release in everyones.releases() if safe_name(release.name) == folder.name]
        index_hashes = [everyones.release_files(release).get(names.INDEX) for release in namesakes]
        return file_hash(folder / names.INDEX) in index_hashes

    def _review(self, study: str, seasons: Collection[str], accept_loss: bool) -> StudyReview:
        index, history = self.indexes[study], self.compared(study)
        losses = find_losses(self._store, self._warehouse, history, index, seasons) if index else []
        owner, rival = self._owners.of(study), self._rival(study)
        if owner is None or owner == self._member.project:
            remarks = [self.lost_by_warehouse(study), self.lost_by_store(study)]
        else:
            remarks = [self.lost_by_warehouse(study), self._takeover(study, owner)]
        stops = bool(losses) and self._project.studies[study].on_loss == "stop"
        held_back = (stops or rival is not None) and not accept_loss
        return StudyReview(study, losses, rival, [remark for remark in remarks if remark], held_back)

    def _review_removed(self, study: str, accept_loss: bool) -> StudyReview:
        if ledger := load_ledger(self._store, study):
            stops = ledger.on_loss == "stop"
        else:
            stops = any(settings.on_loss == "stop" for settings in self._project.studies.values())
        seasons = [season for season in self._published_seasons(study) if season != UNASSIGNED]
        loss = f"The study is no longer in {PROJECT_FILE}, which retires its seasons: {', '.join(seasons)}."
        remarks = [remark for remark in [self.lost_by_warehouse(study), self.lost_by_store(study)] if remark]
        rival = self._rival(study)
        return StudyReview(study, [loss], rival, remarks, (stops or rival is not None) and not accept_loss)

    def _published_seasons(self, study: str) -> list[str]:
        return [season for season, version in self.compared(study).published.items() if not version.has_vanished]

    def _standing(self, study: str) -> list[SeasonVersion]:
        return [version for version in self.latest(study).values() if not version.has_vanished]

    def _rival(self, study: str) -> str | None:
        """Two projects that both name a study must not take it from each other on alternate runs."""
        if self.original:
            return copy_clash(self.original)
        owner = self._owners.of(study)
        if owner is None or owner == self._member.project:
            return None
        if not self._standing(study) or not self._is_still_wanted_by(owner, study):
            return None
        return (
            f"The project {owner} publishes a study of this name to the same warehouse. Rename one of the two, or "
            f"remove it from the project that it has left. `markrecap run --accept-loss` takes it over. If this is "
            f'that project without its store, set project = "{owner}" under [warehouse].'
        )

    def _is_still_wanted_by(self, owner: str, study: str) -> bool:
        named = studies_named_at(self._project, self._folders[owner])
        if named is None:
            # Its project file is out of reach. That it once took the study from us shows that it has one of this name.
            return self._member.project in self._owners.ever(study)
        return study in named

    def _takeover(self, study: str, owner: str) -> str | None:
        if not self._standing(study):
            return None
        return f"Until now the project {owner} published this study, and its store holds the earlier versions' records."
