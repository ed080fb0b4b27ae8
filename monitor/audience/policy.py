"""Who may see which alert and which figure: one policy for mail, chat, reports and the site.

A site's staff get nothing of another site, and no total, since a total less their own count
tells of the others. A region's coordinator is of the staff of each of its sites, and so `sites`
below may hold a region's place.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TypeVar

from monitor.audience.deaths import retention_for_role
from monitor.audience.events import without_small_counts
from monitor.audience.fields import for_site_staff
from monitor.audience.milestones import divided_by
from monitor.audience.notes import board_wording
from monitor.audience.suppression import FEWEST
from monitor.base.values import Unavailable, canonical
from monitor.config.file import Config
from monitor.config.recipients import Audience, Channel, Recipient, region_in, region_place
from monitor.equity.results import Grouped
from monitor.events.results import EventForecast
from monitor.findings import MILESTONE, MONITOR, Alert, AlertEvent, milestone_subject
from monitor.findings.alert import AMENDED
from monitor.results.round import RoundResult

_Row = TypeVar("_Row", bound=Grouped)
_NOTICE = "The monitor needs attention"
_CAP_LIFTED = f"{AMENDED} Unless another alert says otherwise, this group may be screened again."


def is_site_staff(entry: Audience) -> bool:
    return bool(entry.place) and (entry.role == "coordinator" or isinstance(entry, Channel))


def may_know(entry: Audience, alert: Alert, config: Config) -> bool:
    """Say whether an alert may reach this recipient or channel, whatever it has asked for."""
    if entry.place and is_site_staff(entry):
        return _fits_sites(alert, [entry.place], config)
    return role_may_know(entry.role, alert, config)


def sees_events(role: str, config: Config) -> bool:
    """Say whether a role sees event figures: the statistician, and the board if it is opted in."""
    return role == "statistician" or (
        role == "dsmb" and bool(config.events and config.events.board)
    )


def reads_narrative(role: str, section: str, config: Config) -> bool:
    """Say whether a role's report has a section's narrative. It can say anything of any site."""
    return sees_events(role, config) if section == "events" else role != "coordinator"


def role_may_know(role: str, alert: Alert, config: Config) -> bool:
    if alert.kind == "events":
        return sees_events(role, config)
    if role == "dsmb" and alert.traits.kept_from_board:
        return False
    return role == "statistician" or alert.traits.audience != "statistician"


def for_role(result: RoundResult, role: str, config: Config) -> RoundResult:
    """Return the result for a role that sees the whole trial."""
    alerts = [alert for alert in result.alerts if role_may_know(role, alert, config)]
    alerts = [board_wording(alert) for alert in alerts] if role == "dsmb" else alerts
    return _outcomes_for(result, role, config).replace(alerts=alerts)


def _outcomes_for(result: RoundResult, role: str, config: Config) -> RoundResult:
    retention = retention_for_role(result.retention, role)
    return result.replace(events=_events_for(result, role, config), retention=retention)


def _events_for(
    result: RoundResult, role: str, config: Config
) -> EventForecast | Unavailable | None:
    """The board never gets a small count of events, whatever `small_cell_threshold` is."""
    if role == "dsmb" and sees_events(role, config) and isinstance(result.events, EventForecast):
        return without_small_counts(result.events.replace(queries=[]), FEWEST)
    return result.events if sees_events(role, config) else None


def for_sites(result: RoundResult, sites: Collection[str], config: Config) -> RoundResult:
    """Return the result for the staff of these sites."""
    own = [site for site in result.sites if is_within(site.site, sites, config)]
    return for_site_staff(result.replace(sites=own)).replace(
        by_site={site.site: site.enrolled for site in own},
        alerts=site_alerts(result.alerts, sites, config),
    )


def site_groups(rows: list[_Row], site: str) -> list[_Row]:
    """Leave out the subgroups of other sites, which a population divided by site has."""
    return [row for row in rows if _is_among(row.group.get("site", site), [site])]


def site_alerts(alerts: Iterable[Alert], sites: Collection[str], config: Config) -> list[Alert]:
    """Return the alerts that the pages and reports of these sites list, in their wording."""
    return [
        site_wording(alert, sites, config)
        for alert in alerts
        if (alert.traits.audience == "everyone" or alert.site) and _fits_sites(alert, sites, config)
    ]


def site_wording(alert: Alert, sites: Collection[str], config: Config) -> Alert:
    """Cut an alert down to the words that its kind lets the staff of these sites read."""
    reads = alert.traits.sites_read
    own = "your region" if any(map(region_in, sites)) else "your site"
    whose = own if _sites_named(alert, config) else "the whole trial"
    # The advice on the monitor's own problems is for those who can reach its folder.
    can_act = reads in ("action", "all") and alert.traits.scope != "monitor"
    # An amendment's reason can say anything. The close is told by its date alone.
    if alert.amended:
        alert = alert.saying(explanation=_CAP_LIFTED if alert.kind == "cap" else AMENDED)
    elif reads != "all" and not alert.closed:
        alert = alert.saying(explanation=f"This concerns {whose}.")
    return alert.replace(
        subject="" if reads == "notice" else alert.subject,
        headline=_NOTICE if reads == "notice" else alert.headline,
        comparison="",
        sites=[] if alert.traits.for_each_site else alert.sites,
        advice=alert.advice
        if can_act
        else f"Ask whoever runs the monitor what it means for {own}.",
        step=None,
        history=[_site_event(event, sites, config) for event in alert.history],
    )


def _site_event(event: AlertEvent, sites: Collection[str], config: Config) -> AlertEvent:
    """Drop the name and the note of anyone from outside these sites: a note can say anything."""
    staff = [entry.address for entry in config.recipients if is_within(entry.place, sites, config)]
    if event.actor == MONITOR or event.actor.lower() in staff:
        return event
    return event.replace(actor="the trial’s team", note="")


def _fits_sites(alert: Alert, sites: Collection[str], config: Config) -> bool:
    if alert.traits.sites_read == "nothing" or not role_may_know("coordinator", alert, config):
        return False
    needed = any if alert.traits.for_each_site and alert.sites else all
    return needed(is_within(site, sites, config) for site in _sites_named(alert, config))


def _sites_named(alert: Alert, config: Config) -> list[str | None]:
    """Return the sites that an alert is about. None stands for sites that are no longer known."""
    if alert.topic != MILESTONE:
        return [*alert.sites]
    groups = milestone_groups(alert, config)
    return [place for group in groups for place in _places(group, config)] if groups else [None]


def _places(group: dict[str, list[str]], config: Config) -> list[str]:
    """Return the sites, or else the regions, that a group is confined to."""
    regions = group.get("region", []) if config.has_regions else []
    return group.get("site") or [*map(region_place, regions)]


def milestone_groups(alert: Alert, config: Config) -> list[dict[str, list[str]]]:
    """Return whom an alert's milestone counts, by the settings. They may no longer have it."""
    milestones = config.forecast.milestones
    return [divided_by(m) for m in milestones if milestone_subject(m.label) == alert.subject]


