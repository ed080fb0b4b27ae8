"""A chart that is asked for by its file name."""

from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BaseModel

from enrollwatch.notebook import chart_of
from monitor.base.values import Settings
from monitor.reports.outputs import save

Result = TypeVar("Result", bound=BaseModel)


def _has_format(path: Path) -> Path:
    if path.suffix.lower() not in (".png", ".svg"):
        raise ValueError("the name must end in .png or .svg")
    return path


class ChartOption(Settings):
    """The name is checked before the work begins, and the chart is saved after it."""

    chart: Annotated[Path, AfterValidator(_has_format)] | None = None

    @classmethod
    def at(cls, path: str | Path | None) -> "ChartOption":
        return cls.parse({"chart": path})

    def drawn(self, result: Result, trial: Path | None = None, round: int | None = None) -> Result:
        """Save the chart that the result's `plot()` gives, and return the result."""
        if self.chart:
            image = chart_of(result).image("svg" if self.chart.suffix.lower() == ".svg" else "png")
            save({self.chart: image}, trial, round)
        return result
