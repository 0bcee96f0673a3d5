"""A study's tables for the project file, with the reason for each line."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

_MEANINGS = {
    "closed": "no animal enters or leaves within a season",
    "open": "animals may enter and leave",
    "stratified": "two samples, by place or week",
}
_INTRODUCTION = (
    "Proposed by `markrecap init`. The comments say what was guessed: check them, and settle each one marked "
    "EDIT. To use a line that starts with #, remove the #. Then run `markrecap check` and `markrecap run`."
)


@dataclass(frozen=True)
class Entry:
    """A key with its reason. An `edit` asks the user to decide, and has no value where it is only a question.

    One that is not `active` is written as a comment.
    """

    key: str
    value: Any
    reason: str
    table: str = ""
    active: bool = True
    edit: bool = False

    @property
    def setting(self) -> tuple[str, str, str, bool]:
        return self.table, self.key, repr(self.value), self.active


@dataclass
class Entries:
    """The entries of a study, or of one of its sources."""

    entries: list[Entry] = field(default_factory=list)

    def add(self, key: str, value: Any, reason: str = "", table: str = "", *, edit: bool = False) -> None:
        self._put(Entry(key, value, reason, table, edit=edit))

    def offer(self, key: str, value: Any, reason: str, table: str = "", *, edit: bool = False) -> None:
        self._put(Entry(key, value, reason, table, active=False, edit=edit))

    def ask(self, key: str, question: str, table: str = "") -> None:
        self.entries.append(Entry(key, None, question, table, active=False, edit=True))

    def value(self, key: str, table: str = "") -> Any:
        return next((e.value for e in self.entries if (e.key, e.table) == (key, table) and e.active), None)

    def has_any(self, *keys: str) -> bool:
        return any(entry.key in keys and entry.active for entry in self.entries)

    def _put(self, entry: Entry) -> None:
        """TOML takes a key once, so a later decision replaces an earlier one."""
        place = (entry.key, entry.table)
        self.entries = [old for old in self.entries if old.value is None or (old.key, old.table) != place]
        self.entries.append(entry)


@dataclass
class Draft(Entries):
    """Each of the `sources` has the entry `path`, and is one file or one sheet."""

    study: str = "study"
    sources: list[Entries] = field(default_factory=list)

    def add_calendar(self, calendar: Entries) -> None:
        """Copy a table's `columns` and `read`, as those of the study's calendar."""
        for entry in calendar.entries:
            if entry.table:
                write = self.add if entry.active else self.offer
                write(entry.key, entry.value, entry.reason, f"calendar.{entry.table}", edit=entry.edit)

    @property
    def edits(self) -> list[Entry]:
        own, sources = self._arranged()
        return [entry for entries in (own, *sources) for entry in entries if entry.edit]

    def text(self, *, with_offers: bool = False) -> str:
        """`with_offers` takes up each line that an EDIT offers."""
        own, sources = self._arranged()
        name = f"studies.{_toml_key(self.study)}"
        lines = [*_comment(_INTRODUCTION), *_tables(f"[{name}]", name, own, with_offers)]
        for entries in sources:
            lines += _tables(f"[[{name}.source]]", f"{name}.source", entries, with_offers)
        return "\n".join(lines) + "\n"

    def _arranged(self) -> tuple[list[Entry], list[list[Entry]]]:
        """The study's entries, with those that all its sources share; and what is left to each source."""
        sources = _merged(_merged([source.entries for source in self.sources], "sheet"), "path")
        if len(sources) == 1 and not any(entry.table == "constants" for entry in sources[0]):
            path, *others = sources[0]
            return [replace(path, key="source"), *self.entries, *others], []
        shared = set.intersection(
            *({e.setting for e in entries if e.table in ("columns", "read")} for entries in sources)
        )
        # An EDIT on any source's line must not be lost with it.
        doubtful_last = sorted((entry for entries in sources for entry in entries), key=lambda entry: entry.edit)
        common = {entry.setting: entry for entry in doubtful_last if entry.setting in shared}
        own = [[entry for entry in entries if entry.setting not in shared] for entries in sources]
        return [*self.entries, *common.values()], own


def _merged(sources: Sequence[list[Entry]], key: str) -> list[list[Entry]]:
    """Sources that differ only in this key become one, which lists its values."""
    alike: dict[object, list[list[Entry]]] = {}
    for entries in sources:
        others = frozenset(entry.setting for entry in entries if entry.key != key)
        alike.setdefault(others, []).append(entries)
    merged = []
    for group in alike.values():
        values = [entry.value for entries in group for entry in entries if entry.key == key]
        most_doubtful = max(group, key=lambda entries: sum(entry.edit for entry in entries))
        merged.append([replace(e, value=values) if e.key == key and len(values) > 1 else e for e in most_doubtful])
    return merged


def _tables(heading: str, name: str, entries: Sequence[Entry], with_offers: bool) -> Iterator[str]:
    for table in dict.fromkeys(["", *(entry.table for entry in entries)]):
        yield from ("", f"[{name}.{table}]" if table else heading)
        for entry in sorted((entry for entry in entries if entry.table == table), key=_place):
            yield from _comment(f"EDIT: {entry.reason}" if entry.edit else entry.reason)
            if entry.value is not None:
                sign = "" if entry.active or (entry.edit and with_offers) else "# "
                yield f"{sign}{entry.key} = {_toml_value(entry.value)}"


def _place(entry: Entry) -> tuple[bool, bool, bool]:
    """The data and their design come first, and what is left to decide last."""
    return entry.edit, not entry.active, entry.key not in ("source", "path", "layout", "design")


def _comment(text: str) -> list[str]:
    """No line of a comment may start like a setting, or it would be taken for one on offer."""
    plain = "".join(sign if sign.isprintable() else " " for sign in text)
    lines = textwrap.wrap(plain, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
    return [re.sub(r"^# (?=\w+ = )", "#   ", line) for line in lines]


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml_value(key)


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return re.sub("[\x7f-\x9f]", lambda sign: f"\\u{ord(sign[0]):04x}", json.dumps(value, ensure_ascii=False))


def add_design(draft: Draft, design: str, reason: str, *, edit: bool = False) -> None:
    meanings = "; ".join(f"{name}: {meaning}" for name, meaning in _MEANINGS.items())
    draft.add("design", design, f"Guessed, as {reason}. {meanings}.", edit=edit)
