"""Who hears of which alert."""

from monitor.config.delivery import Recipient
from monitor.findings import Alert


def concerns(alert: Alert, recipient: Recipient) -> bool:
    if recipient.role == "dsmb":
        return alert.severity == "alert"
    return not (alert.site and recipient.site) or alert.site == recipient.site
