"""What the store remembers of each study's publications, so that a warehouse that has lost it is noticed."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from markrecap_warehouse import SeasonVersion

from ..settings.study import Section
from ..store import Store

LEDGER = "published"
_LIST = "versions"


class LedgerEntry(Section):
    # How many versions of the study's seasons the warehouse held, and the run that published the last.
    versions: int = 0
    last_run: str | None = None
    # Kept here, since it still holds once the study has left the project file.
    on_loss: Literal["warn", "stop"] = "warn"
    # What was said about the publication by `remarks_run`. The reports repeat it while that one is the latest.
    remarks: list[str] = []
    remarks_run: str | None = None

    def with_history(self, history: Sequence[SeasonVersion]) -> "LedgerEntry":
        last_run = history[-1].published_run_id if history else None
        return self.model_copy(update={"versions": len(history), "last_run": last_run})


class ListedVersion(Section):
    position: int
    manifest: str


class VersionList(Section):
    """Every version of a study that was published from `folder`, and by season the `latest`."""

    folder: str = ""
    latest: dict[str, ListedVersion] = {}
    short_names: list[str] = []
    # If versions were lost before the list was begun, all that is known is how many there were by then.
    unlisted: int = 0
    listed_since: datetime | None = None


def load_ledger(store: Store, study: str) -> LedgerEntry | None:
    found = store.current(LEDGER, study)
    return None if found is None else LedgerEntry.model_validate(found)


def save_ledger(store: Store, study: str, entry: LedgerEntry) -> None:
    if entry != load_ledger(store, study):
        store.set_current(LEDGER, study, value=entry.model_dump(mode="json"))


def load_version_list(store: Store, study: str) -> VersionList | None:
    found = store.current(LEDGER, study, _LIST)
    return None if found is None else VersionList.model_validate(found)


def save_version_list(store: Store, study: str, versions: VersionList) -> None:
    if versions != load_version_list(store, study):
        store.set_current(LEDGER, study, _LIST, value=versions.model_dump(mode="json"))


def listed_folders(store: Store) -> dict[str, str]:
    """By study, the folder that published it. Another project may share the store, or have been copied with it."""
    return {key[1]: value["folder"] for key, value in store.notes(LEDGER) if key[2:] == [_LIST] and value["folder"]}
