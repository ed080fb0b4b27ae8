"""[alerts]: reminders, holds and channels."""

from monitor.values import Settings


class AlertSettings(Settings):
    pass
