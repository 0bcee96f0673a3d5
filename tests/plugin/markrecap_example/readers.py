from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from markrecap_estimators import InputError
from markrecap_pipelines import Reader, ReadSettings


def read_logger(path: Path, name: str, settings: ReadSettings, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """A field logger's lines, such as `year=2024 night=1 tag=007`."""
    rows = []
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
        pairs = [field.split("=") for field in line.split()]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"{name}, line {number}: a field is not NAME=VALUE. Correct it.")
        rows.append({**dict(pairs), "_line": number})
    yield pa.RecordBatch.from_pylist(rows)


READERS = [Reader("logger", (".logger",), read_logger)]
