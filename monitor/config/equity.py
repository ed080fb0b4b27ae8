"""[equity]: the target population."""

from pathlib import Path

from monitor.values import Settings


class EquitySettings(Settings):
    population: Path
