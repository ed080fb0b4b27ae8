"""A round in a process of its own, which cannot outlive the agent or run for ever."""

import logging
import os
import time
from collections.abc import Callable
from typing import NamedTuple

from flows.agent.tending import TendedTrial
from flows.server.child import Child
from monitor.base.errors import EnrollwatchError, safe_error
from monitor.results.round import RoundResult

AT_ONCE = min(os.cpu_count() or 1, 4)
_LONGEST_ROUND_SECONDS = 2 * 3600


class RoundProcess(NamedTuple):
    trial: TendedTrial
    child: Child
    began: float

    @classmethod
    def start(cls, trial: TendedTrial, module: str, *args: str) -> "RoundProcess":
        return cls(trial, Child(module, *args), time.monotonic())

    def has_ended(self) -> bool:
        """Stop it if it has overrun, and report a crash. Do not ask again once it has ended."""
        overran = time.monotonic() - self.began > _LONGEST_ROUND_SECONDS
        if (status := self.child.status) is None and not overran:
            return False
        self.child.stop()
        if status is None:
            failure = EnrollwatchError(
                f"The round was stopped after {_LONGEST_ROUND_SECONDS / 3600:g} hours.",
                "The agent will try again. Under `serve`, the Prefect UI shows the stage that did "
                "not end.",
            )
            self.trial.reporter.crashes.put(failure)
        elif status:
            failure = EnrollwatchError(
                f"The round's process ended abruptly, with status {status}.",
                "The agent will try again. If this recurs, check the machine's free memory.",
            )
            self.trial.reporter.crashes.put(failure)
        return True


def outcome(run: Callable[[], RoundResult]) -> str:
    """Run a round, for its own process. A failure has raised its alert, so it is no crash."""
    logging.getLogger("enrollwatch").disabled = True
    try:
        result = run()
    except Exception as error:
        return str(safe_error(error))
    return f"round {result.round}, cut-off {result.as_of}, {result.enrolled:,} enrolled."
