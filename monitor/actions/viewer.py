"""What one recipient may see and do on the review site. It follows trial.toml as it is now."""

from dataclasses import dataclass
from datetime import date

from sqlmodel import col, select

from monitor.audience.small_counts import public_alert, public_result
from monitor.config.recipients import Recipient
from monitor.findings import Alert
from monitor.results import RoundResult
from monitor.store.alerts import load_alerts
from monitor.store.rounds import load_round
from monitor.store.tables.review import SignOff
from monitor.store.tables.rounds import Round
from monitor.trial.folder import Trial
from monitor.values import Frozen, canonical

# Alerts about the whole trial whose text names no site.
_FOR_EVERY_SITE = ("underrepresentation", "stopping_rule", "behind_plan", "milestone")


class RoundEntry(Frozen):
    number: int
    as_of: date
    look_back: bool
    signed_off_by: str | None


@dataclass(frozen=True, repr=False)
class Viewer:
    trial: Trial
    address: str

    @property
    def entries(self) -> list[Recipient]:
        """An address may be listed in several roles, or for several sites."""
        return [entry for entry in self.trial.config.recipients if entry.address == self.address]

    @property
    def is_statistician(self) -> bool:
        return self._has("statistician")

    @property
    def runs_trial(self) -> bool:
        """The statistician, or a coordinator of every site."""
        coordinates = any(entry.role == "coordinator" and not entry.site for entry in self.entries)
        return coordinates or self.is_statistician

    @property
    def sees_trial(self) -> bool:
        """A total would tell one site's coordinator about the others."""
        return self.runs_trial or self._has("dsmb")

    @property
    def threshold(self) -> int | None:
        return self.trial.config.reports.small_cell_threshold

    def sees_site(self, site: str) -> bool:
        return self.sees_trial or self._coordinates(site)

    def reports(self) -> list[tuple[str, str | None]]:
        """The audiences whose report the viewer is offered, as role and site."""
        if self.is_statistician:
            return [("statistician", None), ("dsmb", None), ("coordinator", None)]
        own = [(e.role, e.site if e.role == "coordinator" else None) for e in self.entries]
        return list(dict.fromkeys(own))

    def may_read(self, role: str, site: str | None) -> bool:
        if role == "coordinator":
            return self.runs_trial or self._coordinates(site)
        return self.is_statistician or self._has(role)

    def may_acknowledge(self, alert: Alert) -> bool:
        return self.runs_trial or self._coordinates(alert.site)

    def rounds(self) -> list[RoundEntry]:
        """Newest first. A board whose mail is held sees only what has been signed off."""
        query = select(col(Round.number), col(Round.as_of), col(Round.look_back), SignOff.actor)
        query = query.outerjoin(SignOff, col(SignOff.round) == Round.number)
        with self.trial.store.transaction() as session:
            rows = session.exec(query.order_by(col(Round.number).desc())).all()
        return [
            RoundEntry(number=number, as_of=as_of, look_back=look_back, signed_off_by=actor)
            for number, as_of, look_back, actor in rows
            if actor or not self._waits_for_sign_off
        ]

    def result(self, number: int) -> RoundResult | None:
        """A round with small counts hidden, if the viewer may see it."""
        if all(entry.number != number for entry in self.rounds()):
            return None
        with self.trial.store.transaction() as session:
            result = load_round(session, number)
        return result and public_result(result, self.trial.config)

    def latest(self) -> RoundResult | None:
        return self.result(next((r.number for r in self.rounds() if not r.look_back), 0))

    def alerts(self) -> list[Alert]:
        """As they stand, or as of the last sign-off."""
        if self._waits_for_sign_off:
            latest = self.latest()
            return self.among(latest.alerts if latest else [])
        with self.trial.store.transaction() as session:
            stored = [alert.public() for alert in load_alerts(session)]
        return self.among([public_alert(alert, self.threshold) for alert in stored])

    def among(self, alerts: list[Alert]) -> list[Alert]:
        return [alert for alert in alerts if self.runs_trial or self._concerns(alert)]

    def _concerns(self, alert: Alert) -> bool:
        grave = alert.escalated or (alert.severity == "alert" and not alert.is_problem)
        everywhere = not alert.site and alert.kind in _FOR_EVERY_SITE
        local = self._coordinates(alert.site) or (everywhere and self._has("coordinator"))
        return local or (grave and self._has("dsmb"))

    @property
    def _waits_for_sign_off(self) -> bool:
        held = self.trial.config.alerts.hold_board_mail and self._has("dsmb")
        return held and not self.runs_trial

    def _has(self, role: str) -> bool:
        return any(entry.role == role for entry in self.entries)

    def _coordinates(self, site: str | None) -> bool:
        own = [e.site for e in self.entries if e.role == "coordinator" and e.site]
        return site is not None and canonical(site) in map(canonical, own)
