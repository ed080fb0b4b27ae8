"""Options for a trial, compared."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from enrollwatch.api.charts import ChartOption
from monitor.accrual.what_if import WhatIf
from monitor.actions import what_if as action
from monitor.base.values import Unavailable
from monitor.config.options import Options
from monitor.sources.inputs.options import read_options
from monitor.sources.tables.table import read_document
from monitor.trial.status import status


def what_if(
    folder: str | Path, file: str | Path | Mapping[str, Any], *, chart: str | Path | None = None
) -> WhatIf | Unavailable:
    """Each option's chance, finish and cost, and the cheapest rescue, from the latest round.

    `file` is a TOML file of options, here or in the trial's folder, or a dict with the same keys.
    """
    output = ChartOption.at(chart)
    if isinstance(file, Mapping):
        options = Options.parse(dict(file))
    else:
        in_folder = Path(folder, file)
        path = in_folder if in_folder.exists() and not Path(file).exists() else Path(file)
        options = read_options(read_document(path))
    result = action.what_if(Path(folder), options)
    if output.chart and isinstance(result, WhatIf):
        return output.drawn(result, Path(folder), status(Path(folder)).round)
    return result
