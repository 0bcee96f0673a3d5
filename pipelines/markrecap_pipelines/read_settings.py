"""What a file cannot always say about itself."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field, field_validator

# Raise this whenever a file would be read differently, so that stored records are read again.
READING_VERSION = 5
TIME_UNIT_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
# A role has one name in every layout. These others are accepted for it.
OTHER_NAMES = {"animal": "tag", "caught": "catch", "ch": "history", "frequency": "count", "recaptured": "recaptures"}

CellMeaning = Literal["caught", "not_caught", "lost", "not_sampled"]


def by_role(given: object) -> object:
    """Rename the keys of a table of roles, so that each role has its one name."""
    if not isinstance(given, dict):
        return given
    for other, role in OTHER_NAMES.items():
        if given.get(other) is not None and given.get(role) is not None:
            raise ValueError(f"`{other}` is another name for `{role}`, so give only one")
    return {OTHER_NAMES.get(name, name): value for name, value in given.items() if value is not None}


class ReadSettings(BaseModel, extra="forbid", frozen=True, coerce_numbers_to_str=True):
    """A study's `read` table, and the `--set` options of `estimate`. What is left out is detected or asked for."""

    format: str | None = Field(
        default=None,
        description="csv, workbook, parquet, inp or a plugin's reader. By default the file's content and suffix.",
    )
    encoding: str | None = Field(default=None, description='The text encoding, such as "utf-8" or "cp1250".')
    delimiter: str | None = Field(default=None, description='The character between cells, such as ";" or "tab".')
    decimal: Literal[".", ","] | None = Field(default=None, description='The decimal mark: "." or ",".')
    sheet: str | tuple[str, ...] | None = Field(
        default=None, description='The sheet of a workbook, a list of sheets, or "*" for every visible sheet.'
    )
    header_row: int | None = Field(
        default=None,
        ge=0,
        le=1000,
        strict=True,
        description="The line or row of the column names; 0 if there are none.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description='How to read 01/02/03: "dmy" (day first), "mdy" (month first) or "ymd" (year first).'
    )
    fill_down: tuple[str, ...] | None = Field(
        default=None, description="The columns in which a blank cell, or a ditto mark, means the same as above."
    )
    roles: Annotated[dict[str, str | tuple[str, ...]] | None, BeforeValidator(by_role)] = Field(
        default=None,
        description='In a table, the column of each role; "" if there is none. A study\'s `columns` sets these, and so '
        "does `--set columns.ROLE=NAME`.",
    )
    groups: tuple[str, ...] | None = Field(
        default=None,
        description="In an .inp, a name for each frequency column. In a table of histories, the columns whose values "
        "form the subgroups.",
    )
    covariates: tuple[str, ...] | None = Field(
        default=None,
        description="In an .inp, a name for each column after the frequencies. In a 0/1 table, the columns that are "
        "not occasions.",
    )
    occasion_columns: tuple[str, ...] | None = Field(
        default=None, description="In a 0/1 table, the columns that are occasions, in order."
    )
    cells: dict[str, CellMeaning] | None = Field(
        default=None,
        description='In a table of histories, what each cell means: "caught", "not_caught", "lost" or "not_sampled". '
        '`"*"` is any other count above 0, as in `{ "" = "not_caught", "*" = "caught" }`.',
    )
    totals: tuple[str, ...] | None = Field(
        default=None, description="In a table of counts, the labels of the rows that are totals; [] if none is."
    )
    history_length: int | None = Field(
        default=None,
        ge=1,
        le=2000,
        strict=True,
        description="Restores the leading zeros of histories, up to this length.",
    )
    frequency_column: str | None = Field(
        default=None, description='In a table of histories, the column with the number of animals; "" if there is none.'
    )
    live_only: bool | None = Field(
        default=None, description="Says that histories which look like MARK's live-dead pairs are live captures."
    )
    last_column: Literal["never_recovered", "released"] | None = Field(
        default=None,
        description="What ends each row of a stratified table, or of a recovery matrix with no header: the animals "
        '"never_recovered" or those "released".',
    )
    last_row: Literal["unmarked", "whole_catch"] | None = Field(
        default=None,
        description='What ends each column of a stratified table: the "unmarked" catch or the "whole_catch".',
    )
    full_effort: float | None = Field(
        default=None,
        gt=0,
        description="In a trap's table, the `effort` of a stratum fished throughout, such as 7 days or 168 hours.",
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def mapped(self, role: str) -> tuple[str, ...] | None:
        """The columns that `roles` gives for a role, or None if it is left to be detected."""
        given = (self.roles or {}).get(role)
        return ((given,) if given else ()) if isinstance(given, str) else given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode("utf-8" if encoding is None else encoding)
        except (LookupError, ValueError):
            raise ValueError(f'"{encoding}" is not a text encoding; try "utf-8", "utf-16" or "cp1252"') from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
            raise ValueError('it must be one character, such as "," or ";", or "tab" or "space"')
        return delimiter

    @field_validator("groups", "covariates", "occasion_columns", "fill_down", "totals", mode="before")
    @classmethod
    def _text_is_a_list(cls, names: object) -> object:
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names

    @field_validator("groups", "covariates", "occasion_columns", "fill_down")
    @classmethod
    def _distinct_names(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and (len(set(names)) < len(names) or not all(name.strip() for name in names)):
            raise ValueError("the names must differ, and none may be empty")
        return names
