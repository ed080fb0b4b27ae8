"""[mailing]: who gets the next letters."""

from pydantic import Field

from monitor.values import Settings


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
        default=None, ge=0, description="What one letter costs, to show the price of equity."
    )
    max_contacts: int = Field(
        default=1, ge=1, le=10, description="The most letters that one candidate may get."
    )
    repeat_after_days: int = Field(
        default=90, ge=1, description="The wait before a non-responder may get another letter."
    )
