"""The reports' folder, and which of its files are out of date."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from markrecap_warehouse import SeasonVersion

from . import names

_RECORD = ".drawn.json"
# By study, what its pages and the index say above the results.
Alerts = Mapping[str, Sequence[str]]


class ReportFolder:
    """Each file has a stamp of what it is drawn from. The stamps are recorded last, so a kill only causes redrawing."""

    def __init__(self, path: Path, latest: Iterable[SeasonVersion], alerts: Alerts) -> None:
        self.path, self.alerts = path, alerts
        self._wanted = _stamps(latest, alerts)
        try:
            self._drawn: dict[str, str] = dict(json.loads((path / _RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            self._drawn = {}
        self.stale = {
            name
            for name in self._wanted
            if not (path / name).is_file() or self._drawn.get(name) != self._as_found(name)
        }

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """A path to write to, which then takes this name. No file changes in place, so a release's copy is safe."""
        target = self.path / name
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.partial")
        try:
            partial.unlink(missing_ok=True)
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def write(self, name: str, text: str) -> None:
        with self.replacing(name) as path:
            path.write_bytes(text.encode())

    def finish(self) -> None:
        """Record what is drawn, and remove what we drew for seasons that this warehouse has never held."""
        for name in self._drawn.keys() - self._wanted.keys():
            if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                (self.path / name).unlink(missing_ok=True)
                for parent in Path(name).parents[:-1]:
                    with suppress(OSError):  # It still holds something.
                        (self.path / parent).rmdir()
        drawn = {name: self._as_found(name) for name in self._wanted if (self.path / name).is_file()}
        self.write(_RECORD, json.dumps(drawn, indent=0, sort_keys=True))

    def _as_found(self, name: str) -> str:
        """The stamp with the file's size, which shows one that was cut short."""
        return f"{self._wanted[name]} {(self.path / name).stat().st_size}"


def _stamps(latest: Iterable[SeasonVersion], alerts: Alerts) -> dict[str, str]:
    stamps: dict[str, str] = {}
    by_study: dict[str, list[str]] = {}
    for season in latest:
        stamp = _digest([season.study, season.season, str(season.version), season.manifest, str(season.published_at)])
        stamp = _digest([stamp, *alerts.get(season.study, ())])
        stamps[names.season_page(season.study, season.season)] = stamp
        by_study.setdefault(season.study, []).append(stamp)
    for study, seasons in by_study.items():
        stamps |= dict.fromkeys(names.study_files(study), _digest(sorted(seasons)))
    return stamps | {names.INDEX: _digest([*sorted(stamps.values()), json.dumps(alerts, sort_keys=True)])}


def _digest(parts: list[str]) -> str:
    return hashlib.sha256("\0".join([drawing_version(), *parts]).encode()).hexdigest()[:16]


@cache
def drawing_version() -> str:
    """Changes with the code and templates that draw the reports, so that nobody has a number to remember to raise."""
    package = Path(__file__).parent
    files = sorted([*package.glob("*.py"), *package.glob("templates/*.*")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
