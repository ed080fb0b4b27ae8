"""[[amendments]]: the reason for one change to the plan, as the review site writes it."""

from pydantic import Field

from monitor.base.values import Settings


class GivenReason(Settings):
    setting: str = Field(description="The term of the plan that was changed.")
    item: str | None = Field(default=None, description="Its milestone, cap or site.")
    reason: str = Field(description="Why, which reports show beside that change alone.")
    checksum: str = Field(description="Of the new value, so that it explains no later change.")
