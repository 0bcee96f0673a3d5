"""What a study would lose, if its records as last read took the place of those that are published."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from markrecap_warehouse import Warehouse

from ..comparing import Row
from ..corrections.damage import lines_of
from ..ingest.inputs import Inputs
from ..ingest.season_index import SeasonEntry, SeasonIndex
from ..interface.season import BETWEEN, UNASSIGNED
from ..store import Store
from .history import StudyHistory

# A season may lose this share of its rows unremarked, as it does when duplicates are removed.
_TOLERATED_SHARE = 0.1


def find_losses(
    store: Store, warehouse: Warehouse, history: StudyHistory, index: SeasonIndex, seasons: Collection[str]
) -> list[str]:
    """One sentence for each loss. If `seasons` are named, only these change, and none vanishes."""
    entries = {entry.season: entry for entry in index.seasons}
    standing = [version for version in history.published.values() if not version.has_vanished]
    vanishing, changing = [], []
    for version in standing:
        if version.season == UNASSIGNED or (seasons and version.season not in seasons):
            continue
        if version.season in entries:
            if version.fingerprint != entries[version.season].basis:
                changing.append(version)
        elif not seasons:
            vanishing.append(version.season)
    losses = [f"{seasons_named(vanishing)} no longer in the source."] if vanishing else []
    # The rows between seasons are those of the seasons themselves.
    sources = history.rows(warehouse, "sources", [version for version in changing if version.season != BETWEEN])
    losses += _lost_rows(store, sources, entries)
    if corrections := history.rows(warehouse, "corrections", changing):
        losses += _lost_corrections(store, changing[0].study, corrections)
    return losses


def seasons_named(seasons: Sequence[str]) -> str:
    """As the start of a sentence: "Season 2021 is"."""
    return f"Season {seasons[0]} is" if len(seasons) == 1 else f"Seasons {', '.join(seasons)} are"


def _lost_rows(store: Store, sources: Sequence[Row], entries: dict[str, SeasonEntry]) -> list[str]:
    before: dict[str, Counter[str]] = defaultdict(Counter)
    for source in sources:
        before[source["season"]][source["file"]] += source["rows"] or 0
    losses = []
    for season, published in before.items():
        now: Counter[str] = Counter()
        for lines in entries[season].sources:
            now[lines["file"]] += lines["rows"] or 0
        parts = {"its": (published.total(), now.total())}
        # A table of recaptures may be a small part of a season's rows, and still all of its evidence.
        for files in _files_by_source(Inputs.model_validate(store.json(entries[season].inputs))):
            parts[f"{files[0]}'s"] = sum(published[file] for file in files), sum(now[file] for file in files)
        for whose, (had, has) in parts.items():
            if (had - has) / max(had, 1) > _TOLERATED_SHARE:
                losses.append(f"Season {season} has lost {had - has:,} of {whose} {had:,} rows ({1 - has / had:.0%}).")
                break
    return losses


def _files_by_source(inputs: Inputs) -> list[list[str]]:
    """Only where the sources have settings of their own. Between files that are read alike, rows may move."""
    if all(isinstance(source, str) for source in inputs.study.source):
        return []
    files = defaultdict(list)
    for file in inputs.sources:
        files[file.read_by[0]].append(file.name)
    return list(files.values())


def _lost_corrections(store: Store, study: str, published: Sequence[Row]) -> list[str]:
    """Taking a line out of the file withdraws a correction, and is no loss."""
    inputs = store.current("inputs", study)
    if inputs is None:
        return []
    if file := Inputs.model_validate(inputs).corrections:
        with store.fetch(file.snapshot) as path:
            if lines_of(path):
                return []
    corrected = list(dict.fromkeys(row["season"] for row in published))
    return [f"The file of corrections is gone or empty. {seasons_named(corrected)} no longer corrected."]
