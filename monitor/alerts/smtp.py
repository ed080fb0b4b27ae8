"""Handing one message to the mail server."""

import os
import smtplib
import ssl
from email.message import EmailMessage

from monitor.config.delivery import EmailSettings
from monitor.errors import EnrollwatchError

_TIMEOUT_SECONDS = 30


def send(message: EmailMessage, settings: EmailSettings) -> None:
    host, context = str(settings.host), ssl.create_default_context()
    try:
        with (
            smtplib.SMTP_SSL(host, settings.port, timeout=_TIMEOUT_SECONDS, context=context)
            if settings.security == "tls"
            else smtplib.SMTP(host, settings.port, timeout=_TIMEOUT_SECONDS)
        ) as server:
            if settings.security == "starttls":
                server.starttls(context=context)
            if username := os.environ.get(settings.username_env):
                server.login(username, os.environ.get(settings.password_env, ""))
            server.send_message(message)
    except OSError as error:
        raise EnrollwatchError(
            f"The mail server {host}:{settings.port} did not take a message "
            f"({type(error).__name__}).",
            "Check the server and [email]. The round is stored, and unsent mail goes out with "
            "the next run.",
        ) from None
