"""trial.toml as a whole."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from monitor.base.errors import InputError
from monitor.base.values import Document, Settings, canonical
from monitor.config.alerts import AlertSettings
from monitor.config.allocation import CHANNEL, AllocationSettings
from monitor.config.amendments import GivenReason
from monitor.config.board import BoardSettings
from monitor.config.equity import EquitySettings
from monitor.config.events import EventSettings
from monitor.config.forecast import ForecastSettings
from monitor.config.mailing import MailingSettings
from monitor.config.recipients import EmailSettings, Recipient
from monitor.config.reports import ReportSettings
from monitor.config.retention import RetentionSettings
from monitor.config.schedule import ScheduleSettings
from monitor.config.sources import Sources, SourceSettings
from monitor.config.trial import TrialSettings

FILE_NAME = "trial.toml"


class Config(Settings):
    trial: TrialSettings = Field(description="The trial's name, target and dates.")
    sources: Sources = Field(description="Where the records come from.")
    forecast: ForecastSettings = Field(
        default=ForecastSettings(), description="How the finish is forecast."
    )
    equity: EquitySettings | None = Field(
        default=None, description="The population that enrollment is compared with."
    )
    retention: RetentionSettings | None = Field(
        default=None, description="The loss after enrollment that the protocol allows for."
    )
    events: EventSettings | None = Field(
        default=None, description="The events that the trial needs. Only with it is event_on read."
    )
    allocation: AllocationSettings | None = Field(
        default=None, description="The letters and their features, if the trial mails any."
    )
    mailing: MailingSettings = Field(
        default=MailingSettings(), description="Who is mailed, and how many at a time."
    )
    alerts: AlertSettings = Field(
        default=AlertSettings(), description="When alerts are raised and repeated."
    )
    board: BoardSettings = Field(default=BoardSettings(), description="When the board meets.")
    schedule: ScheduleSettings = Field(
        default=ScheduleSettings(), description="When `serve` runs a round."
    )
    reports: ReportSettings = Field(default=ReportSettings(), description="What the reports show.")
    email: EmailSettings = Field(
        default=EmailSettings(), description="The mail server that sends messages."
    )
    recipients: list[Recipient] = Field(default=[], description="Who receives alerts and reports.")
    amendments: list[GivenReason] = Field(
        default=[], description="The reasons for changes to the plan that were made in a browser."
    )
    _regions: dict[str, str] = PrivateAttr(default={})

    @model_validator(mode="before")
    @classmethod
    def _setting_where_answers_its_question(cls, values: Any) -> Any:
        match values:
            case {
                "trial": {"questions": {"where": _, **others}} as trial,
                "sources": {"enrollments": {"where": where}},
            } if where:
                return {**values, "trial": {**trial, "questions": others}}
        return values

    @field_validator("forecast")
    @classmethod
    def _headers_mean_their_attributes(
        cls, forecast: ForecastSettings, info: ValidationInfo
    ) -> ForecastSettings:
        if "sources" not in info.data:
            return forecast

        def as_mapped(item: Any) -> Any:
            group = _in_our_words(item.group, info.data["sources"].enrollments)
            return item if group == item.group else item.replace(group=group)

        grouped = {key: getattr(forecast, key) for key in ("caps", "milestones")}
        return forecast.replace(**{k: list(map(as_mapped, v)) for k, v in grouped.items() if v})

    @model_validator(mode="after")
    def _channels_fit_the_plans(self) -> Self:
        levels = self.allocation.features.get(CHANNEL, []) if self.allocation else []
        if problem := self.mailing.problem_with(levels):
            raise ValueError(problem)
        return self

    def with_regions(self, by_site: Mapping[str, str]) -> Self:
        """Return a copy that knows each site's region. Until then, no region has a site."""
        copy = self.model_copy()
        copy._regions = {canonical(site): region for site, region in by_site.items() if region}
        return copy

    @property
    def has_regions(self) -> bool:
        return bool(self._regions)

    def region_of(self, site: str) -> str | None:
        return self._regions.get(canonical(site))

    @property
    def readers_regions(self) -> list[str]:
        """The regions that recipients and channels name."""
        return [entry.region for entry in (*self.recipients, *self.alerts.channels) if entry.region]

    @property
    def documents(self) -> list[Path]:
        """The files that settings of type Path name. A round keeps a copy of each."""
        return sorted(set(_paths(self.model_dump())))


def _in_our_words(group: dict[str, list[str]], source: SourceSettings) -> dict[str, list[str]]:
    """Read a mapped column's header as its attribute, and its codes as their labels."""
    ours = {}
    for name, values in group.items():
        if (attribute := _attribute_under(name, source)) and attribute not in group:
            codes = source.values.get(attribute, {})
            labels = {canonical(code): label for code, label in codes.items()}
            labels |= {canonical(label): label for label in codes.values()}
            name, values = attribute, [labels.get(canonical(value), value) for value in values]
        ours[name] = values
    return ours


def _attribute_under(header: str, source: SourceSettings) -> str | None:
    """Return the site, or the one attribute, that is read from a column of another name."""
    if source.means_site(header):
        return "site"
    read = {name for name, column in source.columns.items() if canonical(column) == header}
    if not read or header in ("site", "region", *source.columns, *source.values, *source.bands):
        return None
    from monitor.facts.records import KINDS  # it brings pandas, which `status` does without

    read -= {*KINDS["enrollments"].columns}
    return read.pop() if len(read) == 1 else None


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


def load_config(folder: Path) -> Config:
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"There is no {path}.",
            "Check the folder's name, and that its drive is connected.",
            f"For a new trial, run: enrollwatch init {folder}",
        )
    return Config.parse(Document(str(path), path.read_bytes()).as_toml(), origin=str(path))


def as_written(folder: Path) -> dict[str, Any]:
    """Return trial.toml's own values, with no default filled in."""
    return Document(FILE_NAME, (folder / FILE_NAME).read_bytes()).as_toml()
