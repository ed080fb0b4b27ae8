"""The kinds of alert, and who may know what of each."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import AfterValidator

# The monitor's own problems that a round resolves by succeeding.
RoundProblem = Literal["failed_round", "missed_round", "blocked_source", "broken_config"]


@dataclass(frozen=True, kw_only=True)
class AlertKind:
    """What an alert of one kind is. The defaults disclose the least."""

    # What it is about: the trial, the one site that each finding names, or the monitor itself.
    scope: Literal["trial", "site", "monitor"] = "trial"
    # "team" is whoever runs the trial centrally. One for the "statistician" reaches nobody else,
    # except that `[events] board` opens those about events to the board.
    audience: Literal["everyone", "team", "statistician"]
    # How much of its wording a site's staff may read. Each adds to the one before: "notice" says
    # only that there is an alert. They never read its `comparison`.
    sites_read: Literal["nothing", "notice", "headline", "action", "all"] = "nothing"
    # Whether its figures count people, and so go under `small_cell_threshold`.
    counts_people: bool = True
    # What it asks of the board once it is grave. None asks nothing.
    request: str | None = "{headline}. {action}"
    # Everyday work, which the board's report lists only if it is escalated.
    routine: bool = False
    # It is about the monitor's own messages, so the board never gets it for want of a team.
    about_mail: bool = False
    # A standing task of the statistician's: time does not escalate it, and each return is news.
    chore: bool = False
    # It is about recruiting, and so ends when recruitment closes.
    of_recruitment: bool = False
    # It holds for each of its sites alone, so the staff of any one of them are told.
    for_each_site: bool = False
    # It is an order to those who screen, which tells a count that the board's report may hide.
    kept_from_board: bool = False


_PROBLEM = AlertKind(scope="monitor", audience="team", sites_read="headline", counts_people=False)
ALERT_KINDS = {
    "underrepresentation": AlertKind(
        of_recruitment=True,
        audience="everyone",
        sites_read="action",
        request="Decide how to answer the shortfall: recruit more of those who are lacking, past "
        "the target if need be, or report it as a limit of the trial.",
    ),
    "stopping_rule": AlertKind(of_recruitment=True, audience="everyone", sites_read="action"),
    "behind_plan": AlertKind(
        of_recruitment=True,
        audience="everyone",
        sites_read="headline",
        request="Decide how to answer slow enrollment: more effort, more time or a smaller trial.",
    ),
    "milestone": AlertKind(of_recruitment=True, audience="everyone", sites_read="action"),
    "cap": AlertKind(
        audience="everyone",
        sites_read="action",
        request=None,
        routine=True,
        for_each_site=True,
        kept_from_board=True,
        of_recruitment=True,
    ),
    "quiet_site": AlertKind(
        of_recruitment=True, scope="site", audience="everyone", sites_read="all"
    ),
    "late_site": AlertKind(
        of_recruitment=True,
        scope="site",
        audience="everyone",
        sites_read="all",
        counts_people=False,
    ),
    "events": AlertKind(audience="statistician"),
    "retention": AlertKind(
        audience="everyone",
        sites_read="headline",
        request="Decide how to answer the withdrawals: better retention or a larger trial.",
    ),
    "site_outlier": AlertKind(scope="site", audience="everyone", sites_read="action", request=None),
    "data_quality": AlertKind(audience="team", sites_read="headline", counts_people=False),
    "mailing": AlertKind(
        of_recruitment=True, audience="team", sites_read="headline", counts_people=False
    ),
    "withdrawn_letters": AlertKind(
        audience="team", counts_people=False, request=None, routine=True
    ),
    "failed_round": _PROBLEM,
    "missed_round": replace(_PROBLEM, sites_read="all"),
    "blocked_source": _PROBLEM,
    "broken_config": replace(_PROBLEM, sites_read="all"),
    "undeliverable_mail": replace(_PROBLEM, sites_read="notice", about_mail=True),
    "held_mail": replace(_PROBLEM, sites_read="all", about_mail=True, chore=True),
    "meeting": replace(_PROBLEM, sites_read="all", about_mail=True, chore=True),
}
MILESTONE = "milestone"
# The topics that differ from the rest of their kind.
TOPICS = {
    ("stopping_rule", "learning"): replace(ALERT_KINDS["stopping_rule"], request=None),
    ("site_outlier", "screen_failure"): replace(ALERT_KINDS["site_outlier"], of_recruitment=True),
    ("cap", "overrun"): AlertKind(audience="everyone"),
    ("cap", "unmatched"): AlertKind(
        audience="team", counts_people=False, routine=True, of_recruitment=True
    ),
    ("data_quality", "after_close"): AlertKind(
        scope="site", audience="everyone", sites_read="action", counts_people=False
    ),
    ("events", "query"): replace(ALERT_KINDS["events"], routine=True, counts_people=False),
    ("retention", "query"): AlertKind(audience="statistician", routine=True, counts_people=False),
    ("events", "due"): replace(ALERT_KINDS["events"], request=None),
    ("mailing", "list"): replace(ALERT_KINDS["mailing"], routine=True),
    ("mailing", "backlog"): AlertKind(
        of_recruitment=True, scope="site", audience="team", sites_read="all"
    ),
    ("mailing", "ended"): replace(ALERT_KINDS["mailing"], counts_people=True),
}


def milestone_subject(label: str) -> str:
    return f"milestone:{label}"


def _check_kind(kind: str) -> str:
    if kind not in ALERT_KINDS:
        raise ValueError(f"write one of {', '.join(ALERT_KINDS)}")
    return kind


Kind = Annotated[str, AfterValidator(_check_kind)]
