"""Handing one message to the mail server."""

import os
import smtplib
import ssl
from contextlib import closing, suppress

from monitor.config.recipients import EmailSettings
from monitor.delivery.errors import DeliveryError, RefusedError, ServerError

_TIMEOUT_SECONDS = 30
# Replies that are about us, though a server may give them only once it sees a recipient.
_CLOSING, _LOGIN_NEEDED = 421, 530


def send(content: bytes, recipient: str, settings: EmailSettings) -> None:
    """A server's reply can quote a password or a message, so only its code is passed on."""
    host, context = str(settings.host), ssl.create_default_context()
    try:
        with closing(
            smtplib.SMTP_SSL(host, settings.port, timeout=_TIMEOUT_SECONDS, context=context)
            if settings.security == "tls"
            else smtplib.SMTP(host, settings.port, timeout=_TIMEOUT_SECONDS)
        ) as server:
            if settings.security == "starttls":
                server.starttls(context=context)
            if username := os.environ.get(settings.username_env):
                server.login(username, os.environ.get(settings.password_env, ""))
            server.sendmail(settings.sender, [recipient], content)
            with suppress(OSError):  # the message is already taken
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        raise _refusal(error.recipients[recipient][0], recipient, settings) from None
    except smtplib.SMTPDataError as error:
        raise _refusal(error.smtp_code, recipient, settings) from None
    except (OSError, UnicodeError) as error:
        raise _outage(error, settings) from None


def _refusal(code: int, recipient: str, settings: EmailSettings) -> DeliveryError:
    if code in (_CLOSING, _LOGIN_NEEDED):
        return _outage(smtplib.SMTPResponseException(code, ""), settings)
    if code >= 500:
        return RefusedError(
            f"The mail server refused mail to {recipient} (code {code}).",
            "Check the address in trial.toml, and that the server lets you send to it.",
        )
    return DeliveryError(f"The mail server put off mail to {recipient} (code {code}).")


def _outage(error: Exception, settings: EmailSettings) -> ServerError:
    code = getattr(error, "smtp_code", None)
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = "has a certificate that cannot be verified"
        fix = "Check email.host, or name your authority's certificate file in SSL_CERT_FILE."
    elif isinstance(error, smtplib.SMTPAuthenticationError | UnicodeEncodeError) or (
        code == _LOGIN_NEEDED
    ):
        cause = "did not accept the login"
        fix = f"Check email.security, {settings.username_env} and {settings.password_env}."
    elif isinstance(error, ssl.SSLError | smtplib.SMTPNotSupportedError):
        cause = "does not offer the encryption or the login that was asked for"
        fix = "Check email.security and email.port: usually starttls on 587, or tls on 465."
    elif isinstance(error, smtplib.SMTPSenderRefused):
        cause, fix = f"refused the sender (code {code})", "Check email.sender."
    else:
        cause = f"did not answer ({f'code {code}' if code else type(error).__name__})"
        fix = "Check that it is running, and email.host and email.port."
    return ServerError(f"The mail server {settings.host}:{settings.port} {cause}.", fix)
