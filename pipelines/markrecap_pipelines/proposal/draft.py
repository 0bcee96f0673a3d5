"""A study's table for the project file, with the reason for each line."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Entry:
    """A key with its reason. One that is not `active` is written as a comment; an `edit` asks the user to decide."""

    key: str
    value: Any
    reason: str
    table: str = ""
    active: bool = True
    edit: bool = False


@dataclass
class Draft:
    study: str
    entries: list[Entry] = field(default_factory=list)

    def add(self, key: str, value: Any, reason: str = "", table: str = "", *, edit: bool = False) -> None:
        self.entries.append(Entry(key, value, reason, table, edit=edit))

    def offer(self, key: str, value: Any, reason: str, table: str = "", *, edit: bool = False) -> None:
        self.entries.append(Entry(key, value, reason, table, active=False, edit=edit))

    @property
    def edits(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.edit]

    def text(self) -> str:
        lines = _comment(
            "Proposed by `markrecap init`. The comments say what was guessed: check them, and settle each one marked "
            "EDIT. To use a line that starts with #, remove the #. Then run `markrecap check` and `markrecap run`."
        )
        for table in ("", "columns", "read"):
            entries = [entry for entry in self.entries if entry.table == table]
            if entries:
                lines += ["", f"[{'.'.join(filter(None, ['studies', toml_key(self.study), table]))}]"]
            for entry in entries:
                lines += _comment("EDIT: " * entry.edit + entry.reason)
                lines.append(f"{'' if entry.active else '# '}{entry.key} = {toml_value(entry.value)}")
        return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    plain = "".join(sign if sign.isprintable() else " " for sign in text)
    return textwrap.wrap(plain, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return re.sub("[\x7f-\x9f]", lambda sign: f"\\u{ord(sign[0]):04x}", json.dumps(value, ensure_ascii=False))
