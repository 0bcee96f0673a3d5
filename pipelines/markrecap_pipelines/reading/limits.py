"""Sizes well above real use. Past them a file is refused before it can exhaust the machine."""

from markrecap_estimators.data import MAX_OCCASIONS
from markrecap_estimators.errors import InputError

MIB = 2**20

MAX_FILE_BYTES = 32_768 * MIB
MAX_SAMPLE_BYTES = 256 * MIB
MAX_WORKBOOK_BYTES = 1_024 * MIB
MAX_WORKBOOK_MEMORY = 2_048 * MIB
MAX_QUERY_BYTES = 2_048 * MIB
MAX_SHEET_CELLS = 20_000_000
MAX_HISTORY_CELLS = 200_000_000
MAX_RECORD_BYTES = 4 * MIB
MAX_COLUMNS = 2_500
# A spreadsheet may save all its columns, however empty.
MAX_COLUMNS_WITH_EMPTY = 16_384
# Capture records shrink 5 to 50 times. The ratio is only held against files that unpack to MAX_SAMPLE_BYTES or more.
MAX_GZIP_RATIO = 250


def check_size(name: str, size: int, limit: int, verb: str = "holds") -> None:
    if size > limit:
        raise InputError(f"{name} {verb} more than the limit of {limit // MIB:,} MiB. Split it into smaller files.")


def check_columns(name: str, columns: int, limit: int = MAX_COLUMNS) -> None:
    if columns > limit:
        raise InputError(f"{name} has {columns:,} columns, and the limit is {limit:,}. Remove the unused ones.")


def check_occasions(name: str, occasions: int) -> None:
    if occasions > MAX_OCCASIONS:
        raise InputError(f"{name} has {occasions:,} occasions, and the limit is {MAX_OCCASIONS:,}. Pool or split them.")
