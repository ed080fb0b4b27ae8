"""Stage: tell people what a round found, and the heartbeat's service that it ran."""

from typing import get_args

from monitor.base.progress import step
from monitor.findings import RoundProblem
from monitor.trial.deliver import deliver
from monitor.trial.folder import Trial, following_renamed_sites
from monitor.trial.problems import resolve_problems
from monitor.trial.upkeep import heartbeat


@step("Sending mail")
def announce_round(trial: Trial) -> None:
    """Send the round's messages, and then the heartbeat."""
    trial = following_renamed_sites(trial)  # this round may be the first to know of one
    resolve_problems(trial, get_args(RoundProblem))
    deliver(trial)
    heartbeat(trial)
