"""The reports' labels and sentences. Everything here is plain text, which the templates escape."""

import re
from collections import Counter
from collections.abc import Sequence

from markrecap_estimators import Method, methods
from markrecap_estimators.advice import TEST_MEANINGS, precision_grade
from markrecap_estimators.assumptions import TEST_TITLES
from markrecap_estimators.parameters import summarised
from markrecap_estimators.results import STATUSES

from ..interface.season import BETWEEN
from .content import Row, Season, Study, grouped
from .numbers import MISSING, EstimateRow

DESIGNS = {
    "closed": "closed-population",
    "open": "open-population",
    "stratified": "stratified two-sample",
}
STATES = {
    "blocked": "This season is blocked, and has no estimates.",
    "failed": "This season could not be computed, and has no estimates.",
    "vanished": "This season has vanished, and has no estimates.",
}
DATA_TABLES = {
    "Recapture table": "Tags recovered, by tagging stratum (rows) and recovery stratum (columns).",
    "Recovery matrix": "Animals marked in each year (rows), by the year in which they were reported dead (columns).",
    "Lengths": "The animals of each length class that were marked, caught in the second sample, and recaptured.",
    "m-array": "Animals released on each occasion (rows), by the occasion of their next capture (columns).",
}
# A finding's severity, its heading, and the download that lists all of them.
FINDINGS = (
    ("blocked", "What blocked the season", "warnings"),
    ("quarantined", "Rows in quarantine", "quarantine"),
    ("warning", "Warnings, which set no row aside", "warnings"),
)

_LEVEL = 0.05
_SYMBOLS = {"aic": "AIC", "delta_aic": "ΔAIC", "c_hat": "ĉ", "se": "Standard error"}
_OUTCOMES = {"filtered": "Filtered out", "repeat": "Repeats", "quarantined": "In quarantine"}
_SUBJECTS = {
    "abundance": "The population",
    "mean_abundance": "The mean population",
    "unmarked_abundance": "The unmarked population",
    "mean_survival": "Survival",
}
# Recoveries tell only the first year from the rest, so their adults include the immature.
_CATEGORIES = {("dead_recovery", "adult"): "every age after the first year"}


def plain(name: str | None) -> str:
    return str(name or "").replace("_", " ")


def label(name: str | None) -> str:
    """A name as a heading: `no_death` is "No death", and `3.SR` stays as it is."""
    return _SYMBOLS.get(name or "") or plain(name)[:1].upper() + plain(name)[1:]


def count(number: int, one: str, many: str = "") -> str:
    noun = one if number == 1 else many or f"{one}s"
    return f"{number:,} {noun}"


def share(part: int, whole: int) -> str:
    if not whole:
        return ""
    return "< 0.1%" if 0 < part < whole / 1000 else f"{part / whole:.1%}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def installed(name: str) -> Method | None:
    """A plugin that made an estimate may since have been removed."""
    return methods().get(name)


def method_title(name: str) -> str:
    method = installed(name)
    return method.title if method and method.title else name


def page_title(season: Season) -> str:
    """The study and the season, unless the season's name adds nothing."""
    if season.name in ("all", season.version.study):
        return season.study_title
    return f"{season.study_title}: {season.name}"


def results_title(season: Season, subgroup: str | None) -> str:
    if subgroup is not None:
        return f"Results for {subgroup}"
    return "Results" if len(season.subgroups) == 1 else "All subgroups together"


def overview(study: Study) -> str:
    design = DESIGNS.get(study.settings.get("design", ""), "mark-recapture")
    flags = Counter(flag for season in study.series for flag in season.flags)
    flagged = ", ".join(f"{seasons} {flag}" for flag, seasons in flags.items())
    marked = f" ({flagged})" if flagged else ""
    return f"{design.capitalize()} study of {count(len(study.series), 'season')}{marked}."


def _time_unit(row: EstimateRow) -> str:
    """Such as " per month"."""
    if not row.time_unit:
        return ""
    return " per interval between occasions" if row.time_unit == "interval" else f" per {row.time_unit}"


def parameter_title(rows: Sequence[EstimateRow]) -> str:
    """What these rows of one parameter estimate."""
    first = rows[0]
    if first.parameter == "survival" and first.occasion is not None:
        return f"Survival to the next {'season' if first.season == BETWEEN else 'occasion'}"
    title = first.declared.label
    units = {_time_unit(row) for row in rows} - {""}
    if not first.declared.per_time or not units:
        return title
    if first.is_predicted:
        title = "Predicted survival"
    elif summarised(first.parameter) == "survival":
        title = "Survival"
    return title + (units.pop() if len(units) == 1 else " (the units of time differ)")


def quantity(rows: Sequence[EstimateRow], *, occasion: bool = True, category: bool = True) -> str:
    """The parameter of these rows, with the first one's strata, category and occasion."""
    row, name = rows[0], parameter_title(rows)
    if row.from_stratum is not None and row.to_stratum is not None:
        name += f" from {row.from_stratum} to {row.to_stratum}"
    elif row.from_stratum is not None:
        name += f" in stratum {row.from_stratum}{' at tagging' if row.occasion is None else ''}"
    elif row.to_stratum is not None:
        name += f" in stratum {row.to_stratum}{' at recovery' if row.occasion is None else ''}"
    if category and row.category is not None:
        name += f" ({row.category})"
    return f"{name}, at {row.occasion}" if occasion and row.occasion is not None else name


