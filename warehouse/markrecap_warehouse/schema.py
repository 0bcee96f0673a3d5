"""Every column, defined once, for loading and for the data dictionary. A test holds the migrations to it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple


@dataclass(frozen=True, kw_only=True)
class SeasonVersion:
    """One computation of a season. The warehouse sets the last four fields. `COLUMNS` says what each one means."""

    study: str
    season: str
    position: int
    state: str
    reason: str | None = None
    provisional: bool = False
    fingerprint: str
    run_id: str
    manifest: str
    settings: str
    code_versions: str | None = None
    version: int = 0
    publication: int = 0
    published_run_id: str | None = None
    published_at: datetime | None = None

    @property
    def has_vanished(self) -> bool:
        return self.state == "vanished"


class Column(NamedTuple):
    meaning: str
    type: Literal["text", "json", "integer", "number", "boolean", "time"] = "text"


class Relation(NamedTuple):
    """A table or a view."""

    meaning: str
    names: str

    @property
    def columns(self) -> list[str]:
        return self.names.split()


# Fields whose own names are SQL keywords, by the names of their columns.
FIELD_NAMES = {"interval_kind": "interval", "column_name": "column"}

COLUMNS = {
    "action": Column("What the correction does."),
    "advice": Column("What is wrong with the record, and what to do."),
    "author": Column("Who made the correction."),
    "category": Column("An age class, size class, hidden class, tag or quantile."),
    "ci_lower": Column("Lower limit of the 95% interval.", "number"),
    "ci_upper": Column("Upper limit of the 95% interval.", "number"),
    "code_versions": Column("The versions of the rules, and of the code that reads and maps records.", "json"),
    "column_name": Column("The source column that was corrected."),
    "content": Column("The table's `columns` and `rows`.", "json"),
    "correction": Column("A line to complete and add to `corrections.csv`."),
    "corrections": Column("The corrections applied, each with its reason, author and date."),
    "created_at": Column("When the release was made, in UTC.", "time"),
    "date": Column("The date of the occasion or the correction, as YYYY-MM-DD."),
    "df": Column("Degrees of freedom.", "number"),
    "effort": Column("Sampling effort, from the study's calendar.", "number"),
    "estimate": Column("The value, unrounded. Null where `status` says that there is none.", "number"),
    "failing": Column("How many records, histories or cells broke the rule.", "integer"),
    "file": Column("The source file. In `release_files`, a file of the release's reports."),
    "fingerprint": Column("A hash of the season's mapped values, the study's settings and the methods' versions."),
    "folder": Column("The project's folder, in full or relative to a DuckDB file's."),
    "from_stratum": Column("The stratum at tagging, or of origin."),
    "grade": Column("What the headline's precision is good enough for."),
    "headline": Column("Whether this is one of the season's headline estimates.", "boolean"),
    "interval_kind": Column("How the interval was made."),
    "latest": Column("Whether this is the season's latest version.", "boolean"),
    "level": Column("What was checked: the records, or the histories or table made from them."),
    "line": Column("The line in the file.", "integer"),
    "lines": Column("The season's lines in the file, such as `2-140, 188`."),
    "manifest": Column("The key of this computation in the project's store."),
    "match": Column("The values by which the correction finds its record."),
    "method": Column("The method. In tests, `advice` marks those made to choose a method."),
    "method_version": Column("Rises whenever the method's results change.", "integer"),
    "name": Column("The release's name."),
    "new": Column("The value after the correction."),
    "note": Column("A caution. Where `status` is not `ok`, the cause and what to try."),
    "occasion": Column("The occasion. Survival, recruitment and migration sit at the start of their interval."),
    "old": Column("The value before the correction."),
    "options": Column("The method's options.", "json"),
    "outcome": Column("`used`, `filtered`, `untagged`, `repeat`, `not_released`, `dropped` or `quarantined`."),
    "p_value": Column("Null where the data are too thin to make the test.", "number"),
    "parameter": Column("What is estimated, such as `abundance`, `migration` or `survival`."),
    "position": Column("The season's place among the study's seasons when it was published.", "integer"),
    "project": Column("The project: its folder's name and a random suffix, unless its project file names it."),
    "provisional": Column("Whether the season is still in progress.", "boolean"),
    "publication": Column("Counts the transactions that have published: 1, 2, …", "integer"),
    "published_at": Column("When it was published, in UTC.", "time"),
    "published_run_id": Column("The run that wrote it to the warehouse."),
    "reason": Column("Why the season has this state, the rows this outcome, or the record this correction."),
    "revised": Column("Whether the season was published before from other data, settings or methods.", "boolean"),
    "row_order": Column("The row's place within its version, from 1.", "integer"),
    "rows": Column("A number of source rows.", "integer"),
    "rule": Column("The validation rule."),
    "run_id": Column("The run that computed the row. In `published_runs`, the run that published."),
    "se": Column("Standard error.", "number"),
    "season": Column("The season. `between seasons` holds estimates across seasons."),
    "seasons": Column("How many seasons the run published.", "integer"),
    "settings": Column("The study's settings.", "json"),
    "severity": Column("What breaking the rule leads to: a warning, quarantine, or a blocked season."),
    "sha256": Column("The hash of the file's content, which names its snapshot."),
    "software": Column("The versions of the packages that did the computing.", "json"),
    "sources": Column("Each source file, with its hash and the season's lines."),
    "state": Column("`published`, `blocked`, `failed`, `vanished`, or `unassigned` for the rows with no season."),
    "statistic": Column("The test statistic.", "number"),
    "status": Column(
        "`ok`, `poor_fit`, `suspect_data`, `unstable`, `out_of_range`, `boundary`, `not_identifiable` or "
        "`not_estimable`."
    ),
    "study": Column("The study's name in the project file."),
    "subgroup": Column("The subgroup, such as a species."),
    "supported_method": Column("The method that the tests of assumptions support."),
    "test": Column("The test of an assumption."),
    "text": Column("The advice, in plain words."),
    "time_unit": Column("The time to which a rate refers, such as `month`. Null for anything but a rate."),
    "title": Column("What the table shows."),
    "to_stratum": Column("The stratum at recovery, or of destination."),
    "validation": Column("`passed`, or each rule that was broken and how often."),
    "value": Column("The value that broke the rule."),
    "version": Column("Counts the season's versions: 1, 2, …", "integer"),
}

_ESTIMATE = "subgroup method parameter occasion from_stratum to_stratum estimate se ci_lower ci_upper status note"
_TEST = "subgroup method test statistic df p_value run_id"

# Each starts with these columns, which are its key.
SEASON_KEY = ["study", "season", "version", "row_order"]
SEASON_TABLES = {
    "estimates": Relation("Estimates.", f"{_ESTIMATE} interval_kind headline run_id time_unit category"),
    "tests": Relation("Tests of assumptions.", _TEST),
    "details": Relation("Supporting tables. Those with no method describe the data.", "subgroup method title content"),
    "fits": Relation("The methods run. The first gives the headline.", "method method_version options software run_id"),
    "advice": Relation("Which method the data support.", "subgroup supported_method grade text"),
    "occasions": Relation("The occasions, in order.", "occasion date effort"),
    "row_counts": Relation("Where the rows went. They add up to the rows read.", "outcome reason rows"),
    "findings": Relation("Everything that broke a rule.", "severity rule file line value advice correction"),
    "checks": Relation("Every rule that was checked.", "level rule severity failing"),
    "sources": Relation("The files read.", "file sha256 rows lines"),
    "corrections": Relation("The corrections applied.", "line action match column_name old new reason author date"),
}

TABLES = {
    "season_versions": Relation(
        "Every version of every season.",
        "study season version position state reason provisional fingerprint run_id manifest settings "
        "publication published_run_id published_at code_versions",
    ),
    **{name: Relation(table.meaning, " ".join([*SEASON_KEY, table.names])) for name, table in SEASON_TABLES.items()},
    "releases": Relation(
        "Releases: each freezes a project's studies as of one publication.", "name publication created_at project"
    ),
    "release_files": Relation("The reports that each release keeps.", "project name file sha256"),
    "project_folders": Relation("Where each project last published from.", "project folder"),
    "study_owners": Relation("Whose each study has been, from a publication on.", "study publication project"),
}

VIEWS = {
    "current_estimates": Relation(
        "Estimates of the seasons whose latest version is published.", f"study season {_ESTIMATE} run_id category"
    ),
    "current_tests": Relation("Their tests of assumptions.", f"study season {_TEST}"),
    "current_headlines": Relation(
        "Their headline estimates.",
        "study season subgroup method parameter estimate se ci_lower ci_upper interval_kind status note "
        "provisional revised run_id category",
    ),
    "current_advice": Relation("Their advice.", "study season subgroup supported_method grade text"),
    "estimate_history": Relation(
        "Every estimate ever published.", f"study season {_ESTIMATE} run_id version published_at category"
    ),
    "current_seasons": Relation(
        "The latest version of every season, whatever its state.",
        "study season version state reason provisional revised run_id published_at",
    ),
    "current_row_counts": Relation(
        "Where every row went, in blocked seasons too.", "study season state outcome reason rows"
    ),
    "quarantine": Relation(
        "The records now in quarantine, in blocked seasons too.", "study season file line rule value advice correction"
    ),
    "lineage": Relation(
        "How each version was made: one row for each of its methods.",
        "study season version state latest method method_version options software run_id "
        "validation corrections sources fingerprint published_run_id published_at",
    ),
    "published_runs": Relation("The runs that published something.", "run_id publication published_at seasons"),
    "release_seasons": Relation("The versions that each release froze.", "name study season version project"),
    "study_projects": Relation("The project that publishes each study.", "study project"),
}
