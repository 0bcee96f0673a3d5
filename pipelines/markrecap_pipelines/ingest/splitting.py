"""Sorts a study's rows into seasons, holding only one batch or one season in memory."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import IO, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError, suggest

from ..cells.codes import is_label
from ..cells.labels import natural_key
from ..corrections.applying import CorrectedRows
from ..corrections.file import Correction, check_correction
from ..interface.record_kind import RecordKind
from ..interface.season import UNASSIGNED, WHOLE_FILE, SeasonOutline, Survey, UnmatchedCode
from ..interface.suspicion import ColumnUse, Suspicion, unexplained_among
from ..interface.table_kind import TableKind, occasion_names
from ..kinds.registry import kind_of
from ..notices import notify
from ..reading.headers import has_column
from ..settings.aliases import other_spellings
from ..settings.sources import sources_of
from ..settings.study import Study
from ..tables.text_table import CORRECTED_BY, TextTable, file_label, in_one_table
from .calendar import surveys_of
from .judging import judged
from .named_strata import named_strata, stray_strata
from .read_ahead import read_ahead
from .recaptures import with_earlier_tags
from .record_mapper import RecordMapper
from .season_index import SPARSE_COLUMNS, AppliedCorrection
from .table_mapper import TableMapper


@dataclass(frozen=True)
class SeasonRows:
    """`rows` has the columns `file`, `line`, `season` and `excluded`, and those of its kind of data."""

    season: str
    rows: pa.Table
    corrections: list[AppliedCorrection]
    unmatched: list[UnmatchedCode]
    blocked: str | None = None
    suspicions: Sequence[Suspicion[pd.DataFrame]] = ()
    columns: Sequence[ColumnUse] = ()
    outline: SeasonOutline | None = None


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
        in_use = [table for table in tables if pc.any(pc.equal(table["excluded"], "")).as_py()] or tables[:1]
        if other := next((table for table in in_use if table.schema.metadata != in_use[0].schema.metadata), None):
            names = f"{in_use[0]['file'][0]} and {other['file'][0]}"
            raise InputError(f"{names} are both of season {seasons[0]}, but name different occasions. Make them agree.")
        return in_one_table(tables).combine_chunks().replace_schema_metadata(in_use[0].schema.metadata)


def split_seasons(
    name: str,
    study: Study,
    tables: Sequence[TextTable],
    corrections: Sequence[Correction] = (),
    calendar: Sequence[Survey] = (),
) -> Iterator[SeasonRows]:
    """The seasons in their natural order, and then any rows that have none. Outside a project there is no `name`."""
    kind = kind_of(study)
    for correction in corrections:
        check_correction(correction, study)
    mapper: TableMapper | RecordMapper
    if isinstance(kind, TableKind):
        mapper = TableMapper(study, kind, tables, corrections, None if name else WHOLE_FILE)
    else:
        assert isinstance(kind, RecordKind)
        mapper = RecordMapper(study, kind, tables, corrections, calendar)
    options = study.options.get("run_size", {})
    strata: dict[str, set[str]] = defaultdict(set)
    with tempfile.TemporaryFile() as file:
        spill = _Spill(file)
        for mapped in read_ahead(map(_without_empty_sparse_columns, mapper.batches())):
            spill.add(mapped)
            if named_strata(options) and "stratum" in mapped.column_names:
                for row in mapped.group_by(["season", "stratum"]).aggregate([]).to_pylist():
                    strata[row["season"]].update(filter(None, [row["stratum"]]))
        unmatched = list(mapper.filters.unmatched_codes(other_spellings(study)))
        if strata and name:
            unmatched += stray_strata(options, strata.values())
        for column in dict.fromkeys(column for source in sources_of(study) for column in source.ignore):
            known = [known for _, known in mapper.column_uses]
            if column != "*" and not has_column(column, known) and not study.calendar:
                notify(f"`ignore` lists '{column}', which no file has. {suggest(column, known)}")
        for code in unmatched:
            notify(f"Study {name}: {code.cause}" if name else code.cause)
        seasons = sorted(
            (season for season in spill.pieces if is_label(season) and spill.kept[season]), key=natural_key
        )
        if not seasons:
            cause = "`keep` leaves no row" if not spill.kept.total() else "no row has a season"
            where = f"the study {name} in the project file" if name else "the settings"
            raise InputError(f"{tables[0].name}: {cause}. Check {where}.")
        taken: Iterable[pa.Table] = with_earlier_tags(spill.take([season]) for season in seasons)
        named_after_files = {}
        if isinstance(kind, TableKind):
            taken = list(taken)
            named_after_files = {
                s: rows for s, rows in zip(seasons, taken, strict=True) if s == file_label(rows["file"][0].as_py())
            }
        for season, rows in zip(seasons, taken, strict=True):
            part = _season(season, rows, corrections, mapper.corrected, unmatched)
            surveys = surveys_of(season, calendar)
            outline = SeasonOutline(
                season=season, records={season: ""}, calendar=surveys, occasion_names=occasion_names(rows)
            )
            others = [
                own for other, own in named_after_files.items() if other != season and season in named_after_files
            ]
            rows, suspicions = judged(study, outline, part.rows, others)
            files = set(pc.unique(rows["file"]).to_pylist())
            columns = [
                ColumnUse(file=file, column=column, use=use)
                for (file, column), use in mapper.column_uses.items()
                if file in files
            ]
            yield replace(part, rows=rows, suspicions=suspicions, columns=columns, outline=outline)
        if rest := list(spill.pieces):
            blocked = _too_many_without_season(spill, rest, study.max_quarantined)
            rows = spill.take(rest)
            rows = rows.drop_columns(unexplained_among(rows.column_names))
            yield _season(UNASSIGNED, rows, corrections, mapper.corrected, [], blocked)


def _without_empty_sparse_columns(rows: pa.Table) -> pa.Table:
    sparse = [name for name in (*SPARSE_COLUMNS, CORRECTED_BY) if name in rows.column_names]
    return rows.drop_columns([name for name in sparse if not pc.max(pc.binary_length(rows[name])).as_py()])


def _too_many_without_season(spill: _Spill, rest: Sequence[str], limit: float) -> str | None:
    lacking = {"rows": sum(spill.kept[season] for season in rest), "animals": spill.tallied[""]}
    for unit, total in ("rows", spill.kept.total()), ("animals", spill.tallied.total()):
        if lacking[unit] > limit * total:
            return f"{lacking[unit]:,} of the study's {total:,} {unit} have no season, so the others may lack some."
    return None


def _season(
    season: str,
    rows: pa.Table,
    corrections: Sequence[Correction],
    corrected: CorrectedRows,
    unmatched: list[UnmatchedCode],
    blocked: str | None = None,
) -> SeasonRows:
    lines = set()
    if CORRECTED_BY in rows.column_names:
        lines = {int(line) for own in pc.unique(rows[CORRECTED_BY]).to_pylist() for line in own.split()}
        rows = rows.drop_columns(CORRECTED_BY)
    applied = [cast(AppliedCorrection, asdict(correction)) for correction in corrections if correction.line in lines]
    own = [corrected.unmatched[line] for line in sorted(lines) if line in corrected.unmatched]
    return SeasonRows(season, _without_empty_sparse_columns(rows), applied, [*unmatched, *own], blocked)
