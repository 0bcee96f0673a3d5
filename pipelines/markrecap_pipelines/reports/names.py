"""Where each file of the reports goes, relative to their folder."""

import hashlib
import re
import unicodedata
from functools import lru_cache

INDEX = "index.html"
# The downloads: each is a sheet of the workbook and a CSV file.
TABLES = (
    "headlines",
    "seasons",
    "estimates",
    "tests",
    "advice",
    "supporting_tables",
    "occasions",
    "row_counts",
    "quarantine",
    "warnings",
    "checks",
    "corrections",
    "methods",
    "sources",
)

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


@lru_cache(maxsize=256)
def safe_name(text: str) -> str:
    """A portable file name for any label. Different labels get different names, also where case is ignored."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    slug = re.sub(r"[^a-z0-9_]+", "-", plain)[:40].strip("-")
    if slug and slug == text and not _WINDOWS_DEVICES.fullmatch(slug):
        return slug
    # No slug holds two hyphens in a row, so this is never another label's own name.
    return f"{slug or 'x'}--{hashlib.sha256(text.encode(errors='surrogatepass')).hexdigest()[:10]}"


def study_page(study: str) -> str:
    return f"{safe_name(study)}/index.html"


def study_summary(study: str) -> str:
    """The study's part of the index, kept so that the index can be written without reading every study."""
    return f"{safe_name(study)}/.summary"


def season_page(study: str, season: str) -> str:
    return f"{safe_name(study)}/seasons/{safe_name(season)}.html"


def workbook(study: str) -> str:
    return f"{safe_name(study)}/{safe_name(study)}.xlsx"


def csv_file(study: str, table: str) -> str:
    return f"{safe_name(study)}/csv/{table}.csv"


def study_files(study: str) -> list[str]:
    """The files that depend on all of a study's seasons."""
    return [study_page(study), study_summary(study), workbook(study), *(csv_file(study, table) for table in TABLES)]
