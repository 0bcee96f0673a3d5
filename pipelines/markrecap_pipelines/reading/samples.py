"""One study's data from one file: capture histories, a stratified table, or counts for each occasion."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.csv as arrow_csv

from markrecap_estimators.data import Data
from markrecap_estimators.errors import InputError, suggest

from . import limits
from .count_tables import read_stratified_table, read_summary, summary_header
from .delimited import read_head
from .formats import find_format
from .headers import LINE
from .history_rows import HistoryRows, to_histories
from .history_tables import history_header, is_binary, read_history_table
from .inp import looks_like_inp, read_inp
from .records import read_records
from .settings import ReadSettings
from .text import text_blocks
from .workbooks import AS_EXPORTED, export_sheets

__all__ = ["LAYOUTS", "HistoryRows", "detect_layout", "read_history_rows", "read_sample", "to_histories"]

LAYOUTS = ("histories", "table", "summary")
_DETECTED = ReadSettings()


def read_sample(
    path: Path | str,
    layout: str | None,
    settings: ReadSettings = _DETECTED,
    name: str | None = None,
) -> Data:
    """The data in a file of this layout; with None, of the layout that is unmistakable."""
    if layout is not None and layout not in LAYOUTS:
        raise InputError(f"There is no layout '{layout}'. {suggest(layout, LAYOUTS)}")
    name = name or Path(path).name
    with _as_text(Path(path), name, settings) as (path, settings):
        layout = layout or detect_layout(path, name, settings)
        if layout is None:
            raise InputError(
                f"The layout of {name} is not plain to see. Give --layout histories (a row for each animal), table "
                "(recaptures by stratum) or summary (counts by occasion). For raw records, use `markrecap init`."
            )
        if layout == "histories":
            counts = settings.format != "inp" and summary_header(read_head(path, name, settings)[1])
            if counts and len(counts[1]) == len(counts[0].cells):
                raise InputError(
                    f"{name} has the columns of counts by occasion, not of histories. Give --layout summary."
                )
            return to_histories(read_history_rows(path, name, settings))
        if settings.format == "inp":
            raise InputError(f"{name} is a MARK file, so its layout is 'histories', not '{layout}'.")
        return (read_stratified_table if layout == "table" else read_summary)(path, name, settings)


def read_history_rows(path: Path, name: str, settings: ReadSettings) -> HistoryRows:
    """Histories as typed, faulty ones included, so that they can be quarantined."""
    with _as_text(path, name, settings) as (path, settings):
        return (read_inp if settings.format == "inp" else read_history_table)(path, name, settings)


def detect_layout(path: Path, name: str, settings: ReadSettings) -> str | None:
    """The file's layout, if no other would fit."""
    with _as_text(path, name, settings) as (path, settings):
        if settings.format == "inp":
            return "histories"
        head = read_head(path, name, settings)[1]
        if history_header(head):
            return "histories"
        if summary_header(head):
            return "summary"
        below = [row.cells for row in head[1:] if len(row.cells) == len(head[-1].cells)][-max(2, len(head) * 2 // 3) :]
        filled = [column for column in zip(*below, strict=True) if any(column)]
        binary = sum(map(is_binary, filled))
        if binary >= max(2, len(filled) * 2 / 3) or binary >= max(3, len(filled) / 2):
            return "histories"
        last = head[-1]
        corner = (last.cells + [""] * limits.MAX_COLUMNS_WITH_EMPTY)[max(row.filled[-1] for row in head[-2:])]
        if corner in ("0", "", "NA", "-"):
            with suppress(InputError):
                table = read_stratified_table(path, name, settings)
                if table.unmarked_catch.max() > 9 and table.tags_released.max() > 9:
                    return "table"
        return None


@contextmanager
def _as_text(path: Path, name: str, settings: ReadSettings) -> Iterator[tuple[Path, ReadSettings]]:
    """The file in text form, with a `format` of "csv" or "inp", so that each layout needs only one reader."""
    format = find_format(path, name, settings)
    if format in ("csv", "inp"):
        blocks = text_blocks(path, name, settings.encoding, limits.MAX_SAMPLE_BYTES)
        if looks_like_inp(next(blocks, "")) and settings.format is None:
            format = "inp"
        # Reading to the end applies the limit before anything is held in memory.
        for _ in blocks:
            pass
        yield path, settings.model_copy(update={"format": format})
        return
    with TemporaryDirectory() as folder:
        if format == "workbook":
            text, *others = export_sheets(path, name, settings, (), Path(folder)).values()
            if others:
                raise InputError(f"{name}: histories and tables are read from one sheet. Set `sheet` to its name.")
        else:
            text = Path(folder) / "records.csv"
            with text.open("wb") as file:
                for batch in read_records(path, name, settings):
                    arrow_csv.write_csv(
                        batch.drop_columns(LINE), file, arrow_csv.WriteOptions(include_header=not file.tell())
                    )
                    limits.check_size(name, file.tell(), limits.MAX_SAMPLE_BYTES, "unpacks to")
        yield text, settings.model_copy(update=AS_EXPORTED)
