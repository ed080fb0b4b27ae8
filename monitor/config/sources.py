"""[sources.*]: where records come from, and how their columns map to ours."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from monitor.base.values import Settings, canonical
from monitor.config.bands import band_ranges
from monitor.config.urls import require_encrypted


def _as_list(value: object) -> list[object]:
    items = value if isinstance(value, list) else [value]
    return [str(item) if isinstance(item, bool) else item for item in items]


OneOrMore = Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]
PERIOD_FORM = r"(?:(?P<number>[1-9]\d{0,2}) )?(?P<unit>day|week|month)s? (?P<end>beginning|ending)"


class Seen(Settings):
    columns: list[str] = Field(default=[], description="The source's headers.")
    empty: list[str] = Field(default=[], description="The unread columns that held nothing.")
    values: dict[str, list[str]] = Field(
        default={}, description="The values of each column that bears on who counts."
    )
    names: list[str] | None = Field(
        default=None, description="The IDs and sites that only look like a test's, or misspelled."
    )


class SourceSettings(Settings):
    file: str | None = Field(
        default=None, description="A text, spreadsheet, SAS, Stata, SPSS, Parquet or ZIP file."
    )
    sheets: OneOrMore | None = Field(
        default=None,
        description="The sheets to read, or the table in a ZIP. Several of enrollments need it.",
    )
    other_sheets: list[str] | None = Field(
        default=None,
        description="The sheets known to hold no enrollments. Any other is asked about.",
    )
    encoding: str | None = Field(
        default=None,
        description='The encoding of its files, if not UTF-8, such as "cp1252" or "utf-16".',
    )
    dictionary: str | None = Field(
        default=None,
        description="A REDCap export's data dictionary, or a SAS file's .sas7bcat catalog.",
    )
    dispositions: str | None = Field(
        default=None, description="The SDTM DS file that goes with a DM file of enrollments."
    )
    last_epoch: str | None = Field(
        default=None, description="The SDTM `EPOCH` whose completion completes the trial."
    )
    url_env: str | None = Field(
        default=None, description="The environment variable that holds a SQL database's URL."
    )
    query: str | None = Field(
        default=None, description="The SELECT statement to run on that database."
    )
    redcap_url: str | None = Field(
        default=None, description="The address of a REDCap server's API."
    )
    token_env: str | None = Field(
        default=None,
        description="The environment variable that holds the REDCap project's API token.",
    )
    batch_size: int = Field(
        default=200, ge=1, le=5000, description="How many records to ask REDCap for at a time."
    )
    one_group: bool = Field(
        default=False, description="Whether REDCap's token is meant to see one data access group."
    )
    timeout_seconds: float = Field(
        default=120,
        gt=0,
        le=3600,
        description="How long to wait for each answer of REDCap or a database.",
    )
    columns: dict[str, str] = Field(
        default={}, description="The source's column for each of our names."
    )
    values: dict[str, dict[str, str]] = Field(
        default={},
        description="For each of our columns, the label to use for each of the source's values.",
    )
    where: dict[str, OneOrMore] = Field(
        default={}, description="The values that the source's columns must have for a row to count."
    )
    leave_out: dict[str, OneOrMore] = Field(
        default={}, description="The values that mark a row as no record at all, such as a test."
    )
    lost: dict[str, OneOrMore] = Field(
        default={}, description="The statuses that end screening, where no loss_reason is given."
    )
    holds: Literal["people", "counts", "running totals"] | None = Field(
        default=None, description="What the enrollments are, if the table could be either."
    )
    across: Literal["periods", "sites", "sexes", "parts"] | None = Field(
        default=None, description="What the columns of a wide table of counts stand for."
    )
    count_columns: OneOrMore | None = Field(
        default=None, description="Those columns, unless they are periods."
    )
    period: str | None = Field(
        default=None,
        description='A dated count is for a "day", or like "month ending", "2 weeks beginning".',
    )
    series: list[str] | None = Field(
        default=None, description='The columns, or "sheet", that part the counts of one site.'
    )
    omits: Literal["nothing", "sites", "periods"] | None = Field(
        default=None, description="What has no row in a table of counts when nobody enrolled."
    )
    fill_down: OneOrMore | None = Field(
        default=None, description="The columns in which a blank stands for the label above it."
    )
    sheets_are: Literal["sites", "rows"] | None = Field(
        default=None, description="Whether each sheet is a site, or only more rows."
    )
    ids_restart: bool | None = Field(
        default=None, description="Whether each site numbers its own participants."
    )
    merge_rows: bool = Field(
        default=False, description="Whether a person may have several rows, as for each visit."
    )
    header_rows: int = Field(
        default=1, ge=1, le=10, description="How many rows the header has. The first has the names."
    )
    missing: OneOrMore | None = Field(
        default=None, description='What is written for a blank, such as "-99" or "1900-01-01".'
    )
    date_parts: dict[str, Annotated[list[str], Field(min_length=3, max_length=3)]] = Field(
        default={}, description="For each of our dates, its columns of year, month and day."
    )
    seen: Seen = Field(
        default=Seen(), description="What the source held at set-up. A change raises a question."
    )
    bands: dict[str, OneOrMore] = Field(
        default={},
        description='The bands of each numeric attribute, such as "<18", "18-64" and "65+".',
    )
    date_format: str | None = Field(
        default=None,
        description='How dates are written, such as "%d/%m/%Y", if the dates do not show it.',
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, if the numbers do not show it."
    )

    @property
    def files(self) -> list[str]:
        return [name for name in (self.file, self.dictionary, self.dispositions) if name]

    def means_site(self, name: str) -> bool:
        """Say whether an attribute's name is only the header of the column of sites."""
        header = self.columns.get("site", "")
        own = ("region", *self.columns, *self.values, *self.bands)
        is_id = header == self.columns.get("participant_id")
        return name == canonical(header) and name not in own and not is_id

    @field_validator("columns", "values", "bands", "date_parts")
    @classmethod
    def _uses_our_spelling(cls, by_name: dict[str, object]) -> dict[str, object]:
        return {canonical(name): value for name, value in by_name.items()}

    @field_validator("bands")
    @classmethod
    def _are_bands(cls, bands: dict[str, list[str]]) -> dict[str, list[str]]:
        for labels in bands.values():
            band_ranges(labels)
        return bands

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError('no such encoding: write one like "cp1251" or "shift_jis"') from None
        return encoding

    @field_validator("period")
    @classmethod
    def _is_a_period(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(f"day|{PERIOD_FORM}", text):
            raise ValueError('write "day", or like "month ending" or "2 weeks beginning"')
        return text

    @field_validator("date_format")
    @classmethod
    def _gives_a_full_date(cls, text: str | None) -> str | None:
        if text and not all(re.search(part, text) for part in ("%d", "%[mbB]", "%[yY]")):
            raise ValueError('give the day, month and year, like "%d/%m/%Y"')
        return text

    @field_validator("url_env", "token_env")
    @classmethod
    def _is_a_name_and_no_secret(cls, name: str | None) -> str | None:
        if name and not re.fullmatch(r"(?![0-9A-Fa-f]{32}$)[A-Za-z_]\w*", name):
            raise ValueError("give the name of an environment variable, not the secret itself")
        return name

    @field_validator("redcap_url")
    @classmethod
    def _keeps_the_token_private(cls, url: str | None) -> str | None:
        return url and require_encrypted(url, "https://redcap.example.org/api/")

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        origins = [[self.file], [self.url_env, self.query], [self.redcap_url, self.token_env]]
        given = [keys for keys in origins if any(keys)]
        if len(given) != 1 or not all(given[0]):
            raise ValueError("give either file, or url_env and query, or redcap_url and token_env")
        return self

    @model_validator(mode="after")
    def _lays_out_its_counts(self) -> Self:
        if self.across and self.holds not in ("counts", "running totals"):
            raise ValueError('across needs holds = "counts" or "running totals"')
        if bool(self.count_columns) != (self.across not in (None, "periods")):
            raise ValueError('count_columns goes with across = "sites", "sexes" or "parts"')
        return self


class Sources(Settings):
    enrollments: SourceSettings = Field(description="Who was screened and who enrolled.")
    candidates: SourceSettings | None = Field(default=None, description="Who may be mailed.")
    letters: SourceSettings | None = Field(
        default=None, description="The letters that were really posted."
    )
    responses: SourceSettings | None = Field(
        default=None, description="The replies to those letters."
    )
    do_not_contact: SourceSettings | None = Field(
        default=None, description="Who must never be mailed."
    )
    sites: SourceSettings | None = Field(
        default=None, description="The sites, their dates and targets."
    )

    @property
    def configured(self) -> dict[str, SourceSettings]:
        return {name: settings for name, settings in self if settings}

    @property
    def files(self) -> list[str]:
        return [file for source in self.configured.values() for file in source.files]

    @model_validator(mode="after")
    def _only_enrollments_have_dispositions(self) -> Self:
        for name, settings in self.configured.items():
            if settings.dispositions and name != "enrollments":
                raise ValueError(f"move dispositions from {name} to enrollments")
        return self
