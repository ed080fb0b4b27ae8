"""Opening sealed rounds and readings, each brought from the format that it was stored in.

The audit trail seals them, so they are never rewritten for a release. To change their shape, raise
`FORMAT` and add a step here. What is not sealed is changed once, by a migration.
"""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from monitor.config.file import Config
from monitor.results.round import RoundResult
from monitor.store.upgrade import findings, queries, settings

if TYPE_CHECKING:
    from monitor.facts.records import Reading

# The format that a step leads to, and the step, which changes the parsed JSON in place.
Steps = list[tuple[int, Callable[[dict[str, Any]], None]]]

_RESULT: Steps = [(3, queries.result), (3, findings.result)]
_CONFIG: Steps = [(2, settings.without_default_header), (3, settings.without_default_lags)]


@lru_cache(maxsize=2)  # a round's reports and messages each load it
def result(text: str, format: int) -> RoundResult:
    return RoundResult.model_validate_json(_upgraded(text, format, _RESULT))


def config(text: str, format: int) -> Config:
    return Config.model_validate_json(_upgraded(text, format, _CONFIG))


def reading(text: str, format: int, source: str) -> "Reading":
    from monitor.facts.records import Reading  # it brings pandas, which `status` does without

    steps: Steps = [(3, lambda stored: queries.reading(stored, source))]
    return Reading.model_validate_json(_upgraded(text, format, steps))


def _upgraded(text: str, format: int, steps: Steps) -> str:
    due = [step for leads_to, step in steps if format < leads_to]
    if not due:
        return text
    stored = json.loads(text)
    for step in due:
        step(stored)
    return json.dumps(stored)
