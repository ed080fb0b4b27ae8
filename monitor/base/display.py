"""How a result shows itself. The words and charts lie above, so a front door says where."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.base.errors import EnrollwatchError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_forms = ""


def display_with(module: str) -> None:
    """Name the module that has `text`, `html` and `figure`. It is imported on first use."""
    global _forms
    _forms = module


def _form(name: str, value: object, *options: object) -> Any:
    return getattr(import_module(_forms), name)(value, *options) if _forms else None


class Displayed:
    """What is no result keeps its whole `repr`, from which digests are made."""

    def __repr__(self) -> str:
        return _form("text", self) or super().__repr__()

    def __str__(self) -> str:
        return _form("text", self) or super().__str__()

    def _repr_html_(self) -> str | None:
        return _form("html", self)

    def plot(self, chart: str | None = None) -> "Figure":
        """Draw the report's chart of this result. A round has several, which `chart` names."""
        if not _forms:
            raise EnrollwatchError("Charts are drawn by the Python API.", "Import enrollwatch.")
        return _form("figure", self, chart)

    # A figure can write files, so Jinja's sandbox must refuse this to a user's template.
    plot.unsafe_callable = True  # type: ignore[attr-defined]
