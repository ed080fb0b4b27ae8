"""One served trial: keeping its deployment current, and asking Prefect for its rounds."""

import logging
from datetime import datetime
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient

from flows.agent.deployment import announce_change, queue_round, register, resource_id
from flows.agent.tending import TendedTrial
from monitor.config.schedule import ScheduleSettings

log = logging.getLogger("enrollwatch")


class ServedTrial(TendedTrial):
    def __init__(
        self, folder: Path, client: SyncPrefectClient, pool: str | None, now: datetime
    ) -> None:
        super().__init__(folder, now)
        self.deployment: UUID | None = None
        self._client, self._pool = client, pool
        self._registered: ScheduleSettings | None = None

    def _follow(self, schedule: ScheduleSettings) -> None:
        if self._registered != schedule:
            self.deployment = register(self._client, self.folder, schedule, self._pool)
            self._registered = schedule
            log.info(
                '%s: rounds at "%s" (%s)%s. Resource for events: %s',
                *(self.folder.name, schedule.cron, schedule.zone),
                " and on a change" if schedule.watch else "",
                resource_id(self.folder),
            )

    def _ask(self, schedule: ScheduleSettings) -> None:
        if self._caught_up or not self.deployment:  # someone may have deleted it since
            self.deployment = register(self._client, self.folder, schedule, self._pool)
        queue_round(self._client, self.deployment)

    def _announce_change(self, schedule: ScheduleSettings) -> None:
        announce_change(self._client, self.folder)
