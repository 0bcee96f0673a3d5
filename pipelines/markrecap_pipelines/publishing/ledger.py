"""What the store remembers of each study's last publication, so that a warehouse that has lost it is noticed."""

from collections.abc import Sequence
from typing import Literal

from markrecap_warehouse import SeasonVersion

from ..project.study import Section
from ..store import Store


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


def load_ledger(store: Store, study: str) -> LedgerEntry | None:
    found = store.current("published", study)
    return None if found is None else LedgerEntry.model_validate(found)


def save_ledger(store: Store, study: str, entry: LedgerEntry) -> None:
    if entry != load_ledger(store, study):
        store.set_current("published", study, value=entry.model_dump(mode="json"))
