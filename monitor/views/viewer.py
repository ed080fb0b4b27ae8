"""A trial's rounds and alerts, as one recipient may see them on the review site."""

from dataclasses import dataclass, replace

from monitor.audience.policy import Reader
from monitor.audience.small_counts import (
    alert_under_threshold,
    public_alerts,
    public_result,
    sites_result,
    statisticians_result,
)
from monitor.board.sign_off import report_lacks
from monitor.config.recipients import Recipient
from monitor.findings import Alert
from monitor.reports.sites import Site, every_site, for_its_staff
from monitor.results.round import RoundResult
from monitor.store.alerts import load_alerts
from monitor.store.rounds import RoundEntry, latest_round, load_round, round_entries
from monitor.trial.folder import Trial


@dataclass(frozen=True, repr=False)
class Viewer(Reader):
    """A reader with the trial's store. `only` narrows it to one of its roles."""

    trial: Trial
    only: str | None = None

    @property
    def entries(self) -> list[Recipient]:
        return [entry for entry in super().entries if self.only in (None, entry.role)]

    @property
    def parts(self) -> list["Viewer"]:
        """Return the viewer, or its board and site roles apart if only one waits for sign-off."""
        if self.waits_for_sign_off and self.sites:
            return [replace(self, only="dsmb"), replace(self, only="coordinator")]
        return [self]

    @property
    def settings_problem(self) -> str | None:
        """Say what is wrong with trial.toml, to those who can mend it."""
        return self.trial.config_problem if self.runs_trial else None

    def at(self, number: int) -> "Viewer":
        """Return the viewer in the roles that hold for a round."""
        return self if self._is_open(number) else self.parts[-1]

    def rounds(self) -> list[RoundEntry]:
        """Return the rounds, newest first. A board whose mail is held gets those signed off."""
        return self.parts[-1]._open_rounds()

    def result(self, number: int) -> RoundResult | None:
        """Return as much of a round as the viewer may see, with small counts hidden.

        It is None unless the round is open to all of the viewer's roles: see `at`.
        """
        result = self._without_small_counts(number)
        return result and self.visible_result(result)

    def own_sites(self, number: int) -> list[Site]:
        """Return the sites of a site's or a region's coordinator, as their reports have them."""
        if self.sees_trial or not (result := self._without_small_counts(number)):
            return []
        own = self.visible_result(result).by_site
        return [for_its_staff(site, []) for site in every_site(result) if site.tally.site in own]

    def latest(self) -> RoundResult | None:
        return self.result(next((entry.number for entry in self._open_rounds() if entry.counts), 0))

    def report_lacks(self, number: int) -> str:
        """Return a sentence on what was recorded for the board too late for a round, or ""."""
        with self.trial.store.reading() as session:
            result = load_round(session, number)
            return report_lacks(session, self.trial.folder, result) if result else ""

    def alerts(self) -> list[Alert]:
        """Return the alerts as they stand, or for a held board as of the last sign-off."""
        if len(parts := self.parts) > 1:
            board, site = ({alert.id: alert for alert in part.alerts()} for part in parts)
            return [alert for _, alert in sorted((board | site).items())]
        if self.waits_for_sign_off:
            latest = self.latest()
            return latest.alerts if latest else []
        with self.trial.store.reading() as session:
            stored = [alert.public() for alert in load_alerts(session)]
            if stored and self.sees_trial and not self.is_statistician:
                shown = public_alerts(stored, latest_round(session), self.config)
            else:
                shown = [alert_under_threshold(alert, self.threshold) for alert in stored]
        return self.visible_alerts(shown)

    def unresolved(self) -> list[Alert]:
        return [alert for alert in self.alerts() if alert.state != "resolved"]

    @property
    def no_alerts(self) -> str:
        """Word an empty list of alerts, claiming nothing of those that the viewer is not shown."""
        if len(parts := self.parts) > 1:
            return " ".join(part.no_alerts for part in parts)
        if self.waits_for_sign_off:
            if any(entry.counts for entry in self._open_rounds()):
                return "The last report signed off had no alert for the board."
            return "The board sees alerts once a report is signed off."
        if self.is_statistician:
            return "No alert is open."
        own = "your region" if any(entry.region for entry in self.entries) else "your site"
        whom = "coordinators" if self.runs_trial else "the board" if self.sees_trial else own
        return f"No alert for {whom} is open."

    def _without_small_counts(self, number: int) -> RoundResult | None:
        if not self._is_open(number):
            return None
        with self.trial.store.reading() as session:
            result = load_round(session, number)
        others = public_result if self.sees_trial else sites_result
        shown = statisticians_result if self.is_statistician else others
        return result and shown(result, self.config)

    def _open_rounds(self) -> list[RoundEntry]:
        with self.trial.store.reading() as session:
            entries = round_entries(session)
        return [entry for entry in entries if entry.signed_off_by or not self.waits_for_sign_off]

    def _is_open(self, number: int) -> bool:
        return any(entry.number == number for entry in self._open_rounds())


class Operator(Viewer):
    """Whoever can read the trial's folder, who sees what its statistician does."""

    @property
    def entries(self) -> list[Recipient]:
        return [Recipient(role="statistician", email="operator@localhost")]
