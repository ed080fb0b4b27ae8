"""Addresses that a secret is sent to."""

from urllib.parse import urlsplit

LOOPBACK = ("localhost", "127.0.0.1", "::1")


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in LOOPBACK


def require_encrypted(url: str, example: str) -> str:
    """Refuse an address on the way to which a secret could be read."""
    parts = urlsplit(url)
    local = parts.scheme == "http" and is_loopback(url)
    if not (local or (parts.scheme == "https" and parts.hostname)):
        raise ValueError(f"give an https address, like {example}")
    return url
