"""Jinja, with escaping on for HTML and our number formats."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from importlib.metadata import version
from typing import Any, Self

from jinja2 import (
    ChoiceLoader,
    DictLoader,
    Environment,
    FileSystemBytecodeCache,
    PackageLoader,
    PrefixLoader,
    StrictUndefined,
    select_autoescape,
)
from jinja2.bccache import Bucket
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from monitor.audience.suppression import WITHHELD
from monitor.base.wording import chance_text, day, heading, plural
from monitor.config.recipients import place_setting
from monitor.config.sections import APPENDICES, EVIDENCE, SECTIONS
from monitor.facts.plan import explained, versions
from monitor.reports.alerts import counted
from monitor.reports.form_labels import field_labels
from monitor.reports.retention import with_share


def _formatter(spec: str) -> Any:
    return lambda value: "–" if value is None else format(value, spec).replace("-", "−")


def _prose(text: str) -> str:
    """Write a stored sentence's dates as a page does, and quote what it has in backticks."""
    text = re.sub(r"`([^`]+)`", r"“\1”", text)
    for stamp in re.findall(r"\b\d{4}-\d\d-\d\d\b", text):
        with suppress(ValueError):
            text = text.replace(stamp, day(date.fromisoformat(stamp)))
    return text


def _css_text(text: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else f"\\{ord(c):06x} " for c in text)


class _CompiledTemplates(FileSystemBytecodeCache):
    """The built-in templates, compiled once into a temporary folder that only this user can open.

    A report is written all the same if that folder is full, damaged or cleared away.
    """

    @classmethod
    def if_safe(cls) -> Self | None:
        with suppress(OSError, RuntimeError):
            return cls(pattern=f"enrollwatch-{version('enrollwatch')}-%s.cache")
        return None

    def load_bytecode(self, bucket: Bucket) -> None:
        try:
            super().load_bytecode(bucket)
        except Exception:
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@lru_cache(maxsize=8)
def environment(overrides: tuple[tuple[str, str], ...] = ()) -> Environment:
    """`overrides` pairs a template's name with its text. It can extend `default/` and its name."""
    built_in = PackageLoader("templates", ".")
    loaders = [DictLoader(dict(overrides)), built_in, PrefixLoader({"default": built_in})]
    jinja = (SandboxedEnvironment if overrides else Environment)(
        loader=ChoiceLoader(loaders),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
        bytecode_cache=None if overrides else _CompiledTemplates.if_safe(),
    )
    jinja.filters |= {
        "count": _formatter(","),
        "rounded": _formatter(",.0f"),
        "decimal": _formatter(",.1f"),
        "rate": _formatter(",.2f"),
        "money": _formatter(",.2f"),
        "percent": _formatter(".1%"),
        "level": _formatter(".0%"),
        "score": _formatter("+z.2f"),
        "with_share": with_share,
        "day": day,
        "day_or_dash": lambda value: day(value) if value else "–",
        "chance": chance_text,
        "plural": plural,
        "plan_versions": versions,
        "explained": explained,
        "counted": counted,
        "prose": _prose,
        "unaliased": lambda text: re.sub(r"(?<=\d) #[0-9a-f]{6}\b", "", text),
        "lines": lambda text: Markup("<br>").join(text.split("\n")),
        "field_labels": field_labels,
        "heading": heading,
        "by_group": lambda subgroups: {str(each.group): each for each in subgroups},
        "css_text": _css_text,
    }
    jinja.globals |= {"SECTIONS": SECTIONS, "EVIDENCE": EVIDENCE, "APPENDICES": APPENDICES}
    jinja.globals["place_setting"] = place_setting
    jinja.tests["unavailable"] = lambda value: hasattr(value, "unavailable")
    jinja.tests["withheld"] = lambda value: value is WITHHELD
    jinja.tests["withholds"] = lambda row, *names: any(getattr(row, n) is WITHHELD for n in names)
    jinja.tests["crossed"] = lambda group: len(group) > 1
    return jinja


def render(template: str, /, **values: Any) -> str:
    return environment().get_template(template).render(values)
