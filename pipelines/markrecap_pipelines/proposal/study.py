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
from .captures import Captures
from .collars import map_spells, spell_columns
from .design import offer_methods
from .draft import Draft
from .field_tables import FieldTable, field_tables
from .file_roles import FileRoles, file_roles, mark_columns, says_when
from .fisheries import propose_fisheries_methods
from .live_dead import PAIRS_REASON
from .records import find_tags_and_dates, propose_records
from .ringing import are_ringings, propose_ringing, ringing_events
from .table_layouts import are_pairs, likeliest_layouts, propose_tables
from .tags import add_untagged
from .trial import Trial, try_out
from .two_samples import find_two_samples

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
    if layout in (None, "records", "ringing", "telemetry"):
        find_tags_and_dates(as_records)
    events = ringing_events(as_records)
    if layout == "ringing" or (layout is None and are_ringings(events)):
        propose_ringing(draft, events)
        _say_left_out(draft, {table: "it lacks rings or dates" for table in as_records if table not in events})
        return draft
    roles = file_roles(as_records)
    layouts, likeness = likeliest_layouts(tables)
    if layout in (None, "telemetry") and _propose_spells(draft, tables, as_records, is_asked_for=bool(layout)):
        return draft
    if layout == "records" or (layout is None and (not layouts or _are_records(roles, layouts[0], likeness))):
        if not roles.records:
            raise tables[0].fault or InputError(f"There are no records to read. {_left_out(roles.left_out)}")
        draft.study = _study_name(roles.records[0])
        propose_records(draft, roles)
        _say_left_out(draft, roles.left_out)
        if layout is None and (spells := [table.label for table in roles.records if spell_columns(table)]):
            question = f"{listed(spells)}: each row has two dates and a fate, as a collared animal's spell does. "
            draft.ask("layout", question + "For their survival, give these alone to `init`, with --layout telemetry.")
        return draft
    layouts = [layout] if layout else layouts
    if not any(table.likeness for table in tables) and tables[0].fault:
        raise tables[0].fault
    fitting = [table for table in tables if table.likeness.get(layouts[0]) or (layout and not table.sheet)] or tables
    if layout is None and layouts[0] == "histories" and are_pairs(fitting):
        propose_tables(draft, fitting, ["live_dead"], PAIRS_REASON)
    else:
        propose_tables(draft, fitting, layouts)
    _say_left_out(draft, {table: "it has another layout" for table in tables if table not in fitting})
    return draft


def _propose_spells(
    draft: Draft, tables: Sequence[FieldTable], as_records: Sequence[FieldTable], *, is_asked_for: bool
) -> bool:
    """Collars under headings that their layout does not know. Says whether the files hold these, and no captures."""
    if any(Likeness.SURE in table.likeness.values() for table in tables):
        return False
    spells = {}
    for table, looked_at in zip(tables, as_records, strict=True):
        if columns := spell_columns(looked_at):
            spells[table] = columns
        elif says_when(looked_at) and (looked_at.tags is not None or looked_at.named("count")):
            return False
    if not spells:
        return False
    for table, columns in spells.items():
        map_spells(table, columns)
    doubt = "Each row has two dates and a fate. If the rows are captures, run `init` with --layout records."
    propose_tables(draft, list(spells), ["telemetry"], "" if is_asked_for else doubt)
    _say_left_out(draft, {table: "it has another layout" for table in tables if table not in spells})
    return True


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
    # Beside the captures themselves, a table is only a summary of them.
    if recur and not any(table.likeness.get(layout) for table in tagged):
        return True
    # A column of two samples may be named as that of removal passes is.
    if recur and layout == "passes" and find_two_samples(Captures(tagged)):
        return True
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
    if trial.drops_many_untagged:
        draft.ask(
            "untagged",
            f"{trial.rows['untagged']:,} of {trial.rows.total():,} rows have no tag, and are left out. Untagged "
            "animals count only in the second of two samples. If the study has two, map the column that tells them "
            "apart as `occasion`. Otherwise check the `tag`, as the estimate leaves these animals out.",
        )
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
