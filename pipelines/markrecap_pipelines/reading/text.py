"""Bytes to text: gzip, encodings and line ends, a block at a time."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from markrecap_estimators.errors import InputError

from ..notices import notify, shown
from . import limits
from .code_pages import guess_code_page

FIRST_BLOCK_BYTES = 2**18
BLOCK_BYTES = 2**23

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def line_count(text: str) -> int:
    """Several times as fast as `str.count`, which would be a third of the cost of reading a large file."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def text_blocks(
    path: Path, name: str, encoding: str | None, limit: int = limits.MAX_FILE_BYTES, expected: Sequence[str] = ()
) -> Iterator[str]:
    """The file's text in blocks of whole lines, each ending in a line feed, with one spelling for each accent.

    `expected` words, such as the names of columns, help to tell the code page.
    """
    decoder = None
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    rest, line = "", 1
    for number, block in enumerate(_byte_blocks(path, name, limit)):
        if number == 0:
            encoding = _marked_encoding(block) or encoding or _wide_encoding(block)
        # The first accent may come after a million plain lines, so the choice waits for it.
        if decoder is None and (encoding or not block.isascii()):
            encoding = encoding or _guessed_encoding(block, name, expected)
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            decoded = decoder.decode(block, not block) if decoder else block.decode("ascii")
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{name}, line {line}: the text is not valid {encoding}. Save the file as UTF-8, or set `encoding`."
            ) from None
        text = rest + line_ends.decode(decoded.replace("\ufeff", ""), not block)
        if "\0" in text:
            raise InputError(
                f"{name} is not a text file, or is damaged. Save it as CSV, or set `format` or `encoding`."
            )
        whole, end, rest = text.rpartition("\n")
        if len(rest) > limits.MAX_RECORD_BYTES:
            limits.check_size(f"{name}, line {line + text.count(chr(10))},", len(rest), limits.MAX_RECORD_BYTES)
        if len(whole) > limits.MAX_RECORD_BYTES:
            _check_lines(whole, line, name)
        if end:
            line += line_count(whole) + 1
            yield unicodedata.normalize("NFC", whole + end)
    if rest := rest.rstrip("\x1a"):
        yield unicodedata.normalize("NFC", rest + "\n")


def _check_lines(text: str, first_line: int, name: str) -> None:
    """A line that is too long has no line feed in one of the stretches of half that length."""
    half = limits.MAX_RECORD_BYTES // 2
    for middle in (at for at in range(0, len(text), half) if text.find("\n", at, at + half) < 0):
        start, end = text.rfind("\n", 0, middle) + 1, text.find("\n", middle)
        place = f"{name}, line {first_line + text.count(chr(10), 0, start)},"
        limits.check_size(place, (len(text) if end < 0 else end) - start, limits.MAX_RECORD_BYTES)


def _byte_blocks(path: Path, name: str, limit: int) -> Iterator[bytes]:
    """The unpacked bytes, then an empty block."""
    size, total = FIRST_BLOCK_BYTES, 0
    try:
        packed_size = path.stat().st_size
        limits.check_size(name, packed_size, limit)
        limit = min(limit, max(limits.MAX_SAMPLE_BYTES, packed_size * limits.MAX_GZIP_RATIO))
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            while block := file.read(size) + file.readline(2**16):
                total += len(block)
                limits.check_size(name, total, limit, "unpacks to")
                yield block
                size = BLOCK_BYTES
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{name} is a gzip file that is cut short or damaged. Copy or compress it again.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    yield b""


def _marked_encoding(start: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 with no mark shows itself by a zero in every other byte."""
    even, odd = start[0:4096:2], start[1:4096:2]
    if odd.count(0) > len(odd) / 2 > 10 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 10 * odd.count(0) else None


def _guessed_encoding(block: bytes, name: str, expected: Sequence[str]) -> str:
    """UTF-8 if most of the accents are valid in it; otherwise a code page, which is announced."""
    as_utf8 = block.decode("utf-8", "replace")
    invalid = as_utf8.count("\ufffd") - block.count("\ufffd".encode())
    if not invalid or len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * invalid:
        return "utf-8"
    if b"\0" in block:
        return "latin-1"
    sample = b"\n".join([line[:1000] for line in block.splitlines() if not line.isascii()][:200])
    encoding = guess_code_page(sample, expected)
    example = re.search(r"\w*[^\x00-\x7f]+\w*", sample.decode(encoding, "replace"))
    notify(
        f"{name} is not UTF-8, and was read as {encoding}. "
        f"If {shown(example[0] if example else '')} looks wrong, set `encoding`."
    )
    return encoding
