"""[reports]: how reports look."""

from monitor.values import Settings


class ReportSettings(Settings):
    pass
