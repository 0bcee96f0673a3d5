"""Tells the layout of a ready-made table by its looks, and refuses one that the file plainly does not have."""

from markrecap_estimators.errors import InputError, suggest

from ..interface.table_kind import TableKind
from ..kinds.registry import table_kinds
from ..tables.table_file import Likeness, TableFile


def likeliest_kind(file: TableFile) -> TableKind | None:
    """None unless one fits better than all others."""
    likeness = {kind: kind.likeness(file) for kind in table_kinds().values()}
    greatest = max(likeness.values())
    best = [kind for kind in likeness if likeness[kind] == greatest]
    return best[0] if len(best) == 1 and greatest != Likeness.NONE else None


def chosen_kind(file: TableFile, layout: str | None) -> TableKind:
    kinds = table_kinds()
    kind = likeliest_kind(file) if layout is None else kinds.get(layout)
    if kind is None and layout is not None:
        raise InputError(f"There is no layout '{layout}'. {suggest(layout, kinds)}")
    if kind is None:
        choices = ", ".join(f"{name} (a row for each {other.row})" for name, other in kinds.items())
        raise InputError(
            f"The layout of {file.name} is not plain to see. Give --layout {choices}. "
            "For raw records, use `markrecap init`."
        )
    for role in file.given.roles or ():
        if role not in kind.roles:
            raise InputError(f"The layout '{kind.layout}' has no role '{role}'. {suggest(role, kind.roles)}")
    if layout is not None and kind.likeness(file) <= Likeness.POSSIBLE:
        rivals = [other for other in kinds.values() if other.likeness(file) >= Likeness.LIKELY]
        if rivals and not kind.is_insisted_on(file.given):
            raise InputError(
                f"{file.name} looks like {rivals[0].title}, not {kind.title}. Give --layout {rivals[0].layout}."
            )
    if file.is_inp and kind.likeness(file) == Likeness.NONE:
        own = likeliest_kind(file) or kinds["histories"]
        raise InputError(f"{file.name} is a MARK file, so its layout is '{own.layout}', not '{layout}'.")
    return kind
