"""Pointing Prefect at the configured server, or else at a private one.

Prefect reads its settings when it is imported, so import it only inside these blocks.
"""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from flows.server.private import PrivateServer, free_port
from monitor.base.errors import EnrollwatchError, InputError, safe_error
from monitor.base.progress import step

_USUAL_PORT = 4200


@contextmanager
def prefect_api() -> Iterator[None]:
    """For one round. A private server leaves nothing behind, on disk or in the environment."""
    if _use_configured_server():
        yield
        return
    with (
        tempfile.TemporaryDirectory(prefix="enrollwatch-", ignore_cleanup_errors=True) as home,
        PrivateServer(Path(home), free_port(), _new_auth(), lasting=False) as server,
    ):
        own_home = "PREFECT_HOME" not in os.environ
        os.environ.setdefault("PREFECT_HOME", home)
        with step("Starting a private Prefect server"):
            from prefect import settings
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            import flows.round  # noqa: F401  (while the server starts)

            if own_home:
                del os.environ["PREFECT_HOME"]
            server.wait()
        with settings.temporary_settings(
            {getattr(settings, name): value for name, value in server.client_settings.items()}
        ):
            try:
                yield
            finally:
                APILogWorker.drain_all(timeout=10)
                EventsWorker.drain_all(timeout=10)


@contextmanager
def lasting_prefect_api(state: Path, port: int | None) -> Iterator[PrivateServer | None]:
    """For `serve`, its threads and its children. A private server keeps its history in `state`."""
    if _use_configured_server():
        yield None
        return
    if port is None:
        port = 0
        with suppress(InputError):
            port = free_port(_USUAL_PORT)
    home, login = state / "prefect", state / "prefect.env"
    auth = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or _saved_auth(login) or _new_auth()
    with PrivateServer(home, free_port(port), auth, lasting=True) as server:
        login.touch(mode=0o600)
        login.write_text("".join(f"{k}={v}\n" for k, v in server.client_settings.items()), "utf-8")
        os.environ.update(server.client_settings, PREFECT_HOME=str(home))
        yield server


def explained(error: Exception) -> EnrollwatchError:
    """A failed call to Prefect, without the server's URL, which may hold a password."""
    if isinstance(error, httpx.HTTPStatusError):
        if error.response.status_code in (401, 403):
            return InputError(
                "The Prefect server refused the credentials.",
                "Set PREFECT_API_AUTH_STRING (or PREFECT_API_KEY) to what it expects.",
            )
        return EnrollwatchError(
            f"The Prefect server answered with status {error.response.status_code}.",
            "See its log, and check that PREFECT_API_URL ends in /api.",
        )
    if isinstance(error, httpx.HTTPError | httpx.InvalidURL):
        return EnrollwatchError(
            f"The Prefect server cannot be reached ({type(error).__name__}).",
            "Check that it is running, and that PREFECT_API_URL, if you set it, is right.",
        )
    return safe_error(error)


def _use_configured_server() -> bool:
    # Our own messages say what happened, without Prefect's tracebacks.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if not os.environ.get("PREFECT_API_URL"):
        direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
        if "127.0.0.1" not in direct and direct != "*":
            os.environ["no_proxy"] = f"127.0.0.1,{direct}".rstrip(",")
        return False
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.request("POST", "/flows/count", json={})
    except Exception as error:
        raise explained(error) from None
    return True


def _new_auth() -> str:
    return f"enrollwatch:{secrets.token_hex(16)}"


def _saved_auth(login: Path) -> str:
    text = login.read_text("utf-8") if login.exists() else ""
    return text.partition("PREFECT_API_AUTH_STRING=")[2].strip()
