"""Prints what `advise` found for a study."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..plain_text import plural
from .terminal import show, show_table, wrapped

# As the JSON has it.
Row = dict[str, Any]
_SEASONS_SHOWN, _FLAGS_SHOWN = 3, 6


def show_outcome(found: Row) -> None:
    name = found["study"] + (", between seasons" if found["between_seasons"] else "")
    start, *trials = found["trials"]
    for season, reason in found["stopped"].items():
        show(wrapped(f"{name}, season {season}, cannot be estimated, so no remedy is tried on it: {reason}"))
    show(f"{name}: {start['ok']:,} of {plural(found['headlines'], 'headline')} ok.\n")
    flagged = list(dict.fromkeys(row["season"] for row in start["estimates"] if row["status"] != "ok"))
    if not flagged:
        return
    if len(flagged) > _SEASONS_SHOWN:
        show(f"These are the last {_SEASONS_SHOWN} seasons with a flag. --format json has every season.\n")
    for number, trial in enumerate([start, *trials]):
        title = f"{number}. Set {trial['change']}" if number else f"As it is, with {trial['method']}"
        if trial["refusal"]:
            show(wrapped(f"{title}: it cannot apply. {trial['refusal']}"))
        else:
            show(wrapped(f"{title}: {trial['ok']:,} of {found['headlines']:,} ok"))
            _show_estimates([row for row in trial["estimates"] if row["season"] in flagged[-_SEASONS_SHOWN:]])
        show()
    if found["best"]:
        show(wrapped(f"The best is {found['best']}: set {found['trials'][found['best']]['change']}."))
    elif any(row["status"] != "suspect_data" for row in found["remaining"]):
        show("None of these makes more headlines ok." if trials else "No change of settings is known to help.")
    _show_remaining(found["remaining"])
    show()


def _show_estimates(rows: Sequence[Row]) -> None:
    from ..reports.numbers import EstimateRow

    lines = [
        [row.season, row.subgroup, row.parameter, row.category, row.text, row.limits, row.status]
        for row in (EstimateRow(**row) for row in rows)
    ]
    header = ["season", "subgroup", "parameter", "category", "estimate", "95% interval", "status"]
    show_table(header, lines, indent="  ", figures=["estimate"])


def _show_remaining(remaining: Sequence[Row]) -> None:
    others = [row for row in remaining if row["status"] != "suspect_data"]
    if suspect := len(remaining) - len(others):
        show(
            wrapped(
                f"As it is, findings in the records put {plural(suspect, 'headline')} in doubt (suspect_data). No "
                "model mends those, so they are never counted as ok above, even where wider errors hide the doubt. "
                "`markrecap check` lists the findings: correct or confirm them, and ask again."
            )
        )
    for row in others[-_FLAGS_SHOWN:]:
        place = ", ".join(filter(None, [f"Season {row['season']}", row["subgroup"]]))
        show()
        show(wrapped(f"{place}: {row['quantity'].replace('_', ' ')} is not mended. {row['note'] or ''}"))
        for sentence in _last_resorts(row):
            show(wrapped(f"  - {sentence}"))
    if len(others) > _FLAGS_SHOWN:
        show(f"\n--format json has the same for {plural(len(others) - _FLAGS_SHOWN, 'earlier headline')}.")


def _last_resorts(row: Row) -> Iterator[str]:
    if row["still_ok"]:
        yield f"You can still report {' and '.join(sorted(row['still_ok']))}, without {row['quantity']}."
    if alive := row["known_alive"]:
        counts = [f"{each['animals']:,.0f}" + (f" on {each['occasion']}" if each["occasion"] else "") for each in alive]
        yield f"You can report the number known alive, as a minimum and no estimate: {'; '.join(counts)}."
    if row["sampling"] and row["sampling"]["times"]:
        yield f"About {row['sampling']['times']} times the data, and so the recaptures or deaths, would be enough."
    elif row["sampling"]:
        yield (
            f"Even {row['sampling']['most_tried']} times these data would not do. It takes more occasions, trials or "
            "chance of capture, which `markrecap plan` helps to choose."
        )
    elif row["status"] in ("poor_fit", "not_identifiable"):
        yield "More of the same sampling would not help, since the fault is not one of too few data."
