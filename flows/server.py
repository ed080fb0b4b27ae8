"""A private Prefect server on loopback, which cannot outlive the process that started it."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from monitor.errors import EnrollwatchError

_START_SECONDS = 300


@contextmanager
def prefect_api() -> Iterator[None]:
    """Within this block flows run against PREFECT_API_URL, or else against a private server."""
    # Our own messages say what happened, without Prefect's tracebacks.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if os.environ.get("PREFECT_API_URL"):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="enrollwatch-", ignore_cleanup_errors=True) as home:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        url, auth = f"http://127.0.0.1:{port}/api", f"enrollwatch:{secrets.token_hex(16)}"
        environment = {k: v for k, v in os.environ.items() if "_DATABASE_" not in k}
        environment |= {"PREFECT_HOME": home, "PREFECT_SERVER_API_AUTH_STRING": auth}
        with (
            (Path(home) / "server.log").open("wb") as log,
            subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.server_process", str(port)],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            ) as server,
            _connected(url, auth, home),
        ):
            _wait_until_up(server, url)
            yield


@contextmanager
def _connected(url: str, auth: str, home: str) -> Iterator[None]:
    own_home = "PREFECT_HOME" not in os.environ
    os.environ.setdefault("PREFECT_HOME", home)  # read once, at import
    from prefect import settings
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    if own_home:
        del os.environ["PREFECT_HOME"]
    with settings.temporary_settings(
        {settings.PREFECT_API_URL: url, settings.PREFECT_API_AUTH_STRING: auth}
    ):
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


def _wait_until_up(server: "subprocess.Popen[bytes]", url: str) -> None:
    give_up = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False) as client:
        while server.poll() is None and time.monotonic() < give_up:
            try:
                client.get(f"{url}/health").raise_for_status()
                return
            except httpx.HTTPError:
                time.sleep(0.1)
    raise EnrollwatchError(
        "The private Prefect server did not start.", "Try again, or run with --direct."
    )
