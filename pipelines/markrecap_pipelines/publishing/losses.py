"""What a study would lose, if its records as last read took the place of those that are published."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from markrecap_warehouse import SeasonVersion, Warehouse

from ..ingest.inputs import Inputs
from ..ingest.season_index import BETWEEN, UNASSIGNED, SeasonEntry, SeasonIndex
from ..store import Store

# A season may lose this share of its rows unremarked, as it does when duplicates are removed.
_TOLERATED_SHARE = 0.1
_EMPTY_FILE = hashlib.sha256(b"").hexdigest()


def find_losses(
    store: Store, warehouse: Warehouse, published: Sequence[SeasonVersion], index: SeasonIndex, seasons: Collection[str]
) -> list[str]:
    """One sentence for each loss. If `seasons` are named, only these change, and none vanishes."""
    entries = {entry.season: entry for entry in index.seasons}
    standing = [v for v in published if v.state != "vanished" and v.season != UNASSIGNED]
    vanishing = [] if seasons else [v.season for v in standing if v.season not in entries]
    changing = [
        version
        for version in standing
        if version.season in entries and version.fingerprint != entries[version.season].basis
        if not seasons or version.season in seasons
    ]
    losses = [f"{seasons_named(vanishing)} no longer in the source."] if vanishing else []
    losses += _lost_rows(store, warehouse, changing, entries)
    return losses + _lost_corrections(store, warehouse, changing)


def seasons_named(seasons: Sequence[str]) -> str:
    """As the start of a sentence: "Season 2021 is"."""
    return f"Season {seasons[0]} is" if len(seasons) == 1 else f"Seasons {', '.join(seasons)} are"


def _lost_rows(
    store: Store, warehouse: Warehouse, changing: list[SeasonVersion], entries: dict[str, SeasonEntry]
) -> list[str]:
    before: dict[str, Counter[str]] = defaultdict(Counter)
    # The rows between seasons are those of the seasons themselves.
    for source in warehouse.rows("sources", [version for version in changing if version.season != BETWEEN]):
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


def _lost_corrections(store: Store, warehouse: Warehouse, changing: list[SeasonVersion]) -> list[str]:
    """Taking a line out of the file withdraws a correction, and is no loss."""
    corrected = list(dict.fromkeys(row["season"] for row in warehouse.rows("corrections", changing)))
    inputs = store.current("inputs", changing[0].study) if corrected else None
    if inputs is None:
        return []
    file = Inputs.model_validate(inputs).corrections
    if file and file.sha256 != _EMPTY_FILE:
        return []
    return [f"The file of corrections is gone or empty. {seasons_named(corrected)} no longer corrected."]
