"""[events]: what an event-driven trial waits for."""

from pydantic import Field

from monitor.values import Settings


class EventSettings(Settings):
    target: int = Field(gt=0, le=10_000_000, description="How many events the analysis needs.")