def axis_label(rows: Sequence[EstimateRow]) -> str:
    return {"count": "Animals", "probability": "Probability", "other": "Estimate"}[rows[0].declared.scale]


def headline(row: EstimateRow, provisional: bool = False) -> tuple[str, str, str]:
    """A plain sentence, in three parts: before the number, the number, and after it."""
    subject = _SUBJECTS.get(row.parameter) or row.declared.label
    method = installed(row.method)
    if method and method.uses_periods:
        subject = "The unmarked run so far" if provisional else "The unmarked run"
    if row.category is not None:
        subject += f" ({_CATEGORIES.get((row.method, row.category), row.category)})"
    if row.estimate is None:
        return f"{subject} could not be estimated.", "", ""
    unit = f" {row.declared.unit}" if row.declared.unit else _time_unit(row)
    interval = f" (95% interval {row.limits})" if row.has_interval else ""
    if row.ok:
        return f"{subject} is estimated at", row.text, f"{unit}{interval}."
    return f"{subject} has no reliable estimate: the method gives", row.text, f"{unit}{interval}."


def precision(row: EstimateRow) -> str:
    error = f"Standard error {row.error}." if row.se else ""
    if not row.ok:
        # A note, where there is one, explains the status better.
        return error if row.note else f"{error} {STATUSES.get(row.status, '')}".strip()
    grade = precision_grade(row.estimate, row.ci_lower, row.ci_upper)
    return f"Precision: {grade}. {error}" if grade else error


def warning(season: Season, row: EstimateRow) -> str | None:
    """What the tests say against a headline that is itself ok. One that is not carries its own warning."""
    advice = next(iter(season.of_subgroup("advice", row.subgroup)), None)
    if not advice or not row.ok or advice.supported_method == row.method:
        return None
    if not advice.supported_method:
        return "The tests could not confirm this method's assumptions."
    supported = installed(advice.supported_method)
    if season.settings.get("design") == "stratified" and supported and "closed" in supported.designs:
        # Where the pooled estimate is valid, a stratified one is too.
        return None
    return f"The tests of assumptions favour another method: {method_title(advice.supported_method)}."


def record_summary(season: Season, findings: Sequence[Row]) -> str:
    if not season["row_counts"]:
        return ""
    used, quarantined = season.rows_with("used"), season.rows_with("quarantined")
    warned = sum(row.severity == "warning" for row in findings)
    notes = []
    if quarantined:
        notes.append(f"{count(quarantined, 'row is', 'rows are')} in quarantine")
    if warned:
        notes.append(f"the checks gave {count(warned, 'warning')}")
    part = "all" if used == season.rows_with() else f"{used:,} of the"
    ending = f"; {listed(notes)}" if notes else ""
    return f"The estimates rest on {part} {count(season.rows_with(), 'row')} read{ending}."


def outcome(name: str, season: Season) -> str:
    if name == "used" and not season.published:
        return "Usable"
    return _OUTCOMES.get(name) or label(name)


def by_rule(findings: Sequence[Row], severity: str) -> dict[tuple[str, str | None], list[Row]]:
    """Findings by rule and, where all of a rule's findings share it, their advice."""
    rules = grouped((row for row in findings if row.severity == severity), lambda row: row.rule)
    return {(rule, _shared_advice(rows)): rows for rule, rows in rules.items()}


def _shared_advice(findings: Sequence[Row]) -> str | None:
    advice: set[str | None] = {row.advice for row in findings}
    return advice.pop() if len(advice) == 1 else None


def tests_by_method(tests: Sequence[Row]) -> dict[str, list[Row]]:
    """Each test once, under the first method that made it."""
    same = grouped(tests, lambda row: (row.test, row.df, row.statistic and float(f"{row.statistic:.8g}")))
    firsts = (rows[0] for rows in same.values())
    return grouped(firsts, lambda row: "To choose a method" if row.method == "advice" else method_title(row.method))


def in_plain_words(text: str | None) -> str:
    """Advice or a note with the titles of methods and tests in place of their names. What is to be pasted stays."""

    def title(found: re.Match[str]) -> str:
        name = found[0]
        if name in methods():
            return f"“{method_title(name)}”"
        return f"the {TEST_TITLES[name]}" if name in TEST_TITLES and "_" in name else name

    return re.sub(r'"[^"]*"|\b[a-z][a-z0-9_]*\b', title, text or "")


def test_meaning(test: Row) -> str:
    method = installed(test.method)
    return (method and method.tests.get(test.test)) or TEST_MEANINGS.get(test.test, "")


def is_rejected(test: Row) -> bool:
    return test.p_value is not None and test.p_value < _LEVEL


def verdict(test: Row) -> str:
    if test.p_value is None:
        return "too few data to test." if test.statistic is None else ""
    return "rejected by the data." if is_rejected(test) else "no evidence against it."


def p_value(value: float | None) -> str:
    if value is None:
        return MISSING
    if value < 0.001:
        return "< 0.001"
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}"
