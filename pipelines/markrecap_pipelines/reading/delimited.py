"""CSV and its kin. pyarrow parses each block; Python's parser takes over only to read the head or place a fault."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from markrecap_estimators.errors import InputError

from ..cells.blanks import is_remark
from ..notices import shown
from ..read_settings import ReadSettings
from . import limits
from .column_text import as_text, text_bytes
from .headers import BLANKS, LINE, Row, count_wanted, find_column, find_header, unique_names
from .text import line_count, text_blocks

HEAD_ROWS = 200


def read_delimited(path: Path, name: str, settings: ReadSettings, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
    delimiter, head = read_head(path, name, settings, wanted, HEAD_ROWS + (settings.header_row or 0))
    if settings.header_row == 0:
        header = Row(0, head[0].line - 1, [str(at + 1) for at in range(len(head[0].cells))])
    else:
        header = find_header(head, name, settings.header_row, wanted)
    records = [row for row in head if row.line > header.end]
    width = _record_width(header, records)
    kept = sorted({at for row in [header, *records] for at in row.filled if at < min(width, len(header.cells))})
    limits.check_columns(name, len(kept))
    names = unique_names([header.cells[at] or f"column {at + 1}" for at in kept])
    if wanted and not count_wanted(header, wanted):
        # The rest of such a file would only show faults that hide this one.
        find_column(wanted[0], names, name)
    for line, text, simple in _whole_records(
        text_blocks(path, name, settings.encoding, expected=wanted), name, delimiter, header.end
    ):
        columns, lines = _parse(text, name, line, delimiter, width, simple)
        if '"' in text:
            _refuse_ditto_marks(columns, lines, name, delimiter)
        for extra in columns[len(header.cells) :]:
            if (at := pc.index(pc.not_equal(as_text(extra), ""), True).as_py()) >= 0:
                raise _ragged(name, lines[at], width, len(header.cells))
        batch = pa.record_batch([*(columns[at] for at in kept), lines], names=[*names, LINE])
        yield batch if settings.header_row == 0 else _without_header(batch, [header.cells[at] for at in kept])


def read_head(
    path: Path, name: str, settings: ReadSettings, wanted: Sequence[str] = (), count: int = HEAD_ROWS
) -> tuple[str, list[Row]]:
    """The delimiter, and the first rows that are not empty."""
    text = ""
    for block in text_blocks(path, name, settings.encoding, expected=wanted):
        text += block
        if text.count("\n") > count * 4 or len(text) > 2 * limits.MAX_RECORD_BYTES:
            break
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    delimiter = settings.delimiter or (declared[1] if declared else _detect_delimiter(text, wanted))
    rows = []
    for row in islice(_rows(text, 1, delimiter), count):
        limits.check_columns(name, len(row.cells), limits.MAX_COLUMNS_WITH_EMPTY)
        rows.append(row._replace(cells=[cell.strip(BLANKS) for cell in row.cells]))
    if not rows:
        raise InputError(f"{name} is empty.")
    return delimiter, rows


def _rows(text: str, first_line: int, delimiter: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), 64 * limits.MIB))
    lines = io.StringIO(text)
    reader = csv.reader(
        (line.replace("\t", " ").strip(" \n") + "\n" for line in lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    line = first_line
    for cells in reader:
        end = first_line + reader.line_num - 1
        if "".join(cells).strip(BLANKS):
            yield Row(line, end, cells)
        line = end + 1


def _detect_delimiter(text: str, wanted: Sequence[str]) -> str:
    """The one that reveals the wanted columns, then the one that splits most rows alike. Commas lose a tie."""

    def merit(delimiter: str) -> tuple[int, float]:
        rows = list(islice(_rows(text[: 2**18], 1, delimiter), HEAD_ROWS))
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        alike = max(widths.values(), default=0) / max(len(rows), 1)
        return max((count_wanted(row, wanted) for row in rows), default=0), alike

    merits = {delimiter: merit(delimiter) for delimiter in "\t;,|"}
    best = max(merits, key=merits.__getitem__)
    if merits[best][1] < 0.2 and (spaced := merit(" "))[1] > 0.8 and spaced > merits[best]:
        return " "
    return best if merits[best][1] else ","


def _record_width(header: Row, records: Sequence[Row]) -> int:
    """The header's width, unless the records agree on another that differs from it by empty cells only."""
    for width, count in Counter(len(row.cells) for row in records).most_common(1):
        fits = all(row.filled[-1] < len(header.cells) for row in records if len(row.cells) == width)
        if width > header.filled[-1] and fits and count > len(records) / 2:
            return width
    return len(header.cells)


