"""The agent: loops that watch and care for each trial, run its rounds, and keep the server up."""

from datetime import UTC, datetime
from pathlib import Path

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import ObjectNotFound

from flows.agent.roster import Roster
from flows.agent.runner import RoundRunner
from flows.agent.trial import ServedTrial
from flows.server.private import PrivateServer
from monitor.base.errors import InputError


def run_agent(
    folders: list[Path], server: PrivateServer | None, pool: str | None, root: Path | None = None
) -> None:
    """Serve these trials and the root's until interrupted. A pool's workers run the rounds."""
    with get_client(sync_client=True) as client:
        if pool:
            _check_pool(client, pool)
        trials: list[ServedTrial] = []
        runs = RoundRunner(client)

        def take_on(newcomers: list[Path]) -> None:
            for folder in newcomers:
                trials.append(ServedTrial(folder, client, pool, datetime.now(UTC)))
                roster.look_after(trials[-1])

        def advance() -> None:
            take_on(roster.newcomers())
            runs.advance([] if pool else trials)

        try:
            with Roster(root, advance) as roster:
                take_on(folders)
                if server:
                    roster.keep_doing(server.keep_alive)
                roster.repeat(roster.advance)
        finally:
            runs.stop()


def _check_pool(client: SyncPrefectClient, pool: str) -> None:
    try:
        client.read_work_pool(pool)
    except ObjectNotFound:
        raise InputError(
            f"The Prefect server has no work pool {pool}.",
            "Start a worker, which creates it: "
            f"prefect worker start --pool {pool} --type process --install-policy never",
        ) from None
