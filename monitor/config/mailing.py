"""[mailing]: who gets the next letters."""

from pydantic import Field, field_validator

from monitor.base.values import Settings, canonical

# Trials report $0.30 to $1 for a letter, and $100 or more for the staff time of a visit alone.
LETTERS_A_VISIT = 100


class MailChannel(Settings):
    """One level of the feature named `channel`."""

    cost: float | None = Field(
        default=None, ge=0, description="What one message costs, if not cost_per_letter."
    )
    requires: str | None = Field(
        default=None,
        min_length=1,
        description="A yes-or-no column of candidates. Only those with a yes get this channel.",
    )

    @field_validator("requires")
    @classmethod
    def _column_is_the_users(cls, requires: str | None) -> str | None:
        from monitor.facts.records import KINDS  # it brings pandas, which `status` does without

        if requires and canonical(requires) in ("", *KINDS["candidates"].columns):
            raise ValueError("name a yes-or-no column of your own, such as has_portal")
        return requires and canonical(requires)


class MailingSettings(Settings):
    steering: bool = Field(
        default=True,
        description="Size and aim each cohort by the replan, when [equity] is set.",
    )
    expected_yield: float = Field(
        default=0.02,
        gt=0,
        le=1,
        description="Enrollments a letter, assumed until the first replies are in.",
    )
    cost_per_letter: float | None = Field(
        default=None, ge=0, description="What one letter costs, unless its channel has a cost."
    )
    cost_per_visit: float | None = Field(
        default=None,
        gt=0,
        description=f"What one screening visit costs. By default, {LETTERS_A_VISIT} letters.",
    )
    max_contacts: int = Field(
        default=1, ge=1, le=10, description="The most letters that one candidate may get."
    )
    repeat_after_days: int = Field(
        default=90, ge=1, description="The wait before a non-responder may get another letter."
    )
    every_days: int | None = Field(
        default=None,
        ge=1,
        le=3650,
        description="How often a list is drafted. By default, when the response window closes.",
    )
    batch_limit: int | None = Field(default=None, ge=1, description="The most letters on one list.")
    budget: float | None = Field(
        default=None, gt=0, description="The most money to spend, beside the budget of letters."
    )
    currency: str = Field(
        default="USD", min_length=1, max_length=12, description="The unit of budget and costs."
    )
    assurance: float = Field(
        default=0.95,
        gt=0,
        lt=1,
        description="The chance of reaching the target in time that mailing aims for.",
    )
    allow_overshoot: bool = Field(
        default=False,
        description="Draft the list that gives the assurance, even if it is likely to enroll far "
        "more than the target.",
    )
    remind_after_days: int | None = Field(
        default=None,
        ge=1,
        le=3650,
        description="The wait before one reminder goes to those who have not replied.",
    )
    channels: dict[str, MailChannel] = Field(
        default={}, description="A table for each level of the feature named channel."
    )

    @field_validator("channels")
    @classmethod
    def _names_are_canonical(cls, channels: dict[str, MailChannel]) -> dict[str, MailChannel]:
        named = {canonical(name): channel for name, channel in channels.items()}
        if len(named) < len(channels):
            raise ValueError("two channels have the same name")
        return named

    @property
    def columns(self) -> list[str]:
        """The columns of the candidates source that say who can receive a channel."""
        return sorted({channel.requires for channel in self.channels.values() if channel.requires})

    @property
    def visit_cost(self) -> float | None:
        """What a screening visit costs, or None if no message has a price to go by."""
        dearest = max((channel.cost or 0 for channel in self.channels.values()), default=0)
        return self.cost_per_visit or LETTERS_A_VISIT * (self.cost_per_letter or dearest) or None

    def letter_in_visits(self, cost: float | None) -> float:
        """The price of a message of this mean `cost`, counted in screening visits."""
        if cost is None or self.visit_cost is None:
            return 1 / LETTERS_A_VISIT
        return cost / self.visit_cost

    def channel(self, level: str) -> MailChannel:
        """A level's table, with cost_per_letter where it gives no cost."""
        own = self.channels.get(canonical(level), MailChannel())
        return own if own.cost is not None else own.replace(cost=self.cost_per_letter)

    def problem_with(self, levels: list[str]) -> str | None:
        """What is wrong with these settings, given the levels of the feature named channel."""
        if stray := sorted(set(self.channels) - set(map(canonical, levels))):
            return (
                f"mailing.channels.{stray[0]} is not a level of the feature named channel: "
                "list it under [allocation.features], or correct its name"
            )
        if self.channels and (bare := [n for n in levels if canonical(n) not in self.channels]):
            return f"the channel {bare[0]} has no table: add [mailing.channels.{bare[0]}]"
        unpriced = [self.channel(level).cost is None for level in levels or [""]]
        if any(unpriced) and (self.budget or self.cost_per_visit or not all(unpriced)):
            return "some letters have no cost: set mailing.cost_per_letter, or each channel's cost"
        return None
