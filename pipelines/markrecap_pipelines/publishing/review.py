"""Before anything is published: what would be lost, whose each study is, and whether the past is whole."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from markrecap_estimators.errors import InputError
from markrecap_warehouse import Member, SeasonVersion, Warehouse

from ..ingest.season_index import UNASSIGNED, SeasonIndex, load_index
from ..project.loading import PROJECT_FILE, Project
from ..reports import names, safe_name
from ..store import Store
from .ledger import load_ledger
from .losses import find_losses
from .membership import stored_manifest, studies_named_at

_HOW_TO_ACCEPT = "If that is meant, use `markrecap run --accept-loss`."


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
        if self.held_back:
            lost = " ".join(self.losses)
            return [f"Held back, and what was published stands: {lost} Restore what is missing. {_HOW_TO_ACCEPT}"]
        lost = " ".join(self.losses)
        return [*([f"Published with a loss: {lost} The earlier versions are kept."] if lost else []), *self.remarks]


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
        self._history: dict[str, list[SeasonVersion]] = defaultdict(list)
        for version in warehouse.seen_by(None).versions():
            self._history[version.study].append(version)

    def history(self, study: str) -> list[SeasonVersion]:
        """Every version of the study's seasons, oldest first, whichever project published it."""
        return self._history.get(study, [])

    def studies(self) -> list[str]:
        """Every study in the warehouse, whoever's it is."""
        return list(self._history)

    def latest(self, study: str) -> dict[str, SeasonVersion]:
        return {version.season: version for version in self.history(study)}

    def owns(self, study: str) -> bool:
        return self._owners.belongs_to(self._member, study)

    def removed_studies(self) -> list[str]:
        """Those that this project publishes, and its project file no longer names."""
        unnamed = sorted(self._history.keys() - self._project.studies.keys())
        return [study for study in unnamed if self.owns(study) and self._standing(study)]

    def review(
        self, studies: Collection[str], seasons: Collection[str] = (), *, accept_loss: bool = False
    ) -> list[StudyReview]:
        """These studies and, unless `seasons` are named, those that would be retired."""
        reviews = [self._review(study, seasons, accept_loss) for study in studies]
        # Accepting the loss of a study that was named accepts no other.
        accept_removal = accept_loss and set(studies) == self._project.studies.keys()
        removed = [] if seasons else self.removed_studies()
        return reviews + [self._review_removed(study, accept_removal) for study in removed]

    def lost_releases(self) -> list[str]:
        """A sentence for each release whose reports are in the project, and which the warehouse lacks."""
        known = {safe_name(release.name) for release in self._warehouse.releases()}
        folders = sorted(index.parent.name for index in self._project.releases.glob(f"[!.]*/{names.INDEX}"))
        return [
            f"releases/{folder} holds a release that the warehouse lacks. Restore the warehouse from a backup, or "
            "move that folder out of releases/."
            for folder in folders
            if folder not in known
        ]

    def lost_by_warehouse(self, study: str) -> str | None:
        history, ledger = self.history(study), load_ledger(self._store, study)
        if ledger:
            runs = {None, *(version.published_run_id for version in history)}
            is_whole = len(history) >= ledger.versions and ledger.last_run in runs
        else:
            # A store of format 1 has no ledger, but the reports show that there was a publication.
            is_whole = bool(history) or not (self._project.reports / names.study_page(study)).exists()
        if is_whole:
            return None
        return (
            "The warehouse lacks versions of this study that were published before: it is new, was deleted, or is an "
            "older copy. A run brings back only the current ones. For the earlier versions and the releases, restore "
            "it from a backup, or use `markrecap copy-warehouse` to move it."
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
        unclaimed = [s for s in self._history if not self._owners.of(s) and not self.owns(s) and self._standing(s)]
        if unclaimed and any(self.lost_by_store(study) for study in self._project.studies):
            messages.append(
                f"The warehouse also holds {', '.join(unclaimed)}, of which this project's store knows nothing. To "
                "retire a study that was this project's, restore the store."
            )
        return messages

    def _review(self, study: str, seasons: Collection[str], accept_loss: bool) -> StudyReview:
        index, published = self.indexes[study], list(self.latest(study).values())
        losses = find_losses(self._store, self._warehouse, published, index, seasons) if index else []
        owner = self._owners.of(study)
        if owner in (None, self._member.project):
            rival, remarks = None, [self.lost_by_warehouse(study), self.lost_by_store(study)]
        else:
            assert owner
            rival, remarks = self._rival(study, owner), [self._takeover(study, owner)]
        stops = bool(losses) and self._project.studies[study].on_loss == "stop"
        held_back = (stops or rival is not None) and not accept_loss
        return StudyReview(study, losses, rival, [remark for remark in remarks if remark], held_back)

    def _review_removed(self, study: str, accept_loss: bool) -> StudyReview:
        twin_folder = self._folders.get(self._member.project, self._member.folder)
        if not self._project.settings.warehouse.project and study in (
            studies_named_at(self._project, twin_folder) or ()
        ):
            raise InputError(
                f"This project is a copy of the one in {twin_folder}, which still publishes the study {study} to the "
                f"same warehouse. Under [warehouse] in {PROJECT_FILE}, set `project` to a new name for a project of "
                f'its own, or to "{self._member.project}" to go on from here and retire {study}.'
            )
        if ledger := load_ledger(self._store, study):
            stops = ledger.on_loss == "stop"
        else:
            stops = any(settings.on_loss == "stop" for settings in self._project.studies.values())
        seasons = [season for season in self._standing(study) if season != UNASSIGNED]
        loss = f"The study is no longer in {PROJECT_FILE}, which retires its seasons: {', '.join(seasons)}."
        remarks = [remark for remark in [self.lost_by_store(study)] if remark]
        return StudyReview(study, [loss], None, remarks, stops and not accept_loss)

    def _standing(self, study: str) -> list[str]:
        return [season for season, version in self.latest(study).items() if version.state != "vanished"]

    def _rival(self, study: str, owner: str) -> str | None:
        """Two projects that both name a study must not take it from each other on alternate runs."""
        named = studies_named_at(self._project, self._folders[owner])
        was_ours = self._member.project in self._owners.ever(study)
        if not self._standing(study) or not (was_ours if named is None else study in named):
            return None
        return (
            f"The project {owner} publishes a study of this name to the same warehouse. Rename one of the two, or "
            f"remove it from the project that it has left. `markrecap run --accept-loss` takes it over. If this is "
            f'that project without its store, set project = "{owner}" under [warehouse].'
        )

    def _takeover(self, study: str, owner: str) -> str | None:
        if not self._standing(study):
            return None
        return f"Until now the project {owner} published this study, and its store holds the earlier versions' records."

    def lost_by_store(self, study: str) -> str | None:
        history, ledger = self.history(study), load_ledger(self._store, study)
        if ledger and ledger.versions >= len(history):
            return None
        latest = [version for version in self.latest(study).values() if version.state != "vanished"]
        if all(self._store.has(stored_manifest(version)) for version in latest):
            return None
        return (
            "The store lacks the records behind versions of this study that the warehouse holds: it is new, was left "
            "behind, or is an older copy. `diff` and `reproduce` need them, so restore it from a backup if you can."
        )