def _is_among(site: str | None, sites: Collection[str]) -> bool:
    """A site called Region 1 is not the region called 1, though their spellings match."""
    alike = (each for each in sites if bool(region_in(each)) == bool(region_in(site)))
    return site is not None and canonical(site) in map(canonical, alike)


def is_within(place: str | None, sites: Collection[str], config: Config) -> bool:
    """Say whether a place is one of `sites`, or a site in a region that is."""
    region = config.region_of(place) if place and not region_in(place) else None
    return _is_among(place, sites) or bool(region and _is_among(region_place(region), sites))


@dataclass(frozen=True, repr=False)
class Reader:
    """What one address may see and do, in all the roles that trial.toml now lists it in."""

    config: Config
    address: str

    @property
    def entries(self) -> list[Recipient]:
        return [entry for entry in self.config.recipients if entry.address == self.address]

    @property
    def sites(self) -> list[str]:
        """Return the sites and regions that the reader coordinates."""
        return [entry.place for entry in self.entries if entry.place and is_site_staff(entry)]

    @property
    def is_statistician(self) -> bool:
        return self._has("statistician")

    @property
    def runs_trial(self) -> bool:
        """Say whether this is the statistician, or a coordinator of every site."""
        coordinates = any(entry.role == "coordinator" and not entry.place for entry in self.entries)
        return coordinates or self.is_statistician

    @property
    def sees_trial(self) -> bool:
        return self.runs_trial or self._has("dsmb")

    @property
    def waits_for_sign_off(self) -> bool:
        return self.config.alerts.hold_board_mail and self._has("dsmb") and not self.runs_trial

    @property
    def threshold(self) -> int | None:
        return self.config.reports.small_cell_threshold

    def reports(self) -> list[tuple[str, str | None]]:
        """Return the audiences whose report the reader is offered, as role and site."""
        if self.is_statistician:
            return [("statistician", None), ("dsmb", None), ("coordinator", None)]
        own = [(e.role, e.place if e.role == "coordinator" else None) for e in self.entries]
        return list(dict.fromkeys(own))

    def may_read(self, role: str, site: str | None) -> bool:
        """A site's report has its small counts, so even a coordinator of every site may not."""
        if role == "coordinator" and site:
            return self.is_statistician or is_within(site, self.sites, self.config)
        if role == "coordinator":
            return self.runs_trial
        return self.is_statistician or self._has(role)

    def may_acknowledge(self, alert: Alert) -> bool:
        named = _sites_named(alert, self.config)
        own = all(is_within(site, self.sites, self.config) for site in named)
        return self.runs_trial or (bool(named) and own)

    def answers_to(self, alert: Alert) -> tuple[str, ...]:
        """Return the reader's answers to an alert. Only those whose task it is may silence it."""
        if self.is_statistician or (self.runs_trial and not alert.traits.chore):
            # To resolve it would unblock nothing. The next good round does both.
            ends = () if alert.kind == "blocked_source" else ("resolve",)
            return ("acknowledge", "snooze", "escalate", *ends)
        return ("acknowledge", "escalate") if self.may_acknowledge(alert) else ()

    def visible_result(self, result: RoundResult) -> RoundResult:
        if not self.sees_trial:
            return for_sites(result, self.sites, self.config)
        role = next((role for role in ("statistician", "dsmb") if self._has(role)), "coordinator")
        shown = _outcomes_for(result, role, self.config)
        return shown.replace(alerts=self.visible_alerts(result.alerts))

    def visible_alerts(self, alerts: list[Alert]) -> list[Alert]:
        local = site_alerts(alerts, self.sites, self.config) if self.sites else []
        whole = [
            alert if self.runs_trial else board_wording(alert, self.address)
            for alert in filter(self._sees_whole, alerts)
        ]
        shown = {alert.id: alert for alert in [*local, *whole]}
        return [shown[alert.id] for alert in alerts if alert.id in shown]

    def _sees_whole(self, alert: Alert) -> bool:
        in_report = alert.escalated or not (alert.traits.routine or alert.is_problem)
        allowed = any(role_may_know(entry.role, alert, self.config) for entry in self.entries)
        return allowed and (self.runs_trial or (in_report and self._has("dsmb")))

    def _has(self, role: str) -> bool:
        return any(entry.role == role for entry in self.entries)
