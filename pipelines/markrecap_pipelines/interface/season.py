"""What a kind of data is told of a season, and the occasions that it finds there."""

from ..settings.study import Section

ALL = "all"
BETWEEN = "between seasons"
# The method of the rows that a trend adds to those between seasons.
TREND = "trend"
UNASSIGNED = "(no season)"
# The one season of a file that names none, outside a project.
WHOLE_FILE = "(whole file)"
# Where a row stands and what it is called do not make it another row.
NOT_VALUES = ("file", "sheet", "line", "source", "id")


class Survey(Section):
    """An occasion in the calendar. `day` and `last_day` count days from 1970, with fractions if it is `timed`."""

    season: str | None
    site: str | None = None
    occasion: str
    made: bool
    effort: float | None
    day: float | None
    last_day: float | None
    timed: bool = False
    covariates: dict[str, str]


class Occasion(Section):
    """`day` counts from 1970. `step` is the time since the first occasion in the `unit` that the labels give, or else
    counts the occasions before this one, surveys not made among them.
    """

    label: str
    season: str
    site: str = ""
    step: float
    unit: str | None = None
    day: float | None = None
    effort: float | None = None
    covariates: dict[str, str] = {}

    @property
    def full_label(self) -> str:
        return f"{self.site}: {self.label}" if self.site else self.label


class SeasonOutline(Section):
    """`records` has the seasons whose rows these are, each with the name of its table in the store."""

    season: str
    records: dict[str, str] = {}
    calendar: list[Survey] = []
    # In a table of histories, the names of its columns of occasions.
    occasion_names: list[str] = []


class UnmatchedCode(Section):
    """A code in the settings or the corrections that no row has."""

    code: str
    cause: str
