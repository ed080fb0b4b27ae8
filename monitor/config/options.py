"""The file that `what-if` reads: options to compare, and the bounds of a search."""

from datetime import date
from typing import Self

from pydantic import Field, NonNegativeInt, model_validator

from monitor.base.values import Settings

MOST_SITES, MOST_MONTHS, MOST_LETTERS = 2000, 240, 50_000_000


class NewSite(Settings):
    """What each new site is taken to be."""

    on: date | None = Field(default=None, description="The planned opening; by default, at once.")
    cost: float = Field(default=0, ge=0, description="The cost of each site.")
    per_month: float | None = Field(
        default=None, ge=0, le=100_000, description="The enrollments a month expected of each."
    )
    like: str | None = Field(default=None, description="A site whose pace and mix each will have.")
    region: str | None = Field(
        default=None, description="The region that each is in, and by default has the pace of."
    )
    max: int | None = Field(default=None, ge=0, description="The most that each may enroll.")


class NewSites(NewSite):
    count: int = Field(default=1, ge=0, le=MOST_SITES, description="How many sites open.")


class Change(Settings):
    """Any of these, together."""

    open_sites: list[NewSites] = Field(default=[], description="Sites to add.")
    close_sites: list[str] = Field(default=[], description="Sites that close on the cut-off.")
    deadline: date | None = Field(default=None, description="The new deadline.")
    target: int | None = Field(default=None, gt=0, le=10_000_000, description="The new target.")
    rate_change: float = Field(
        default=0, gt=-1, le=100, description="The change of rate: 0.2 is a fifth faster."
    )
    letters: int = Field(default=0, ge=0, le=MOST_LETTERS, description="Letters to add.")
    caps: dict[str, NonNegativeInt] = Field(default={}, description="A new max, by a cap's name.")

    @model_validator(mode="after")
    def _sites_are_bounded(self) -> Self:
        if sum(sites.count for sites in self.open_sites) > MOST_SITES:
            raise ValueError(f"Open at most {MOST_SITES:,} sites in one option")
        return self


class Option(Change):
    name: str = Field(min_length=1, max_length=200, description="What the table calls it.")
    cost: float = Field(default=0, ge=0, description="Its cost, beside that of sites and letters.")


class SiteRange(NewSite):
    most: int = Field(ge=0, le=MOST_SITES, description="The most sites to add.")


class MonthRange(Settings):
    most: int = Field(ge=0, le=MOST_MONTHS, description="The most calendar months to add.")
    cost: float = Field(default=0, ge=0, description="The cost of each month.")


class LetterRange(Settings):
    most: int = Field(ge=0, le=MOST_LETTERS, description="The most letters to add.")
    cost: float | None = Field(
        default=None, ge=0, description="The cost of each letter; by default, the trial's."
    )


class Search(Settings):
    chance: float = Field(default=0.8, gt=0, lt=1, description="The chance to reach.")
    representative: bool = Field(
        default=False, description="Whether that is of being on time and representative."
    )
    sites: SiteRange = SiteRange(most=0)
    months: MonthRange = MonthRange(most=0)
    letters: LetterRange = LetterRange(most=0)


class Options(Settings):
    options: list[Option] = Field(default=[], max_length=100)
    search: Search | None = None

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({option.name for option in self.options}) < len(self.options):
            raise ValueError("Give each option a name of its own")
        return self
