"""The public Python API. The other packages are internal."""

from importlib import import_module
from typing import Any

from monitor.base.display import display_with

__version__ = "0.3.0"

# Each module is imported on first use, so that the command line starts quickly.
_MODULES = {
    "monitor.base.errors": ("EnrollwatchError", "InputError"),
    "enrollwatch.api.accrual": ("forecast", "backtest", "design_accrual"),
    "enrollwatch.api.allocation": ("allocate", "simulate", "design_mailing"),
    "enrollwatch.api.equity": ("equity", "plan", "population"),
    "enrollwatch.api.events": ("events",),
    "enrollwatch.api.frames": ("tables",),
    "enrollwatch.api.mailing": ("simulate_steering",),
    "enrollwatch.api.reduction": ("reduce",),
    "enrollwatch.api.site_design": ("design_sites",),
    "enrollwatch.api.trial": ("run_round", "status"),
    "enrollwatch.api.what_if": ("what_if",),
}
_EXPORTS = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_EXPORTS)
display_with("enrollwatch.notebook")


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'enrollwatch' has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return __all__
