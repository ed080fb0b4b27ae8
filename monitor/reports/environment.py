"""Jinja, with escaping on for HTML and our number formats."""

from datetime import date
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape


def _formatter(spec: str) -> Any:
    return lambda value: "–" if value is None else format(value, spec).replace("-", "−")


def _day(value: date | None) -> str:
    return f"{value.day} {value:%b %Y}" if value else "too far off to say"


def _chance(value: float) -> str:
    """A forecast is never certain, so it never rounds to 0% or 100%."""
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("templates", "."),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "count": _formatter(","),
        "percent": _formatter(".1%"),
        "level": _formatter(".0%"),
        "score": _formatter("+.2f"),
        "day": _day,
        "chance": _chance,
    }
    environment.tests["unavailable"] = lambda value: hasattr(value, "unavailable")
    return environment


def render(template: str, /, **values: Any) -> str:
    return _environment().get_template(template).render(values)
