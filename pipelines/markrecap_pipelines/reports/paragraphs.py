"""How a season was analysed, in prose."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence

from ..interface.season import BETWEEN, TREND
from .content import Row, Season, grouped
from .wording import DESIGNS, count, installed, listed, method_title

_SET_ASIDE = {
    "filtered": "outside the scope of the analysis",
    "untagged": "of untagged animals",
    "repeat": "repeating a capture on the same occasion",
    "not_released": "of animals that were not released",
    "dropped": "removed by a correction",
    "quarantined": "failing validation",
}


def methods_paragraph(season: Season) -> str:
    own = [] if season.has_only_trend else [*_data_sentences(season), *_method_sentences(season)]
    return " ".join([*own, *(_trend_sentences(fit) for fit in season["fits"] if fit.method == TREND)])


def _trend_sentences(fit: Row) -> str:
    options = json.loads(fit.options)
    methods = listed([_cited(name) for name in dict.fromkeys(options["methods"].values())])
    covariates = f", the effects of {listed(list(options['covariates']))}" if options["covariates"] else ""
    return (
        f"The trend was fitted to the estimates of {count(len(options['seasons']), 'season')} from the method "
        f"{methods}. On the log scale, or the logit for a probability, the model has a line in the year{covariates}, "
        "good and bad years that persist, and each estimate's sampling error. Intervals are 95% intervals."
    )


def citations(season: Season) -> list[str]:
    methods = [installed(fit.method) for fit in season["fits"]]
    return sorted({work for method in methods if method for work in _works(method.citation)})


def pooling(season: Season) -> list[str]:
    """Which strata each method added together, and on whose decision."""
    sentences = [sentence for fit in season["fits"] for sentence in _pooling_by(fit)]
    return sentences or [
        "The project file asks for no pooling of strata. A two-sample method always adds up all of them."
    ]


def _pooling_by(fit: Row) -> Iterator[str]:
    options, title = json.loads(fit.options or "{}"), method_title(fit.method)
    if options.get("pool") == "auto":
        yield f"{title}: neighbouring strata were pooled automatically where needed, for the reasons below."
    for side in ("tagging", "recovery"):
        if pools := options.get(f"pool_{side}"):
            yield f"{title} pools the {side} strata as the project file states: pool {_members(pools)}."


def _members(pools: Mapping[str, object] | Sequence[object]) -> str:
    """`pools` has each stratum's pool, by the stratum's label or in order."""
    pool_of = pools if isinstance(pools, Mapping) else {str(number): pool for number, pool in enumerate(pools, start=1)}
    return "; ".join(f"{pool} is {listed(strata)}" for pool, strata in grouped(pool_of, pool_of.get).items())


def _data_sentences(season: Season) -> Iterator[str]:
    design = DESIGNS.get(season.settings.get("design", ""), "")
    dates = sorted(row.date for row in season["occasions"] if row.date)
    period = {BETWEEN: "across seasons", "all": ""}.get(season.name, f"for {season.name}")
    sampled = f"with {count(len(season['occasions']), 'sampling occasion')}" if season["occasions"] else ""
    span = f"from {dates[0]} to {dates[-1]}" if len(set(dates)) > 1 else ""
    article = "an" if design.startswith("open") else "a"
    words = ["The data", period, "were analysed as", article, design, "mark-recapture study", sampled, span]
    yield " ".join(filter(None, words)) + "."
    if season["row_counts"] and season.settings.get("layout", "records") == "records":
        reasons = {why: season.rows_with(outcome) for outcome, why in _SET_ASIDE.items()}
        aside = [f"{rows:,} {why}" for why, rows in reasons.items() if rows]
        used = f"Of {count(season.rows_with(), 'record')}, {season.rows_with('used'):,} were used"
        yield f"{used}, after setting aside {listed(aside)}." if aside else f"{used}."
    if season["corrections"]:
        yield f"{count(len(season['corrections']), 'correction was', 'corrections were')} applied."


def _method_sentences(season: Season) -> Iterator[str]:
    if not season["fits"]:
        return
    first, *others = [fit for fit in season["fits"] if fit.method != TREND]
    subgroups = [name for name in season.subgroups if name is not None]
    each = f" for each of {listed(subgroups)}" if len(subgroups) > 1 else ""
    yield f"The reported estimates{each} come from the method {_with_options(first)}."
    method = installed(first.method)
    if method and method.assumptions:
        yield f"Its assumptions are as follows. {method.assumptions}"
    if others:
        yield f"For comparison, we also used {listed([_with_options(fit) for fit in others])}."
    if kinds := sorted({row.interval for row in season.headlines if row.interval and row.method != TREND}):
        sort = "credible" if kinds == ["posterior"] else "confidence"
        yield f"Intervals are 95% {sort} intervals ({'; '.join(kinds)})."
    if season.version.provisional:
        yield "The season is still in progress, so the estimates are provisional."
    version = json.loads(first.software or "{}").get("markrecap")
    yield f"The analysis was made with markrecap {version}." if version else "The analysis was made with markrecap."


def _cited(name: str) -> str:
    """Such as: “Chao's lower bound” (Chao 1987)."""
    method = installed(name)
    works = "; ".join(map(_author_year, _works(method.citation if method else "")))
    return f"“{method_title(name)}”" + (f" ({works})" if works else "")


def _with_options(fit: Row) -> str:
    given = json.loads(fit.options or "{}")
    if isinstance(given.get("baseline"), dict) and "release" in given["baseline"]:
        # Its numbers are in the lineage.
        given["baseline"] = given["baseline"]["release"]
    options = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]
    return _cited(fit.method) + (f" with {listed(options)}" if options else "")


def _works(citation: str) -> list[str]:
    """A citation may name several works. Each ends in its pages, and the next starts with a name and an initial."""
    return [work for work in re.split(r"(?<=\d\.) (?=\w[\w'-]+, [A-Z]\.)", citation) if work]


def _author_year(work: str) -> str:
    found = re.match(r"(.+?) \((\d{4}\w?)\)", work)
    if not found:
        return work.rstrip(".")
    surnames = re.findall(r"([^\W\d][\w'-]+), [A-Z]\.", found[1]) or [found[1]]
    return f"{listed(surnames) if len(surnames) < 3 else surnames[0] + ' et al.'} {found[2]}"
