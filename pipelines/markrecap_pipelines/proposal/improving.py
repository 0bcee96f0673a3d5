"""Mends a proposal by what its trial shows, and asks about the rest."""

import re
from pathlib import Path

from markrecap_estimators.data import CatchSummary, Histories, StratifiedTable

from ..interface.draft import Draft
from ..kinds.common.tag_columns import add_untagged
from ..notices import listed
from .methods import offer_methods, propose_fisheries_methods
from .trial import Trial, try_out

# Beyond this, trying the proposal would take as long as a run.
MOST_BYTES_TRIED = 256 * 2**20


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
    if trial.study and not propose_fisheries_methods(draft, trial.samples):
        offer_methods(draft, trial.study)
    if trial.error and not any(entry.value == "" for entry in draft.edits):
        draft.ask("read", f"As proposed, the files cannot be read. {trial.error}")
    if trial.stopped:
        manifest = trial.stopped[-1]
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
    samples = trial.samples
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
