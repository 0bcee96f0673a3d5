"""Readers by format. Built-in and third-party ones register alike, in the entry point group `markrecap.readers`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyarrow as pa

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.plugins import load_plugins

from ..file_errors import explain_file_error
from ..read_settings import ReadSettings
from . import limits
from .delimited import read_delimited
from .workbooks import read_workbook

_SIGNATURES = {b"PAR1": "parquet", b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook"}


@dataclass(frozen=True)
class Reader:
    """A file format. `function(path, name, settings, wanted)` yields batches of named columns, all of one schema.

    The columns may have any type, and are turned into text. Rows are numbered from 1 unless a column `_line` gives
    their places. `name` is the file's name for messages, and `wanted` lists the columns that the caller needs.
    """

    name: str
    suffixes: tuple[str, ...]
    function: Callable[[Path, str, ReadSettings, Sequence[str]], Iterable[pa.RecordBatch]]


def read_parquet(path: Path, name: str, settings: ReadSettings, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            limits.check_columns(name, len(file.schema_arrow))
            yield from file.iter_batches(batch_size=2**21 // max(len(file.schema_arrow), 16))
    except (pa.ArrowException, OSError):
        raise InputError(f"{name} is not a Parquet file, or is cut short. Copy or write it again.") from None


READERS = (
    Reader("csv", (".csv", ".tsv", ".tab", ".txt"), read_delimited),
    Reader("workbook", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), read_workbook),
    Reader("parquet", (".parquet", ".pq"), read_parquet),
)


@cache
def readers() -> Mapping[str, Reader]:
    """Every installed reader, by name. An entry point names a sequence of `Reader`."""
    found: dict[str, Reader] = {}
    for reader, module in load_plugins("markrecap.readers", Reader).provided:
        if found.setdefault(reader.name, reader) is not reader:
            raise InputError(f"Two installed packages provide the reader '{reader.name}'. Remove {module}.")
    return found


def find_format(path: Path, name: str, settings: ReadSettings) -> str:
    """A reader's name, or "inp". Among the built-in formats the content decides, since suffixes often lie."""
    try:
        limits.check_size(name, path.stat().st_size, limits.MAX_FILE_BYTES)
        with path.open("rb") as file:
            start = file.read(4)
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*")]
        hint = suggest(path.name, near)
        raise InputError(f"There is no file {name}. {hint if hint.startswith('Did') else 'Check the path.'}") from None
    except OSError as error:
        raise InputError(f"A file cannot be read. {explain_file_error(error, name)}") from None
    if settings.format is not None:
        known = {suffix.lstrip("."): reader.name for reader in readers().values() for suffix in reader.suffixes}
        known |= {format: format for format in [*readers(), "inp"]}
        if settings.format not in known:
            load_plugins("markrecap.readers", Reader).refuse_if_broken(f"There is no `format` '{settings.format}'.")
            raise InputError(f"There is no `format` '{settings.format}'. {suggest(settings.format, known)}")
        return known[settings.format]
    lower = name.lower()
    for reader in readers().values():
        if reader not in READERS and lower.endswith(tuple(suffix.lower() for suffix in reader.suffixes)):
            return reader.name
    if not lower.removesuffix(".gz").endswith((".inp", *(suffix for reader in READERS for suffix in reader.suffixes))):
        load_plugins("markrecap.readers", Reader).refuse_if_broken(f"No reader is known for {name}, nor a `format`.")
    return _SIGNATURES.get(start) or ("inp" if lower.removesuffix(".gz").endswith(".inp") else "csv")


def is_workbook_name(name: str) -> bool:
    return name.lower().endswith(readers()["workbook"].suffixes)
