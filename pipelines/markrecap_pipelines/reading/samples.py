"""The estimators' input from one file of histories or counts, of any layout."""

from collections.abc import Mapping
from pathlib import Path

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.registry import AnyData

from ..kinds import table_kinds
from ..kinds.kind import Samples
from ..kinds.tables import Likeness, TableKind, TableRows
from .settings import ReadSettings
from .table_file import TableFile, open_table

_DETECTED = ReadSettings()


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
    with open_table(Path(path), name, settings) as file:
        kind = _chosen_kind(file, layout)
        whole = dict.fromkeys(kind.covariates_of_one_sample, ()) | (file.given.roles or {})
        rows = kind.read_rows(TableFile(file.path, name, file.given.model_copy(update={"roles": whole})))
    samples = [data for season in samples_by_season(kind, rows, settings).values() for data in season.values()]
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
    kind, rows = read_table(Path(path), Path(path).name, layout, settings)
    seasons = samples_by_season(kind, rows, settings)
    return {(season, label): data for season, samples in seasons.items() for label, data in samples.items()}


def read_table(path: Path, name: str, layout: str | None, settings: ReadSettings) -> tuple[TableKind, TableRows]:
    with open_table(path, name, settings) as file:
        kind = _chosen_kind(file, layout)
        return kind, kind.read_rows(file)


def samples_by_season(kind: TableKind, rows: TableRows, settings: ReadSettings) -> dict[str | None, Samples]:
    if "season" not in rows.frame:
        return {None: kind.samples(rows, settings)}
    return {
        str(season): kind.samples(TableRows(part, rows.name, rows.occasions), settings)
        for season, part in rows.frame.groupby("season", sort=False)
    }


def likeliest_kind(file: TableFile) -> TableKind | None:
    """None unless one fits better than all others."""
    likeness = {kind: kind.likeness(file) for kind in table_kinds().values()}
    greatest = max(likeness.values())
    best = [kind for kind in likeness if likeness[kind] == greatest]
    return best[0] if len(best) == 1 and greatest != Likeness.NONE else None


def _chosen_kind(file: TableFile, layout: str | None) -> TableKind:
    kinds = table_kinds()
    if layout is not None and layout not in kinds:
        raise InputError(f"There is no layout '{layout}'. {suggest(layout, kinds)}")
    kind = likeliest_kind(file) if layout is None else kinds[layout]
    if kind is None:
        choices = ", ".join(f"{name} (a row for each {other.row})" for name, other in kinds.items())
        raise InputError(
            f"The layout of {file.name} is not plain to see. Give --layout {choices}. "
            "For raw records, use `markrecap init`."
        )
    for role in file.given.roles or ():
        if role not in kind.roles:
            raise InputError(f"The layout '{kind.layout}' has no role '{role}'. {suggest(role, kind.roles)}")
    if layout is not None and kind.likeness(file) <= Likeness.POSSIBLE:
        rivals = [other for other in kinds.values() if other.likeness(file) >= Likeness.LIKELY]
        if rivals and not kind.is_insisted_on(file.given):
            raise InputError(
                f"{file.name} looks like {rivals[0].title}, not {kind.title}. Give --layout {rivals[0].layout}."
            )
    if file.is_inp and kind.likeness(file) == Likeness.NONE:
        own = likeliest_kind(file) or kinds["histories"]
        raise InputError(f"{file.name} is a MARK file, so its layout is '{own.layout}', not '{layout}'.")
    return kind
