"""`markrecap advise`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .advise_output import show_outcome
from .terminal import Format, ProjectFolder, Studies, show, tell


def advise(
    project: ProjectFolder = Path(),
    study: Studies = None,
    format: Format = "table",
    apply: Annotated[bool, typer.Option("--apply", help="Write the best settings into the project file.")] = False,
) -> None:
    """Try the remedies for the headlines that are not ok, and show what each gives. Nothing is stored or published.

    The best is chosen once for all seasons, by the tests and never by the estimates.

    Exit status: 0 done, whether or not a remedy helps; 1 some season cannot be estimated; 2 unreadable input.
    """
    from markrecap_estimators.advice.following import follow_advice

    from ..advising.outcome import outcome
    from ..advising.project_file import replace_file
    from ..advising.trials import Trials
    from ..audit.rehearsal import scratch_store
    from ..project.loading import PROJECT_FILE, load_project

    loaded = load_project(project)
    before = content = (loaded.folder / PROJECT_FILE).read_bytes()
    outcomes = []
    with scratch_store() as store:
        for name in loaded.select(study or ()):
            tell(f"Estimating {name}")
            for between in (False, True) if loaded.studies[name].between_seasons else (False,):
                trials = Trials(store, loaded.folder, content, name, tell, between=between)
                search = follow_advice(trials.study.methods[0], trials.study.options, trials.attempt)
                outcomes.append(outcome(trials, search))
                if search.best is not search.start:
                    content = trials.edited(search.best.settings)
    if apply and content != before:
        replace_file(loaded.folder, before, content)
    if format == "json":
        print(json.dumps({"studies": outcomes, "applied": apply and content != before}, indent=2, default=str))
    else:
        for each in outcomes:
            show_outcome(each)
        if content == before:
            show(f"There is nothing to change in {PROJECT_FILE}.")
        elif apply:
            show(f"The best settings are now in {PROJECT_FILE}. `markrecap run` publishes their estimates.")
        else:
            show(f"`markrecap advise --apply` writes the best settings into {PROJECT_FILE}.")
    raise typer.Exit(1 if any(each["stopped"] for each in outcomes) else 0)
