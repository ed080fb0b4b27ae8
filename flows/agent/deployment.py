"""A trial as Prefect knows it: a deployment with a schedule and an event trigger."""

import hashlib
import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.events import DeploymentEventTrigger, Event, Resource
from prefect.exceptions import ObjectNotFound

from flows import NO_CALLING_HOME
from flows.agent.schedule import prefect_schedules
from flows.round import round_flow
from flows.server.connect import explained
from monitor.base.errors import InputError
from monitor.config.schedule import ScheduleSettings

CHANGED = "enrollwatch.data.changed"
# Prefect drops events for this long after one, so the run waits as long and reads what they meant.
_BURST = timedelta(seconds=5)
# A trial that was made a moment ago has no deployment until the agent has come across it.
_SECONDS_TO_REGISTER = 15


def deployment_name(folder: Path) -> str:
    """Distinct for folders of the same name."""
    path = folder.resolve()
    plain = re.sub(r"[^a-z0-9]+", "-", path.name.lower()).strip("-") or "trial"
    return f"{plain}-{hashlib.sha256(bytes(path)).hexdigest()[:6]}"


def resource_id(folder: Path) -> str:
    return f"enrollwatch.trial.{deployment_name(folder)}"


def register(
    client: SyncPrefectClient, folder: Path, schedule: ScheduleSettings, pool: str | None
) -> UUID:
    """Create the trial's deployment, or bring it up to date."""
    if schedule.faults:
        raise InputError(
            f"{folder}: Prefect does not accept this schedule.cron.", " ".join(schedule.faults)
        )
    try:
        crons = prefect_schedules(schedule)
    except ValueError:
        raise InputError(
            f"{folder}: Prefect does not accept this schedule.cron or schedule.timezone.",
            "Write the cron fields as plain numbers, ranges and lists.",
        ) from None
    deployment = client.create_deployment(
        client.create_flow_from_name(round_flow.name),
        deployment_name(folder),
        description=round_flow.description,
        entrypoint="flows.round.round_flow",
        pull_steps=[],
        parameters={"folder": str(folder)},
        parameter_openapi_schema=round_flow.parameters.model_dump_for_openapi(),
        enforce_parameter_schema=True,
        schedules=[DeploymentScheduleCreate(schedule=cron) for cron in crons],
        work_pool_name=pool,
        job_variables={"env": NO_CALLING_HOME},
    )
    trigger = DeploymentEventTrigger(
        name=f"{deployment_name(folder)}: data changed",
        expect={CHANGED},
        match={"prefect.resource.id": resource_id(folder)},
        within=_BURST,
        schedule_after=_BURST,
    )
    trigger.set_deployment_id(deployment)
    client.delete_resource_owned_automations(f"prefect.deployment.{deployment}")
    client.create_automation(trigger.as_automation())
    return deployment


def announce_change(client: SyncPrefectClient, folder: Path) -> None:
    """Unlike Prefect's `emit_event`, this fails when the event does not arrive."""
    event = Event(event=CHANGED, resource=Resource({"prefect.resource.id": resource_id(folder)}))
    client.request("POST", "/events", json=[event.model_dump(mode="json")])


def queue_round(client: SyncPrefectClient, deployment: UUID, as_of: date | None = None) -> UUID:
    """The flow run that will do it: one that is already waiting, or else a new one."""
    if as_of:
        cutoff = {"as_of": as_of.isoformat()}
        return client.create_flow_run_from_deployment(deployment, parameters=cutoff).id
    for run in client.get_scheduled_flow_runs_for_deployments([deployment], datetime.now(UTC)):
        if not run.parameters.get("as_of"):
            return run.id
    return client.create_flow_run_from_deployment(deployment).id


def request_round(folder: Path, as_of: date | None = None) -> UUID:
    """Start a round of a served trial, without waiting for it. For use within `serve`."""
    try:
        with get_client(sync_client=True) as client:
            name = f"{round_flow.name}/{deployment_name(folder)}"
            for _ in range(_SECONDS_TO_REGISTER):
                with suppress(ObjectNotFound):
                    return queue_round(client, client.read_deployment_by_name(name).id, as_of)
                time.sleep(1)
            return queue_round(client, client.read_deployment_by_name(name).id, as_of)
    except ObjectNotFound:
        raise InputError(
            f"{folder} is not being served.", command=f"Run: enrollwatch serve {folder}"
        ) from None
    except Exception as error:
        raise explained(error) from None