def _whole_records(blocks: Iterator[str], name: str, delimiter: str, skip: int) -> Iterator[tuple[int, str, bool]]:
    """The text after line `skip` in pieces cut outside quotes: each with its line, and whether pyarrow can parse it."""
    d = re.escape(delimiter)
    # A quoted cell; one that goes on after its quotes ("Big" creek); a plain one, in which a quote is only a sign.
    cell = rf'(?: *+"(?:[^"]++|"")*+" *+| *+"[^"\n]*+"[^"{d}\n][^{d}\n]*+| *+(?:[^ "{d}\n][^{d}\n]*+)?)'
    records = re.compile(rf'(?:[^"\n]*+\n|(?>{cell}(?=[{d}\n]))(?:{d}(?>{cell}(?=[{d}\n])))*+\n)*+')
    line, rest = skip + 1, ""
    for block in blocks:
        if skip:
            *skipped, block = block.split("\n", skip)
            skip -= len(skipped)
        text, rest = rest + block, ""
        # pyarrow knows neither runs of spaces as a delimiter nor a space before an opening quote.
        simple = delimiter != " "
        if '"' in text and not _strictly_quoted(text, delimiter):
            end = sound.end() if (sound := records.match(text)) else 0
            text, rest = text[:end], text[end:]
            simple &= not (' "' in text and re.search(rf'(?m)(^|{d}) +"', text))
        if text and not text.isspace():
            yield line, text, simple
        line += line_count(text)
        if len(rest) > limits.MAX_RECORD_BYTES:
            break
    if rest:
        raise InputError(
            f'{name}, line {line}: a quote (") is opened and not closed, in {shown(rest.partition(chr(10))[0])}. '
            "Close it or remove it."
        )


def _strictly_quoted(text: str, delimiter: str) -> bool:
    """Whether every quote opens a cell, closes one, or is doubled: the usual case, which needs no closer look."""
    data = np.frombuffer(text.encode(), np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    # The text ends in a line feed, which is also what position -1 finds before a quote at the very start.
    beside = data[quotes[0::2] - 1].tobytes() + data[quotes[1::2] + 1].tobytes()
    return len(quotes) % 2 == 0 and not beside.translate(None, f'"\n{delimiter}'.encode())


def _parse(
    text: str, name: str, line: int, delimiter: str, width: int, simple: bool
) -> tuple[list[pa.Array], np.ndarray]:
    """The columns of whole records, and the line of each."""
    # pyarrow gives every blank line a full row of cells, which in a wide file could exhaust the memory.
    if simple and line_count(text) * width < 4 * len(text):
        with suppress(pa.ArrowInvalid):
            return _parse_quickly(text, line, delimiter, width)
    rows = list(_rows(text, line, delimiter))
    for row in rows:
        if len(row.cells) == 1 and is_remark(row.cells[0]):
            # A footer that was typed in an editor has no delimiters.
            row.cells.extend([""] * (width - 1))
        if len(row.cells) != width:
            raise _ragged(name, row.line, len(row.cells), width)
    columns = [pa.array([row.cells[at] for row in rows], pa.string()) for at in range(width)]
    return columns, np.array([row.line for row in rows], np.int64)


def _parse_quickly(text: str, line: int, delimiter: str, width: int) -> tuple[list[pa.Array], np.ndarray]:
    data, positions = text.encode(), list(map(str, range(width)))
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(column_names=positions, block_size=len(data) + 1, use_threads=False),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(positions, pa.string()), check_utf8=False),
    )
    columns = [column.chunk(0) for column in table.combine_chunks().columns]
    lines = np.arange(line, line + table.num_rows, dtype=np.int64)
    for column in _with_line_breaks(columns) if '"' in text else ():
        breaks = pc.count_substring(column, "\n").to_numpy()
        lines += np.cumsum(breaks) - breaks
    return columns, lines


def _with_line_breaks(columns: Sequence[pa.Array]) -> list[pa.Array]:
    return [column for column in columns if (text_bytes(column) == ord("\n")).any()]


def _refuse_ditto_marks(columns: Sequence[pa.Array], lines: np.ndarray, name: str, delimiter: str) -> None:
    """Two ditto marks make one valid quoted cell, which has swallowed exactly the records between them."""
    for column in _with_line_breaks(columns):
        breaks, delimiters = (pc.count_substring(column, sign).to_numpy() for sign in ("\n", delimiter))
        for at in np.flatnonzero((breaks > 0) & (delimiters == breaks * (len(columns) - 1))):
            if column[int(at)].as_py()[0] in (delimiter, "\n"):
                raise InputError(f'{name}, line {lines[at]}: a cell holds a lone quote ("). Write out its value.')


def _without_header(batch: pa.RecordBatch, header: Sequence[str]) -> pa.RecordBatch:
    """Files joined end to end repeat their header, which is no record."""
    repeated = None
    for column, label in zip(batch.columns, header, strict=False):
        same = pc.equal(column, label)
        repeated = same if repeated is None else pc.and_(repeated, same)
        if not repeated.true_count:
            return batch
    return batch.filter(pc.invert(repeated))


def _ragged(name: str, line: int, cells: int, width: int) -> InputError:
    cause = "The row is cut short" if cells < width else "A value may hold the delimiter, and then needs quotes"
    return InputError(
        f"{name}, line {line}: {cells} cell{'s' * (cells != 1)} where {width} are expected. {cause}; "
        "correct it, or set `delimiter` or `header_row` if the file was misread."
    )
