"""The ways in which a message can fail to go out."""

from monitor.errors import EnrollwatchError


class DeliveryError(EnrollwatchError):
    """A message was not taken, and may be on another try."""


class ServerError(DeliveryError):
    """The mail server takes nothing just now, so there is no use in trying other recipients."""


class RefusedError(DeliveryError):
    """The server says that trying this message again will not help."""
