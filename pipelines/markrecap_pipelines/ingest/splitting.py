"""Sorts a study's rows into seasons, holding only one batch or one season in memory."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.data import MAX_OCCASIONS, MAX_STRATA, CatchSummary, StratifiedTable
from markrecap_estimators.errors import InputError

from ..reading.samples import read_sample
from ..reading.text import tell
from ..reading.values import natural_key
from ..store import Store
from .codes import is_label
from .corrected import DROPPED, TOUCHED, CorrectedRows
from .inputs import Inputs
from .mapping import Mapper, file_label
from .raw import FILE, LINE, raw_schema, raw_table, wanted_columns
from .season_index import UNASSIGNED, Survey


@dataclass(frozen=True)
class SeasonRows:
    """`rows` has the columns `file`, `line` and `excluded`, and those of its layout."""

    season: str
    rows: pa.Table
    corrections: list[dict[str, Any]] = field(default_factory=list)
    blocked: str | None = None


def split_seasons(store: Store, inputs: Inputs, calendar: Sequence[Survey]) -> Iterator[SeasonRows]:
    """The seasons in their natural order."""
    study = inputs.study
    raw = [raw_table(store, file, study) for file in inputs.sources] if study.layout in ("records", "histories") else []
    corrected = CorrectedRows(store, inputs, raw)
    if study.layout == "records":
        yield from _record_seasons(inputs, corrected, calendar)
        return
    for season, at in sorted(_file_seasons(inputs).items(), key=lambda item: natural_key(item[0])):
        file = inputs.sources[at]
        if study.layout == "histories":
            schema = raw_schema(store, raw[at])
            rows = pa.concat_tables(corrected.batches(schema.names, only=file.name))
            rows = _marked(rows, rows.rename_columns({FILE: "file", LINE: "line"}).drop_columns([TOUCHED, DROPPED]))
            yield _season(season, rows.replace_schema_metadata(schema.metadata), corrected)
        else:
            with store.fetch(file.snapshot) as path:
                sample = read_sample(path, study.layout, study.read, file.name)
            assert isinstance(sample, StratifiedTable | CatchSummary)
            yield SeasonRows(season, _count_rows(sample, file.name))


def _file_seasons(inputs: Inputs) -> dict[str, int]:
    labels = [file_label(file.name) for file in inputs.sources]
    if len(set(labels)) < len(labels):
        labels = [str(PurePosixPath(file.name).with_name(file_label(file.name))) for file in inputs.sources]
    for label, files in Counter(labels).items():
        if files > 1:
            raise InputError(f"{files} files would each be the season '{label}'. Rename one, or narrow `source`.")
    return {label: at for at, label in enumerate(labels)}


def _count_rows(sample: StratifiedTable | CatchSummary, file: str) -> pa.Table:
    """A table of counts by rows, so that it is fingerprinted and compared as records are."""
    if isinstance(sample, StratifiedTable):
        labels, names = [*sample.tagging_strata, "unmarked catch"], [*sample.recovery_strata, "tags released"]
        counts = np.block([[sample.recaptures, sample.tags_released[:, None]], [sample.unmarked_catch, 0]])
    else:
        labels, names = list(sample.occasions), ["catch", "recaptures", "losses", *sample.occasion_covariates]
        counts = np.array(
            [sample.catch, sample.recaptures, sample.losses, *sample.occasion_covariates.values()], object
        ).T
    cells = ["; ".join(f"{name}={count}" for name, count in zip(names, row, strict=True)) for row in counts.tolist()]
    lines = np.arange(1, len(labels) + 1)
    rows = {"row": [f"{line}: {label}" for line, label in zip(lines, labels, strict=True)], "counts": cells}
    return pa.table({"file": [file] * len(labels), "line": lines, **rows, "excluded": [""] * len(labels)})


def _record_seasons(inputs: Inputs, corrected: CorrectedRows, calendar: Sequence[Survey]) -> Iterator[SeasonRows]:
    study = inputs.study
    mapper = Mapper(study, calendar)
    for rows in corrected.batches(mapper.observed_columns):
        mapper.observe(rows)
    for message in mapper.unmatched_codes():
        tell(f"Study {inputs.name}: {message}")
    kept: Counter[str] = Counter()
    tallied: Counter[str] = Counter()
    pieces: dict[str, list[int]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        spill = str(Path(folder, "seasons.arrow"))
        batches = (_marked(rows, mapper.map(rows)) for rows in corrected.batches(wanted_columns(study)))
        for number, (season, piece) in enumerate(_spilled(spill, batches)):
            passes = pc.equal(piece["excluded"], "")
            pieces[season].append(number)
            kept[season] += pc.sum(passes).as_py()
            if "count" in piece.column_names:
                tallied[season] += round(pc.sum(piece["count"].filter(passes).fill_null(1), min_count=0).as_py())
        seasons = sorted((season for season in pieces if is_label(season) and kept[season]), key=natural_key)
        if not seasons:
            cause = "`keep` leaves no row" if not kept.total() else "no row has a season"
            raise InputError(f"{inputs.sources[0].name}: {cause}. Check the study {inputs.name} in the project file.")
        with pa.OSFile(spill) as file:
            reader = pa.ipc.open_file(file)

            def gathered(numbers: Sequence[int]) -> pa.Table:
                return pa.Table.from_batches([reader.get_batch(number) for number in sorted(numbers)]).combine_chunks()

            for season in seasons:
                part = _season(season, gathered(pieces.pop(season)), corrected)
                _check_limits(inputs, part)
                yield part
            if pieces:
                rest = gathered([number for numbers in pieces.values() for number in numbers])
                lacking = {"rows": sum(kept[season] for season in pieces), "animals": tallied[""]}
                totals = {"rows": kept.total(), "animals": tallied.total()}
                causes = (
                    f"{lacking[unit]:,} of the study's {total:,} {unit} have no season, so the others may lack some."
                    for unit, total in totals.items()
                    if lacking[unit] > study.max_quarantined * total
                )
                yield _season(UNASSIGNED, rest, corrected, next(causes, None))


def _check_limits(inputs: Inputs, part: SeasonRows) -> None:
    """A date mapped as the stratum must not build a vast matrix."""
    study = inputs.study
    uses_strata = study.uses_strata or (study.between_seasons and study.across_seasons().uses_strata)
    limits = {} if study.occasions or study.calendar else {"occasion": MAX_OCCASIONS}
    limits |= (
        {"stratum": MAX_STRATA} if uses_strata and not study.strata and "stratum" in part.rows.column_names else {}
    )
    for role, limit in limits.items():
        found = pc.count_distinct(part.rows[role].filter(pc.equal(part.rows["excluded"], ""))).as_py()
        if found > limit:
            raise InputError(
                f"Study {inputs.name}, season {part.season}: the {role} has {found:,} values, and the limit is "
                f"{limit:,}. Check the column that is mapped to it, or group dates with `{role}_by`."
            )


def _spilled(path: str, batches: Iterator[pa.Table]) -> Iterator[tuple[str, pa.Table]]:
    """Write each batch as one piece for each of its seasons, and give the pieces in the order written."""
    writer = None
    for mapped in batches:
        writer = writer or pa.ipc.new_file(path, mapped.schema, options=pa.ipc.IpcWriteOptions(compression="lz4"))
        seasons = pc.dictionary_encode(mapped["season"].combine_chunks())
        codes = seasons.indices.to_numpy()
        ordered = mapped.take(np.argsort(codes, kind="stable")).combine_chunks()
        sizes = np.bincount(codes)
        for season, size, end in zip(seasons.dictionary.to_pylist(), sizes, sizes.cumsum(), strict=True):
            piece = ordered.slice(end - size, size)
            writer.write_table(piece)
            yield season, piece
    assert writer
    writer.close()


def _marked(source: pa.Table, mapped: pa.Table) -> pa.Table:
    """The mapped rows with what the corrections did to them."""
    columns = dict(zip(mapped.column_names, mapped.columns, strict=True))
    excluded = pc.if_else(source[DROPPED], DROPPED, columns.get("excluded", ""))
    return pa.table({**columns, "excluded": excluded, TOUCHED: source[TOUCHED]})


def _season(season: str, rows: pa.Table, corrected: CorrectedRows, blocked: str | None = None) -> SeasonRows:
    touched = rows[TOUCHED].to_numpy()
    return SeasonRows(season, rows.drop_columns(TOUCHED), corrected.applied(touched[touched >= 0].tolist()), blocked)
