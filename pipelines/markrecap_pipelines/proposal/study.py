"""Proposes a study for files of any layout, and tries it on them."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path

from markrecap_estimators.data import CatchSummary, Histories, StratifiedTable
from markrecap_estimators.errors import InputError, suggest

from ..kinds import table_kinds
from ..kinds.tables import Likeness
from ..notices import listed
from ..reading.settings import ReadSettings
from .design import offer_methods
from .draft import Draft
from .field_tables import FieldTable, field_tables
from .file_roles import FileRoles, file_roles, mark_columns, says_when
from .fisheries import propose_fisheries_methods
from .records import find_tags_and_dates, propose_records
from .ringing import are_ringings, propose_ringing, ringing_events
from .table_layouts import likeliest_layouts, propose_tables
from .tags import add_untagged
from .trial import Trial, try_out

# Beyond this, trying the proposal would take as long as a run.
MOST_BYTES_TRIED = 256 * 2**20


def propose(files: Sequence[Path], folder: Path, layout: str | None, settings: ReadSettings) -> Draft:
    """A study of these files, for a project in `folder`."""
    known = ["records", "ringing", *table_kinds()]
    if layout not in (None, *known):
        raise InputError(f"There is no layout '{layout}'. {suggest(str(layout), known)}")
    tables = field_tables(files, folder, settings)
    draft = Draft(study=_study_name(tables[0]))
    draft.add("on_loss", "stop", "A run that would lose published records waits for `--accept-loss`.")
    as_records = deepcopy(tables)
    if layout in (None, "records", "ringing"):
        find_tags_and_dates(as_records)
    events = ringing_events(as_records)
    if layout == "ringing" or (layout is None and are_ringings(events)):
        propose_ringing(draft, events)
        _say_left_out(draft, {table: "it lacks rings or dates" for table in as_records if table not in events})
        return draft
    roles = file_roles(as_records)
    layouts, likeness = likeliest_layouts(tables)
    if layout == "records" or (layout is None and (not layouts or _are_records(roles, layouts[0], likeness))):
        if not roles.records:
            raise tables[0].fault or InputError(f"There are no records to read. {_left_out(roles.left_out)}")
        draft.study = _study_name(roles.records[0])
        propose_records(draft, roles)
        _say_left_out(draft, roles.left_out)
        return draft
    layouts = [layout] if layout else layouts
    if not any(table.likeness for table in tables) and tables[0].fault:
        raise tables[0].fault
    fitting = [table for table in tables if table.likeness.get(layouts[0]) or (layout and not table.sheet)] or tables
    propose_tables(draft, fitting, layouts)
    _say_left_out(draft, {table: "it has another layout" for table in tables if table not in fitting})
    return draft


def _study_name(table: FieldTable) -> str:
    return next(iter(re.findall(r"[^\W_]+", table.file.name.partition(".")[0].lower())), "study")


def _are_records(roles: FileRoles, layout: str, likeness: Likeness) -> bool:
    """Whether files that look like a table are records after all, as are those with many columns of 0 and 1."""
    if likeness == Likeness.SURE and table_kinds()[layout].repeats_animals:
        return False
    if roles.samples or any(len(mark_columns(table)) > 2 for table in roles.records):
        return True
    tagged = [table for table in roles.records if table.tags is not None]
    tags = [tag for table in tagged if table.tags is not None for tag in table.tags if tag]
    recur = len(set(tags)) < len(tags)
    return recur and (
        any(map(says_when, tagged)) if likeness == Likeness.POSSIBLE else any(t.moments is not None for t in tagged)
    )


def _say_left_out(draft: Draft, left_out: Mapping[FieldTable, str]) -> None:
    if left_out:
        draft.ask("source", f"{_left_out(left_out)} Add any that holds captures as a source.")


def _left_out(causes: Mapping[FieldTable, str]) -> str:
    names = {
        cause: [table.sheet or table.path for table in causes if causes[table] == cause] for cause in causes.values()
    }
    return " ".join(f"Left out, as {cause}: {', '.join(tables)}." for cause, tables in names.items())


def improve_by_trial(draft: Draft, folder: Path) -> Trial:
    """Try the proposal, mend what the trial shows, and write what stops it as an EDIT."""
    trial = try_out(draft, folder)
    stand_ins = list(dict.fromkeys(trial.findings.get("placeholder_tag", ())))
    # A number that behaves so may be a real tag that was mistyped or used again.
    if words := [tag for tag in stand_ins if re.fullmatch(r"\D+|9+", tag)]:
        add_untagged(draft, words, edit=True)
        trial = try_out(draft, folder)
    if numbers := [tag for tag in stand_ins if tag not in words]:
        draft.ask("untagged", f"Several animals seem to bear {listed(numbers)}. List in `untagged` any that is no tag.")
    samples = [data for _, by_site in trial.seasons for data in by_site.values()]
    if trial.study and not propose_fisheries_methods(draft, samples):
        offer_methods(draft, trial.study)
    if trial.error and not any(entry.value == "" for entry in draft.edits):
        draft.ask("read", f"As proposed, the files cannot be read. {trial.error}")
    for manifest in trial.stopped[-1:]:
        draft.ask("source", f"As proposed, season {manifest.season} cannot be estimated. {manifest.reason}")
    if not draft.value("layout") and (doubt := _doubt_about_recaptures(trial)):
        draft.ask("source", doubt)
    return trial


def _doubt_about_recaptures(trial: Trial) -> str | None:
    samples = [data for _, by_site in trial.seasons for data in by_site.values()]
    histories = [data for data in samples if isinstance(data, Histories)]
    tallies = [data for data in samples if isinstance(data, CatchSummary | StratifiedTable)]
    again = sum(data.frequency @ (data.caught.sum(axis=1) > 1) for data in histories)
    if samples and not again and not any(data.recaptures.any() for data in tallies):
        return "As proposed, no animal is ever recaptured. Check the tag and the occasion, and that no file is missing."
    if sum(data.frequency @ (data.lost & (data.caught.sum(axis=1) > 1)) for data in histories) > again / 2:
        return "Most animals that are found again are dead. For recoveries of the dead, use --layout ringing."
    if again >= 5 and not any(data.frequency @ ~data.caught[:, 0] for data in histories if data.occasions):
        return "After the first occasion there are only recaptures. Abundance needs the unmarked catch too."
    return None
