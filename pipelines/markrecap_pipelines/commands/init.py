"""`markrecap init`: a first project file, proposed from the user's data."""

from pathlib import Path
from typing import Annotated

import typer

from .estimate import split_settings
from .terminal import show, tell


def init(
    file: Annotated[Path, typer.Argument(help="A file of capture records, histories or counts.")],
    project: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write markrecap.toml.")] = Path(),
    layout: Annotated[
        str | None,
        typer.Option(help="What the file holds. Guessed by default."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="SETTING=VALUE", help="How to read the file, such as sheet=2024. Repeatable."),
    ] = None,
) -> None:
    """Look at a file, and write a commented markrecap.toml for it."""
    from markrecap_estimators.errors import InputError, suggest

    from ..project.loading import PROJECT_FILE
    from ..proposal.study import propose

    target = project / PROJECT_FILE
    if target.exists():
        raise InputError(
            f"{target} exists already, and is left as it is. Edit it, or give another folder as --project."
        )
    settings, others = split_settings(assignments or ())
    for option in others:
        raise InputError(f"There is no setting '{option}' for reading. {suggest(option, type(settings).model_fields)}")
    draft = propose(file, project, layout, settings)
    try:
        project.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as output:
            output.write(draft.text())
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    show(f"Wrote {target}. Its comments say what was guessed.")
    for entry in draft.edits:
        tell(f"  Edit `{entry.key}`: {entry.reason}")
    where = "" if project == Path() else f" {project}"
    tell(f"Then run `markrecap check{where}` and `markrecap run{where}`.")
