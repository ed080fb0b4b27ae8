"""A result as short text, as HTML and as a figure: the command's words and the report's chart."""

from collections.abc import Iterator, Sequence
from html import escape
from pkgutil import resolve_name
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from enrollwatch.commands.lines import ForTerminal, Line, as_text, questions_first
from monitor.base.errors import InputError
from monitor.base.values import Mark, Settings
from monitor.base.wording import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from monitor.reports.charts.canvas import Chart

# For each class under monitor, its wording under commands and its chart under reports.charts.
# They are named, not imported, so that showing one result does not load every method.
_FORMS = {
    "accrual.backtest.Backtest": ("accrual:describe_backtest", "accrual:backtest_chart"),
    "accrual.design.AccrualDesign": ("accrual:describe_design", "accrual:design_chart"),
    "accrual.results.Forecast": ("accrual:describe_in_full", "accrual:course_chart"),
    "accrual.site_design.SiteDesign": ("site_design:describe", "site_design:site_design_chart"),
    "accrual.what_if.WhatIf": ("what_if:describe", "what_if:what_if_chart"),
    "allocation.design.MailingDesign": ("allocation:describe_design", "bars:schedule_chart"),
    "allocation.results.Allocation": ("allocation:describe", "allocation:plans_chart"),
    "equity.results.EnrollmentPlan": ("equity:describe_plan", "equity:plan_chart"),
    "equity.results.Equity": ("equity:describe_equity", "equity:equity_chart"),
    "equity.results.PopulationEstimate": ("equity:describe_population", "bars:population_chart"),
    "events.results.EventForecast": ("events:describe_events", "events:events_chart"),
    "outreach.results.MailingOutlook": ("", "mailing:cohorts_chart"),
    "reduction.results.Reduction": ("reduction:describe", "reduction:arms_chart"),
    "results.round.RoundResult": ("rounds:describe", "round:named_charts"),
    "retention.results.Retention": ("", "retention:retention_chart"),
    "simulation.results.Simulation": ("simulate:describe", "allocation:simulation_chart"),
    "simulation.steering.SteeringOutcome": ("simulate:describe_steering", "bars:steering_chart"),
}
_MODULES = {f"monitor.{name.rpartition('.')[0]}" for name in _FORMS}
_SCREEN_LINES, _SCREEN_WIDTH, _FIELD_WIDTH, _SMALL_PART = 40, 100, 70, 500
_REST = "enrollwatch.tables() has them all."
_NAME, _FIGURE = "text-align: left", "white-space: nowrap"


def text(result: BaseModel) -> str | None:
    """Return a screenful at most, or None for a small part or what is no result."""
    if not _is_result(result):
        return None
    if not _is_worded(result) and len(BaseModel.__repr__(result)) <= _SMALL_PART:
        return None
    lines = _lines(result)
    for most in (_SCREEN_LINES, 20, 12, 8, 5):
        rows = as_text(lines, _REST, most, strictly=True).strip().split("\n")
        if _height(rows) <= _SCREEN_LINES:
            return "\n".join(rows)
    rows = [shorten(row, 600) if len(row) > 600 else row for row in rows]
    fit = max(n for n in range(_SCREEN_LINES) if _height(rows[:n]) < _SCREEN_LINES)
    more = f"… and {plural(len(rows) - fit, 'more line')}, which the command and Jupyter show."
    return "\n".join(rows[:fit] + [more] * (fit < len(rows)))


def html(result: BaseModel) -> str | None:
    """The notebook's own theme styles it, and MathJax leaves its dollar signs alone."""
    if not _is_result(result):
        return None
    parts = "\n".join(part for line in _lines(result) for part in _elements(line))
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{parts}\n</div>'


def figure(result: BaseModel, name: str | None) -> "Figure":
    return chart_of(result, name).figure()


def chart_of(result: BaseModel, name: str | None = None) -> "Chart":
    kind, maker = type(result).__name__, _forms(result)[1]
    if reason := getattr(result, "unavailable", None):
        raise InputError(f"There is nothing to draw, because {reason}.")
    if not maker:
        raise InputError(f"{kind} has no chart of its own.", "Plot the result that holds it.")
    drawn = resolve_name(f"monitor.reports.charts.{maker}")(result)
    if isinstance(drawn, dict):
        if (name := name or "accrual") not in drawn:
            names = ", ".join(drawn) or "none"
            raise InputError(f"This round has no chart named {name}.", f"It has: {names}.")
        drawn = drawn[name]
    elif name:
        raise InputError(f"{kind} has one chart.", "Call plot() without a name.")
    if drawn is None:
        raise InputError(f"This {kind} has too little data for its chart.")
    return drawn


def _forms(result: BaseModel) -> tuple[str, str]:
    kind = type(result)
    return _FORMS.get(f"{kind.__module__}.{kind.__name__}".removeprefix("monitor."), ("", ""))


def _is_result(value: BaseModel) -> bool:
    """A result's parts lie in its module, or are marked as those of a round are."""
    kind = type(value)
    marks = (mark for field in kind.model_fields.values() for mark in field.metadata)
    is_part = kind.__module__ in _MODULES or any(isinstance(mark, Mark) for mark in marks)
    return is_part and not isinstance(value, Settings)


def _is_worded(result: BaseModel) -> bool:
    return bool(_forms(result)[0]) or hasattr(result, "unavailable")


def _lines(result: BaseModel) -> list[Line]:
    if not _is_worded(result):
        fields = (f"  {name}: {_brief(value)}" for name, value in result)
        return [type(result).__name__, *fields]
    wording = _forms(result)[0] or "shared:describe_unavailable"
    lines = questions_first(resolve_name(f"enrollwatch.commands.{wording}")(result))
    return [line for line in lines if not isinstance(line, ForTerminal)]


def _brief(value: Any) -> str:
    if isinstance(value, BaseModel):
        return f"<{type(value).__name__}>"
    if isinstance(value, list | dict) and len(repr(value)) > _FIELD_WIDTH:
        return f"<{plural(len(value), 'item')}>"
    whole = str(value)
    return whole if len(whole) <= _FIELD_WIDTH else f"{whole[:_FIELD_WIDTH]}…"


def _height(rows: list[str]) -> int:
    return sum(1 + len(row) // _SCREEN_WIDTH for row in rows)


def _elements(line: Line) -> Iterator[str]:
    if isinstance(line, str):
        if not line or line.startswith("\n"):
            yield '<div style="height: 0.7em"></div>'
        if words := line.strip():
            indent = ' style="margin-left: 1.5em"' * line.startswith(" ")
            yield f"<div{indent}>{escape(words)}</div>"
        return
    cells, note = line.cut(_REST)
    if line.header:
        body = "".join(_row("td", row) for row in cells)
        head = f"<thead>{_row('th', line.header)}</thead>"
        yield f'<table style="margin: 0.7em 0">{head}<tbody>{body}</tbody></table>'
    elif cells:
        yield f"<ul>{''.join(f'<li>{escape(words)}</li>' for (words,) in cells)}</ul>"
    yield from (f"<div><em>{escape(words)}</em></div>" for words in note)


def _row(tag: str, cells: Sequence[str]) -> str:
    row = (
        f'<{tag} style="{_FIGURE if column else _NAME}">{escape(cell)}</{tag}>'
        for column, cell in enumerate(cells)
    )
    return f"<tr>{''.join(row)}</tr>"
