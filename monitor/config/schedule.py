"""[schedule]: when rounds run unattended."""

from monitor.values import Settings


class ScheduleSettings(Settings):
    pass
