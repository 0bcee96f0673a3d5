"""Proposes a study for a file of any layout."""

import glob
import os
import re
from pathlib import Path

from markrecap_estimators.errors import InputError

from ..reading.samples import detect_layout, read_sample
from ..reading.settings import ReadSettings
from .draft import Draft
from .records import add_design, propose_records


def propose(path: Path, folder: Path, layout: str | None, settings: ReadSettings) -> Draft:
    """A study of the file at `path`, for a project in `folder`."""
    name = str(path)
    draft = Draft(next(iter(re.findall(r"[^\W_]+", path.name.partition(".")[0].lower())), "study"))
    draft.add("source", glob.escape(_seen_from(folder, path)), "A path or a glob, relative to this file.")
    for key, value in settings.model_dump(exclude_none=True).items():
        draft.add(key, value, "", "read")
    try:
        layout = layout or detect_layout(path, name, settings) or "records"
    except InputError:
        # Too large for a single sample, or on several sheets. Any other fault is met again below.
        layout = "records"
    if layout == "records":
        propose_records(draft, path, name, settings)
    else:
        _propose_sample(draft, path, name, layout, settings)
    return draft


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _propose_sample(draft: Draft, path: Path, name: str, layout: str, settings: ReadSettings) -> None:
    draft.add("layout", layout, "Each file is one season, named after the file.")
    occasions = getattr(read_sample(path, layout, settings, name), "occasions", ())
    if layout == "table":
        add_design(draft, "stratified", "the file is a table of recaptures")
    elif layout == "summary" or len(occasions) <= 2:
        add_design(draft, "closed", "such data allow no open model")
    else:
        add_design(draft, "open", "it assumes less, and histories do not say how long the study lasted")
