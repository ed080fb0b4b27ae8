"""A trial's rounds and alerts, as one recipient may see them on the review site."""

from dataclasses import dataclass

from monitor.audience.policy import Reader
from monitor.audience.small_counts import public_alert, public_result
from monitor.findings import Alert
from monitor.results import RoundResult
from monitor.store.alerts import load_alerts
from monitor.store.rounds import RoundEntry, load_round, round_entries
from monitor.trial.folder import Trial


@dataclass(frozen=True, repr=False)
class Viewer(Reader):
    trial: Trial

    def rounds(self) -> list[RoundEntry]:
        """Return the rounds, newest first. A board whose mail is held gets those signed off."""
        with self.trial.store.transaction() as session:
            entries = round_entries(session)
        return [entry for entry in entries if entry.signed_off_by or not self.waits_for_sign_off]

    def result(self, number: int) -> RoundResult | None:
        """Return as much of a round as the viewer may see, with small counts hidden."""
        if all(entry.number != number for entry in self.rounds()):
            return None
        with self.trial.store.transaction() as session:
            result = load_round(session, number)
        return result and self.visible_result(public_result(result, self.config))

    def latest(self) -> RoundResult | None:
        return self.result(next((entry.number for entry in self.rounds() if entry.counts), 0))

    def alerts(self) -> list[Alert]:
        """Return the alerts as they stand, or as of the last sign-off."""
        if self.waits_for_sign_off:
            latest = self.latest()
            return latest.alerts if latest else []
        with self.trial.store.transaction() as session:
            stored = [alert.public() for alert in load_alerts(session)]
        return self.visible_alerts([public_alert(alert, self.threshold) for alert in stored])
