"""Sorts a study's rows into seasons, holding only one batch or one season in memory."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.codes import is_label
from ..cells.labels import natural_key
from ..corrections.applying import CONFIRMED, DROPPED, TOUCHED, CorrectedRows
from ..kinds import kind_of
from ..kinds.kind import RowMapper
from ..notices import notify
from ..project.sources import SourceSettings, sources_of
from ..store import Store
from .inputs import Inputs
from .named_strata import named_strata, stray_strata
from .raw import RawTable, store_raw_tables
from .read_ahead import read_ahead
from .season_index import SPARSE_COLUMNS, UNASSIGNED, AppliedCorrection, Survey, UnmatchedCode, in_one_table


@dataclass(frozen=True)
class SeasonRows:
    """`rows` has the columns `file`, `line`, `season` and `excluded`, and those of its kind of data."""

    season: str
    rows: pa.Table
    corrections: list[AppliedCorrection]
    unmatched: list[UnmatchedCode]
    blocked: str | None = None


class _Spill:
    """Mapped rows by season, in a temporary file. It counts each season's kept rows, and the animals in them."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.pieces: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self.kept: Counter[str] = Counter()
        self.tallied: Counter[str] = Counter()

    def add(self, mapped: pa.Table) -> None:
        seasons = pc.dictionary_encode(mapped["season"].combine_chunks())
        codes = seasons.indices.to_numpy()
        is_in_order = (codes[1:] >= codes[:-1]).all()
        ordered = (mapped if is_in_order else mapped.take(np.argsort(codes, kind="stable"))).combine_chunks()
        sizes = np.bincount(codes)
        for season, size, end in zip(seasons.dictionary.to_pylist(), sizes, sizes.cumsum(), strict=True):
            piece, sink = ordered.slice(end - size, size), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, piece.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
                writer.write_table(piece)
            self.pieces[season].append((self._file.tell(), self._file.write(sink.getvalue())))
            passes = pc.equal(piece["excluded"], "")
            self.kept[season] += pc.sum(passes).as_py()
            if "count" in piece.column_names:
                self.tallied[season] += round(pc.sum(piece["count"].filter(passes).fill_null(1), min_count=0).as_py())

    def take(self, seasons: Sequence[str]) -> pa.Table:
        """The rows of these seasons, in the order in which they were read."""
        tables = []
        for start, size in sorted(piece for season in seasons for piece in self.pieces.pop(season)):
            self._file.seek(start)
            tables.append(pa.ipc.open_stream(self._file.read(size)).read_all())
        if other := next((table for table in tables if table.schema.metadata != tables[0].schema.metadata), None):
            names = f"{tables[0]['file'][0]} and {other['file'][0]}"
            raise InputError(f"{names} are both of season {seasons[0]}, but name different occasions. Make them agree.")
        return in_one_table(tables).combine_chunks()


def split_seasons(store: Store, inputs: Inputs, calendar: Sequence[Survey]) -> Iterator[SeasonRows]:
    """The seasons in their natural order, and then any rows that have none."""
    study, kind = inputs.study, kind_of(inputs.study)
    raw = store_raw_tables(store, inputs)
    corrected = CorrectedRows(store, inputs, raw)
    mapper = kind.mapper(study, raw, calendar)
    options = study.options.get("run_size", {})
    strata: dict[str, set[str]] = defaultdict(set)
    with tempfile.TemporaryFile() as file:
        spill = _Spill(file)
        for mapped in read_ahead(_mapped_batches(mapper, corrected, sources_of(study))):
            spill.add(mapped)
            if named_strata(options) and "stratum" in mapped.column_names:
                for row in mapped.group_by(["season", "stratum"]).aggregate([]).to_pylist():
                    strata[row["season"]].update(filter(None, [row["stratum"]]))
        unmatched = mapper.unmatched_codes()
        if strata:
            unmatched += stray_strata(options, strata.values())
        for code in unmatched:
            notify(f"Study {inputs.name}: {code.cause}")
        seasons = sorted(
            (season for season in spill.pieces if is_label(season) and spill.kept[season]), key=natural_key
        )
        if not seasons:
            cause = "`keep` leaves no row" if not spill.kept.total() else "no row has a season"
            raise InputError(f"{inputs.sources[0].name}: {cause}. Check the study {inputs.name} in the project file.")
        for season in seasons:
            part = _season(season, spill.take([season]), corrected, unmatched)
            kind.check_limits(study, part.rows, f"Study {inputs.name}, season {season}")
            yield part
        if rest := list(spill.pieces):
            blocked = _too_many_without_season(spill, rest, study.max_quarantined)
            yield _season(UNASSIGNED, spill.take(rest), corrected, [], blocked)


def _mapped_batches(
    mapper: RowMapper, corrected: CorrectedRows, sources: Sequence[SourceSettings]
) -> Iterator[pa.Table]:
    def of_all_sources(columns: Callable[[RawTable, SourceSettings], list[str]]) -> Callable[[RawTable], list[str]]:
        return lambda raw: list(dict.fromkeys(name for at in raw.sources for name in columns(raw, sources[at])))

    for raw, cells in corrected.batches(of_all_sources(mapper.observed_columns)):
        for number in raw.sources:
            mapper.observe(raw, sources[number], cells)
    for raw, cells in corrected.batches(of_all_sources(mapper.mapped_columns)):
        for number in raw.sources:
            mapped = _without_empty_sparse_columns(_with_corrections(mapper.map(raw, sources[number], cells), cells))
            yield mapped.append_column("source", pa.repeat(number, len(mapped))) if len(sources) > 1 else mapped


def _with_corrections(mapped: pa.Table, cells: pa.Table) -> pa.Table:
    """The mapped rows with what the corrections did to them."""
    excluded = pc.if_else(cells[DROPPED], DROPPED, mapped["excluded"])
    mapped = mapped.set_column(mapped.column_names.index("excluded"), "excluded", excluded)
    if CONFIRMED in cells.column_names:
        mapped = mapped.append_column("confirmed", cells[CONFIRMED])
    return mapped.append_column(TOUCHED, cells[TOUCHED])


def _without_empty_sparse_columns(rows: pa.Table) -> pa.Table:
    sparse = [name for name in SPARSE_COLUMNS if name in rows.column_names]
    return rows.drop_columns([name for name in sparse if not pc.max(pc.binary_length(rows[name])).as_py()])


def _too_many_without_season(spill: _Spill, rest: Sequence[str], limit: float) -> str | None:
    lacking = {"rows": sum(spill.kept[season] for season in rest), "animals": spill.tallied[""]}
    for unit, total in ("rows", spill.kept.total()), ("animals", spill.tallied.total()):
        if lacking[unit] > limit * total:
            return f"{lacking[unit]:,} of the study's {total:,} {unit} have no season, so the others may lack some."
    return None


def _season(
    season: str, rows: pa.Table, corrected: CorrectedRows, unmatched: list[UnmatchedCode], blocked: str | None = None
) -> SeasonRows:
    touched = rows[TOUCHED].to_numpy()
    applied = corrected.applied(touched[touched >= 0].tolist())
    own = [corrected.unmatched[c["line"]] for c in applied if c["line"] in corrected.unmatched]
    rows = _without_empty_sparse_columns(rows.drop_columns(TOUCHED))
    return SeasonRows(season, rows, applied, [*unmatched, *own], blocked)
