"""Chat channels, webhooks and the heartbeat. Their URLs are secrets."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx

from monitor.delivery.errors import DeliveryError

_TIMEOUT_SECONDS = 10


def notify(url_env: str, title: str, body: str) -> None:
    import apprise

    with _unlogged():
        channel = apprise.Apprise()
        if not channel.add(_url(url_env)):
            raise DeliveryError(
                f"{url_env} is not an Apprise URL.",
                "Write slack://..., workflows://... for Teams, or jsons://... for a webhook.",
            )
        title, body = _inert(title), _inert(body)
        if not channel.notify(title=title, body=body, body_format=apprise.NotifyFormat.TEXT):
            raise DeliveryError(
                f"The channel in {url_env} did not take a message.",
                "Check that it is reachable, and that its URL is still valid.",
            )


def ping(url_env: str) -> None:
    url = _url(url_env)
    with _unlogged(), suppress(httpx.HTTPError, httpx.InvalidURL, UnicodeError):
        if httpx.get(url, timeout=_TIMEOUT_SECONDS).is_success:
            return
    raise DeliveryError(f"The heartbeat URL in {url_env} did not answer.", "Check that URL.")


def _inert(text: str) -> str:
    """In a chat, <!channel> would call everyone, and <url|text> or [text](url) hide a link."""
    return re.sub(r"<(?=\s*([!@#]|\w+:))", "‹", text).replace("](", "] (")


def _url(name: str) -> str:
    if not (url := os.environ.get(name)):
        raise DeliveryError(f"{name} is not set.", "Set it to the URL.")
    return url


@contextmanager
def _unlogged() -> Iterator[None]:
    """These libraries log the URLs that they call."""
    loggers = map(logging.getLogger, ("apprise", "urllib3", "httpx", "httpcore"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
