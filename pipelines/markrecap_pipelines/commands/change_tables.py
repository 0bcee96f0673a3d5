"""How `diff`, `reproduce` and `lineage` print changed estimates and corrections."""

from collections.abc import Sequence

from ..comparing import ESTIMATE_KEYS, Row, RowChange
from .terminal import pairs, show_table


def show_estimate_changes(changes: Sequence[RowChange]) -> None:
    rows = []
    for change in changes:
        shift = change.get("shift_in_se")
        sides = [_estimate_text(change["before"]), _estimate_text(change["after"])]
        rows.append([*(change[key] for key in ESTIMATE_KEYS), *sides, None if shift is None else f"{shift:+.2f}"])
    show_table([*ESTIMATE_KEYS, "before", "after", "shift in se"], rows, "  ")


def correction_text(correction: Row) -> str:
    what = pairs({name: correction[name] for name in ("match", "column", "old", "new") if correction[name]})
    return f"{correction['action']} ({what}). {correction['reason']} ({correction['author']}, {correction['date']})"


def _estimate_text(row: Row | None) -> str:
    if row is None:
        return "-"
    if row["estimate"] is None:
        return str(row["status"])
    error = "" if row["se"] is None else f" (se {row['se']:.4g})"
    status = "" if row["status"] == "ok" else f" {row['status']}"
    return f"{row['estimate']:.7g}{error}{status}"
