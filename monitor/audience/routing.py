"""Who hears of which alert."""

from dataclasses import dataclass, field

from monitor.audience.policy import is_site_staff, may_know
from monitor.base.values import canonical
from monitor.config.file import Config
from monitor.config.recipients import Audience, Recipient
from monitor.findings import Alert, Notice, Reason, TrackedAlert

# The board hears that an alert began, grew or ended. Handling it is the team's business.
ROUTINE = ("acknowledged", "snoozed", "reminder")
# The subject of the one alert that stands for all the e-mail that an outage keeps back.
MAIL_SERVER = "the mail server"


@dataclass
class Post:
    """The news for one address, and the capacities in which that address gets it."""

    notices: list[Notice] = field(default_factory=list)
    entries: list[Audience] = field(default_factory=list)

    @property
    def widest(self) -> Audience:
        """Return the entry whose report shows the most."""
        order = ("statistician", "dsmb", "coordinator")
        return min(
            self.entries, key=lambda e: (is_site_staff(e), order.index(e.role), bool(e.site))
        )

    @property
    def role(self) -> str:
        """Return the role that the message is written for."""
        return "coordinator" if is_site_staff(self.widest) else self.widest.role


def audiences(config: Config) -> list[Audience]:
    return [*config.recipients, *config.alerts.channels]


def places_of(address: str, role: str, place: str | None, config: Config) -> list[str]:
    """Return every site and region of someone who is written to as the staff of `place`."""
    if not (role == "coordinator" and place):
        return []
    own = (e.place for e in audiences(config) if e.address == address and is_site_staff(e))
    return list(dict.fromkeys(filter(None, own))) or [place]


def is_held(entry: Audience, config: Config) -> bool:
    return config.alerts.hold_board_mail and entry.role == "dsmb"


def route(alerts: list[TrackedAlert], config: Config) -> tuple[list[TrackedAlert], dict[str, Post]]:
    """Return the news by address, and the alerts with a note of who has now been told."""
    posts: dict[str, Post] = {}
    after = []
    for alert in alerts:
        if alert.only_filed and config.email.host:
            filed = {entry.address for entry in config.recipients}
            alert = alert.replace(told=sorted(set(alert.told) - filed))
        reached: set[str] = set()
        for entry in concerned(alert, config):
            if reason := _reason(alert, entry):
                post = posts.setdefault(entry.address, Post())
                post.entries.append(entry)
                if entry.address not in reached:
                    first = entry.address not in alert.told
                    post.notices.append(Notice(alert=alert.public(), reason=reason, first=first))
                reached.add(entry.address)
        told = [] if alert.news == "resolved" else sorted({*alert.told, *reached})
        only_filed = bool(told) and not config.email.host
        after.append(alert.replace(told=told, news=None, snooze_ended=False, only_filed=only_filed))
    return after, posts


def concerned(alert: Alert, config: Config) -> list[Audience]:
    """Return those who are sent this alert."""
    traits = alert.traits
    everyone = [entry for entry in audiences(config) if may_know(entry, alert, config)]
    if alert.kind == "undeliverable_mail":
        everyone = [
            entry
            for entry in everyone
            if entry.address != alert.subject
            and not (alert.subject == MAIL_SERVER and isinstance(entry, Recipient))
        ]
    willing = [entry for entry in everyone if _accepts(entry, alert)]
    if traits.audience != "team" or alert.escalated:
        return willing
    # With no central team, they go to the nearest who is listed.
    by_role = [entry for entry in willing if entry.kinds is None]
    team = [entry for entry in by_role if entry.role != "dsmb"]
    if traits.chore:
        chosen = [entry for entry in team if entry.role == "statistician"] or team
    else:
        chosen = [entry for entry in team if not entry.place] or team
    asked = [entry for entry in willing if entry.kinds is not None]
    board = not traits.about_mail and not asked
    return asked + (chosen or (by_role if board else []))


def _accepts(entry: Audience, alert: Alert) -> bool:
    least = entry.severity or ("alert" if entry.role == "dsmb" else "watch")
    elsewhere = alert.site and entry.site and canonical(alert.site) != canonical(entry.site)
    wanted = entry.kinds is None or alert.kind in entry.kinds
    return wanted and not elsewhere and least in ("watch", alert.severity)


def _reason(alert: TrackedAlert, entry: Audience) -> Reason | None:
    if entry.address not in alert.told:
        if alert.state not in ("open", "acknowledged"):
            return None
        return alert.news if alert.news in ("escalated", "reopened") else "opened"
    last = alert.history[-1]
    if entry.role == "dsmb" and (alert.news in ROUTINE or alert.snooze_ended):
        return None
    own_doing = alert.news == last.change and last.actor.lower() == entry.address
    done = alert.prompt and alert.news == "resolved"
    return None if own_doing or done else alert.news
