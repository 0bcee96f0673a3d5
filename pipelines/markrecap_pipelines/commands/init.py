"""`markrecap init`: a first project file, proposed from the user's data."""

from pathlib import Path
from typing import Annotated

import typer

from .set_option import split_settings
from .terminal import show, tell


def init(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="The study's records, histories or counts, and its calendar."),
    ],
    project: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write markrecap.toml.")] = Path(),
    layout: Annotated[
        str | None,
        typer.Option(help="What the files hold. Guessed by default."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="SETTING=VALUE", help="How to read the files, such as sheet=2024. Repeatable."),
    ] = None,
) -> None:
    """Look at a study's files, write a commented markrecap.toml for them, and say what was understood."""
    from markrecap_estimators.errors import InputError, suggest

    from ..project.loading import PROJECT_FILE
    from ..proposal.improving import MOST_BYTES_TRIED, improve_by_trial
    from ..proposal.study import propose
    from ..proposal.understanding import understanding

    # A caller in Python may give one path.
    paths = list(files) if isinstance(files, list | tuple) else [Path(files)]
    target = project / PROJECT_FILE
    if target.exists():
        raise InputError(
            f"{target} exists already, and is left as it is. Edit it, or give another folder as --project."
        )
    settings, others = split_settings(assignments or ())
    if others:
        option = next(iter(others))
        raise InputError(f"There is no setting '{option}' for reading. {suggest(option, type(settings).model_fields)}")
    draft = propose(paths, project, layout, settings)
    try:
        project.mkdir(parents=True, exist_ok=True)
        is_small = sum(path.stat().st_size for path in paths) <= MOST_BYTES_TRIED
        trial = improve_by_trial(draft, project) if is_small else None
        with target.open("x", encoding="utf-8") as output:
            output.write(draft.text())
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    where = "" if project == Path() else f" {project}"
    show(f"Wrote {target}. Its comments say what was guessed.")
    for line in dict.fromkeys(f"  Edit `{entry.key}`: {entry.reason}" for entry in draft.edits):
        tell(line)
    tell(f"Then run `markrecap check{where}` and `markrecap run{where}`.\n")
    if trial:
        show("\n".join(understanding(trial)))
    else:
        show("The files are too large to try the proposal on. `check` does so.")
