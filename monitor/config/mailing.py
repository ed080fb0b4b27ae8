"""[mailing]: who gets the next letters."""

from monitor.values import Settings


class MailingSettings(Settings):
    pass
