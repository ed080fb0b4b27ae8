"""A private Prefect server: on loopback, behind a password, and tied to this process."""

import logging
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import httpx

from flows.server.child import Child
from monitor.base.errors import EnrollwatchError, InputError

log = logging.getLogger("enrollwatch")

_PATIENCE_SECONDS = 300
# By itself Prefect prunes only its events. A user's own setting of these comes first.
_PRUNING = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": str(30 * 86_400),
}


class PrivateServer:
    """One that is not `lasting` serves a single command, so it has no UI, schedule or history."""

    def __init__(self, home: Path, port: int, auth: str, lasting: bool) -> None:
        self.address = f"http://127.0.0.1:{port}"
        self.client_settings = {
            "PREFECT_API_URL": f"{self.address}/api",
            "PREFECT_API_AUTH_STRING": auth,
        }
        self._home, self._arguments = home, (str(port), "lasting" * lasting)
        self._http = httpx.Client(trust_env=False)
        self._wanted = True
        self._environment = (
            _PRUNING
            | {k: v for k, v in os.environ.items() if "_DATABASE_" not in k}
            | {
                "PREFECT_HOME": str(home),
                "PREFECT_SERVER_API_AUTH_STRING": auth,
                # By default, Prefect lets any web page call it.
                "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": self.address,
                "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
                "PREFECT_SERVER_UI_ENABLED": str(lasting),
                "PREFECT_SERVER_UI_API_URL": "/api",
                "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
                "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
            }
        )

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._wanted = False
        self._child.stop()

    def start(self) -> None:
        """Begin to start. The caller can import Prefect meanwhile, and then `wait`."""
        self._home.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self._home / "server.log").open("wb") as file:
            self._child = Child(
                __name__, *self._arguments, env=self._environment, stdout=file, stderr=file
            )

    def keep_alive(self) -> None:
        """Call regularly. It starts the server again if it has ended or hung."""
        if not self._answers_soon() and self._wanted:
            log.warning("The Prefect server has stopped. Starting it again.")
            self._child.stop()
            self.start()

    def _answers_soon(self) -> bool:
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while self._child.status is None and time.monotonic() < give_up:
            with suppress(httpx.HTTPError):
                if self._http.get(f"{self.address}/api/health").is_success:
                    return True
            time.sleep(0.05)
        return False

    def wait(self) -> None:
        if not self._answers_soon():
            raise EnrollwatchError(
                "The private Prefect server did not start.",
                "Try again.",
                f"Or use `round --direct`. `serve` keeps its log in {self._home}.",
            )


def free_port(wanted: int = 0) -> int:
    """The wanted port, or any if that is 0."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return probe.getsockname()[1]
    except (OSError, OverflowError):
        raise InputError(f"Cannot listen on port {wanted}.", "Choose another port.") from None


def main(port: str, lasting: str) -> None:
    """The server's own process."""
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(webserver_only=not lasting, final=bool(lasting))
    uvicorn.run(app, host="127.0.0.1", port=int(port), log_level="warning")
