"""A study's suites, and the rows that each of them judges, for an ordinary Great Expectations project."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from markrecap_expectations.validation import watching_suites

from ..ingest.fingerprints import index_seasons
from ..ingest.raw import snapshot
from ..ingest.season_index import SeasonEntry, chosen_seasons, in_batches
from ..project.loading import Project
from ..reports import safe_name
from ..store import Store
from .rehearsal import rehearse, scratch_store


def export_suites(project: Project, studies: Sequence[str], seasons: Sequence[str], output: Path) -> list[Path]:
    """Validate today's files as `markrecap check` does. Returns the suites, each `STUDY/gx/NAME.json`."""
    with scratch_store() as store:
        indexes = {study: index_seasons(store, snapshot(project, study, store)) for study in project.select(studies)}
        return [
            path
            for study, entries in chosen_seasons(indexes, seasons).items()
            for path in _write_suites(store, entries, output / safe_name(study) / "gx", safe_name(study))
        ]


def _write_suites(store: Store, entries: Sequence[SeasonEntry], folder: Path, study: str) -> Iterator[Path]:
    """Beside each suite go its rows, as NAME.parquet. A stage has several if its seasons are many or unlike."""
    folder.mkdir(parents=True, exist_ok=True)
    # An earlier export's suites would be run with these.
    for earlier in [*folder.glob(f"{study}_*.json"), *folder.glob(f"{study}_*.parquet")]:
        earlier.unlink()
    stages: Counter[str] = Counter()
    for batch in in_batches(entries):
        with watching_suites() as judged:
            list(rehearse(store, batch, estimate=False))
        for suite, rows in judged:
            stages[suite.name] += 1
            name = f"{study}_{suite.name}" + (f"_part_{stages[suite.name]}" if stages[suite.name] > 1 else "")
            path = folder / f"{name}.json"
            path.write_text(json.dumps(suite.to_json_dict() | {"name": name}, indent=2), encoding="utf-8")
            rows.to_parquet(folder / f"{name}.parquet", index=False)
            yield path
