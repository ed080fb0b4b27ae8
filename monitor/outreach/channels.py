"""Channels: what each plan costs, and who can receive it."""

import numpy as np

from monitor.allocation.plans import Plans
from monitor.config.allocation import CHANNEL
from monitor.config.mailing import MailingSettings


def plan_costs(plans: Plans, settings: MailingSettings) -> np.ndarray | None:
    """What one letter of each plan costs, or None if the trial has given no costs."""
    levels = plans.levels.get(CHANNEL, [""] * len(plans))
    costs = [settings.channel(level).cost for level in levels]
    return None if None in costs else np.array(costs, dtype=float)
