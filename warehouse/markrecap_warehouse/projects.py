"""Which project each study belongs to, in a warehouse that several share."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Member:
    """A project, as its warehouse knows it.

    Schema 1 named no projects, so a project says which of the studies and releases that have none are its own.
    Such a release froze every project's studies, so it comes with those of this one.
    """

    project: str
    folder: str
    older_studies: frozenset[str] = frozenset()
    older_releases: Mapping[str, frozenset[str]] = field(default_factory=dict)

    def made(self, release: str, recorded_project: str | None) -> bool:
        return recorded_project == self.project if recorded_project else release in self.older_releases


class Owners:
    """The rows of `study_owners`: a study is a project's from one publication on, until another takes it over."""

    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._changes: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for row in sorted(rows, key=lambda row: row["publication"]):
            self._changes[row["study"]].append((row["publication"], row["project"]))

    @property
    def last_publication(self) -> int:
        return max((changes[-1][0] for changes in self._changes.values()), default=0)

    def of(self, study: str, publication: int | None = None) -> str | None:
        """The study's project as of a publication, or now. None if no project has claimed it."""
        changes = self._changes.get(study, [])
        projects = [project for start, project in changes if publication is None or start <= publication]
        return projects[-1] if projects else None

    def ever(self, study: str) -> set[str]:
        return {project for _, project in self._changes.get(study, [])}

    def belongs_to(self, member: Member, study: str, publication: int | None = None) -> bool:
        owner = self.of(study, publication)
        return study in member.older_studies if owner is None else owner == member.project
