"""The estimators' input from one file of histories or counts, of any layout."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData

from .ingest.judging import suspect_samples
from .ingest.layouts import chosen_kind
from .ingest.splitting import SeasonRows, split_seasons
from .ingest.text import OtherFiles, companions_of, other_text, source_text
from .interface.kind import ReadRequest, Samples
from .interface.season import WHOLE_FILE, SeasonOutline
from .interface.suspicion import ColumnUse, Suspicion
from .interface.table_kind import TableKind, kept_rows, place_of
from .kinds.registry import table_kinds
from .notices import notify, quietly, shown
from .project.consistency import require_consistent
from .read_settings import ReadSettings
from .reading.workbooks import AS_EXPORTED
from .settings.key_errors import explain_key_errors
from .settings.sources import SourceSettings, sources_of
from .settings.study import Study
from .tables.table_file import TableFile, open_table, written_as_text
from .tables.text_table import LEFT_OUT, TextTable, as_frame
from .temporary import temporary_folder
from .totals import Totals, sites_in

_DETECTED = ReadSettings()


class ReadSeason(NamedTuple):
    """A season's samples, what is suspect in one of them or in all, and the use of every column."""

    samples: Samples
    suspicions: list[tuple[str | None, Suspicion[Samples]]]
    columns: Sequence[ColumnUse]
    totals: Totals | None = None


def read_sample(
    path: Path | str,
    layout: str | None,
    settings: ReadSettings = _DETECTED,
    name: str | None = None,
) -> AnyData:
    r"""The data in a file of this layout; with None, of the layout that is unmistakable.

    The file is one sample. Its columns `season` and `site`, if it holds histories, are covariates; `read_samples`
    reads each season and site apart.

    >>> from pathlib import Path
    >>> _ = Path("lake.csv").write_text("day,catch,recaptures\n1,200,0\n2,100,20")
    >>> read_sample("lake.csv", "summary").catch.tolist()
    [200.0, 100.0]
    """
    name = name or Path(path).name
    study = study_of(Path(path), name, layout, {"read": settings})
    whole = dict.fromkeys(table_kinds()[study.layout].covariates_of_one_sample, ()) | (settings.roles or {})
    study = study.model_copy(update={"read": settings.model_copy(update={"roles": whole})})
    samples = [data for season in _samples_by_season(study, Path(path)).values() for data in season.values()]
    if len(samples) > 1:
        raise InputError(f"{name} holds {len(samples)} seasons, sites or subgroups. Read it with `read_samples`.")
    return samples[0]


def read_samples(
    path: Path | str, layout: str | None = None, settings: ReadSettings = _DETECTED
) -> Mapping[tuple[str | None, str | None], AnyData]:
    r"""The samples in a file that may hold several, by season and by site or subgroup; None stands for the only one.

    Histories come one set to a site, and name their own subgroups.

    >>> from pathlib import Path
    >>> _ = Path("lakes.csv").write_text("site,marked,caught,recaptured\nA,80,60,20\nB,90,70,15")
    >>> list(read_samples("lakes.csv"))
    [(None, 'A'), (None, 'B')]
    """
    seasons = _samples_by_season(study_of(Path(path), Path(path).name, layout, {"read": settings}), Path(path))
    return {(season, label): data for season, samples in seasons.items() for label, data in samples.items()}


def study_of(path: Path, name: str, layout: str | None, keys: Mapping[str, Any]) -> Study:
    """A study of this one file, with these keys. With no `layout`, it has the one that is unmistakable."""
    try:
        study = Study.model_validate({"design": "open", "source": name, "layout": "histories", **keys})
    except ValidationError as error:
        raise InputError("\n".join(explain_key_errors(error.errors(), Study, "--set"))) from None
    (source,) = sources_of(study)
    if layout is None and source.query:
        with temporary_folder() as folder, quietly():
            result = source_text(study, source, ReadRequest(source.read), path, name, _other_files(source))
            records = (batch.filter(pc.equal(batch[LEFT_OUT], "")) for batch in result)
            found = source.read.model_copy(update={**AS_EXPORTED, "header_row": 1})
            layout = chosen_kind(TableFile(written_as_text(records, name, folder), name, found), None).layout
    elif layout not in table_kinds():
        companions = [kind.layout for kind in table_kinds().values() if {*kind.companions} & {*source.tables}]
        constants = {**(source.read.roles or {}), **dict.fromkeys(source.constants, ())}
        with open_table(path, name, source.read.model_copy(update={"roles": constants})) as file:
            layout = companions[0] if companions and not layout else chosen_kind(file, layout).layout
    study = study.model_copy(update={"layout": layout, "design": table_kinds()[str(layout)].designs[0]})
    require_consistent("", study)
    return study


def read_seasons(study: Study, path: Path) -> dict[str | None, ReadSeason]:
    """Take a study's one file the way of every source, with no store. No rules are run, so a faulty row is an error."""
    kind, (source,) = table_kinds()[study.layout], sources_of(study)
    name, others = source.paths[0], _other_files(source)
    cells = source_text(study, source, kind.read_request(study, source), path, name, others)
    tables = [TextTable.in_memory(name, (0,), pa.Table.from_batches(cells))]
    for table in companions_of(kind, source):
        tables.append(TextTable.in_memory(others[table][1], (0,), other_text(source, table, *others[table]), table))
    seasons = {}
    for part in sorted(split_seasons("", study, tables), key=lambda part: pc.min(part.rows["line"]).as_py()):
        if part.outline:
            seasons[None if part.season == WHOLE_FILE else part.season] = _read_season(kind, study, part, part.outline)
        elif len(kept := kept_rows(part.rows.to_pandas())):
            raise InputError(
                f"{place_of(kept)}: {shown(kept['season'].iloc[0])} is no season. Correct it, or remove the row."
            )
    return seasons


def _read_season(kind: TableKind, study: Study, part: SeasonRows, outline: SeasonOutline) -> ReadSeason:
    rows = as_frame(part.rows)
    samples, suspicions = kind.samples_of(study, rows, outline), []
    for suspicion in part.suspicions:
        readings = []
        for reading in suspicion.readings:
            with quietly(), suppress(InputError):
                readings.append(kind.samples_of(study, reading, outline))
        cause = f"{place_of(rows.loc[[suspicion.row]])}: {suspicion.cause}"
        suspicions.append((None, Suspicion(suspicion.rule, suspicion.value, cause, readings)))
    totals = Totals(study.sum_over, sites_in(part.rows)) if study.sum_over else None
    return ReadSeason(samples, [*suspicions, *suspect_samples(study, part.season, samples)], part.columns, totals)


def _samples_by_season(study: Study, path: Path) -> dict[str | None, Samples]:
    """Samples alone have no status to mark, so what is suspect in them is said."""
    seasons = read_seasons(study, path)
    for season in seasons.values():
        for _, suspicion in season.suspicions:
            notify(suspicion.cause)
    return {name: season.samples for name, season in seasons.items()}


def _other_files(source: SourceSettings) -> OtherFiles:
    return {name: (Path(table.path), table.path) for name, table in source.tables.items()}
