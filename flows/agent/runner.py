"""Running the flow runs that are due, each in a process of its own.

Prefect's own runner would start every run of a burst or a backlog, and leave them running if
it were killed.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.client.schemas.responses import FlowRunResponse, SetStateStatus
from prefect.flow_engine import load_flow_run, run_flow
from prefect.states import Cancelled, Crashed, Pending, State

from flows.agent.process import AT_ONCE, RoundProcess, outcome
from flows.agent.trial import ServedTrial
from flows.round import round_flow
from monitor.results.round import RoundResult


class RoundRunner:
    """At most one run of a trial at a time. Those that wait together are merged into one."""

    def __init__(self, client: SyncPrefectClient) -> None:
        self._client = client
        self._running: dict[UUID, RoundProcess] = {}
        self._known: set[UUID] = set()

    def advance(self, served: list[ServedTrial]) -> None:
        trials = {trial.deployment: trial for trial in served if trial.deployment}
        self._collect()
        if new := trials.keys() - self._known:
            self._close_abandoned(new)
            self._known |= new
        idle = [deployment for deployment in trials if deployment not in self._running]
        due = self._client.get_scheduled_flow_runs_for_deployments(idle, datetime.now(UTC))
        for run in due:
            assert run.deployment_id
            if len(self._running) < AT_ONCE and run.deployment_id not in self._running:
                self._start(run, trials[run.deployment_id], due)

    def stop(self) -> None:
        """A round is safe to cut short, and the next start makes up for it."""
        for run in self._running.values():
            run.child.stop()

    def _start(self, run: FlowRunResponse, trial: ServedTrial, due: list[FlowRunResponse]) -> None:
        assert run.deployment_id
        if self._client.set_flow_run_state(run.id, Pending()).status != SetStateStatus.ACCEPT:
            return
        self._running[run.deployment_id] = RoundProcess.start(trial, __name__, str(run.id))
        for other in due:
            same = other.deployment_id == run.deployment_id and other.parameters == run.parameters
            if same and other.id != run.id:
                merged: State[None] = Cancelled(name="Merged", message=f"Merged into {run.name}.")
                self._client.set_flow_run_state(other.id, merged, force=True)

    def _collect(self) -> None:
        for deployment, run in list(self._running.items()):
            if run.has_ended():
                del self._running[deployment]
                self._close_abandoned({deployment})

    def _close_abandoned(self, deployments: set[UUID]) -> None:
        """Prefect would show a run whose process is gone as running for ever."""
        unfinished = filters.FlowRunFilterStateType(
            any_=[StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
        )
        for run in self._client.read_flow_runs(
            flow_run_filter=filters.FlowRunFilter(
                deployment_id=filters.FlowRunFilterDeploymentId(any_=list(deployments)),
                state=filters.FlowRunFilterState(type=unfinished),
            )
        ):
            crashed: State[None] = Crashed(message="Its process ended before the round did.")
            self._client.set_flow_run_state(run.id, crashed, force=True)


def main(run_id: str) -> None:
    """A run's own process."""
    name = "enrollwatch"

    def run_it() -> RoundResult:
        nonlocal name
        run = load_flow_run(UUID(run_id))
        name = Path(run.parameters["folder"]).name
        return cast(RoundResult, run_flow(round_flow, flow_run=run))

    news = outcome(run_it)
    print(f"{name}: {news}", file=sys.stderr)
