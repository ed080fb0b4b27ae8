"""The first page: the board's questions, answered in plain sentences."""

from dataclasses import replace
from datetime import date

from monitor.accrual.results import ASK_WHY, FOLLOW_UP, NO_FINISH, Forecast, Signal
from monitor.audience.suppression import WITHHELD
from monitor.base.values import Unavailable
from monitor.base.wording import day, plural
from monitor.equity.results import Equity
from monitor.facts.plan import explained, versions
from monitor.findings import Alert
from monitor.quality.query import findings_of
from monitor.reports.alerts import alerts_for_board, counted
from monitor.reports.answer import GRAVE, MOST_NAMED, Answer, Chance, Staying
from monitor.reports.final import reached_target, was_reached
from monitor.reports.late_entry import restated_sentence, with_late_entry
from monitor.reports.meetings import comparison
from monitor.reports.representation import is_representative
from monitor.reports.retention import standing_sentence
from monitor.results.round import RoundResult

# The least chance of finishing on time for each verdict.
_CHANCES: tuple[tuple[float, Chance, str], ...] = (
    (0.95, "very_likely", "Very likely"),
    (0.8, "likely", "Likely"),
    (0.2, "uncertain", "Uncertain"),
    (0.05, "unlikely", "Unlikely"),
    (0, "very_unlikely", "Very unlikely"),
)
_STAYING: dict[Signal, tuple[Staying, str]] = {
    "alert": ("grave_excess", "Too many withdraw"),
    "watch": ("excess", "Too many withdraw"),
    "undecided": ("perhaps_excess", "Uncertain"),
    "none": ("no_excess", "No clear excess of withdrawals"),
}
# What the board should review, and why.
_BAD_NEWS = {
    "late": ("the forecast", "the trial is not expected to finish on time"),
    "stalled": ("recruitment", "enrollment has stalled"),
    "off_course": ("representation", "a subgroup is on course to end below its range"),
}
_OVERDUE = "Decide whether to extend the deadline or close recruitment."
_STALLED = "Decide whether to restart or close recruitment, once it is known why it has stalled."
_CAPPED = "Decide whether to raise a cap, or else on more effort, more time or a smaller trial."

_EVEN = 0.5
_RAISED = ("opened", "reopened", "escalated")


def outlook(result: RoundResult) -> dict[str, Answer]:
    on_time = _unless_guessed(_on_time(result), result.trial.caveat)
    finish, fair = "Will the trial finish on time?", "Is it representative?"
    if result.closeout:
        finish, fair = "Did the trial reach its target?", "Was it representative?"
    return {
        finish: _queried(on_time, result, "forecast"),
        fair: _queried(is_representative(result), result, "equity"),
    }


def answers(result: RoundResult, no_alert: str = "No alert is open.") -> dict[str, Answer]:
    return outlook(result) | {
        **_staying(result),
        "What has changed?": _changed(result),
        "What is asked of the board?": _pending_answer(_asked(result, no_alert), result),
    }


def _queried(answer: Answer, result: RoundResult, subject: str) -> Answer:
    """Add the data queries that could change an answer, if there is one to change."""
    if not (result.closeout or isinstance(getattr(result, subject), Forecast | Equity)):
        return answer
    queries = [q for q in result.kept_queries if q.code.changes == subject]
    if not queries:
        return answer
    found = _briefly(findings_of(queries), "are listed under Data quality")
    return replace(answer, sentences=[*answer.sentences, "Data queries could change this.", *found])


def _pending_answer(asked: Answer, result: RoundResult) -> Answer:
    """Keep the requests, but give no verdict while the count itself is in question."""
    if result.look_back or not result.trial.question_caveat:
        return asked
    first = "The team must first settle who counts as enrolled, which could change what follows."
    return Answer("unsettled", "Not yet known", [first, *asked.sentences], asked.advice)


def _unless_guessed(answer: Answer, caveat: str) -> Answer:
    return Answer("not_judged", "Not known", [caveat, *answer.sentences]) if caveat else answer


def _on_time(result: RoundResult) -> Answer:
    if result.closeout:
        return reached_target(result, result.closeout)
    answer = with_late_entry(_on_the_record(result), result)
    if closes := result.recruitment.sentence:
        return replace(answer, sentences=[*answer.sentences, closes])
    return answer


def _on_the_record(result: RoundResult) -> Answer:
    forecast, trial = result.forecast, result.trial
    if isinstance(forecast, Unavailable):
        why = f"There is no forecast, because {forecast.unavailable}."
        return Answer("not_judged", "Not known", [why])
    finish, total = forecast.completion, forecast.at_deadline
    assert total is not None  # a trial always has a deadline
    if forecast.enrolled >= trial.target and finish.median:
        met = [f"The target of {trial.target:,} {was_reached(finish.median, trial.deadline)}."]
        if finish.median > trial.deadline:
            return Answer("met_late", "It finished late", met)
        return Answer("met", "Yes", met)
    if forecast.deadline_passed:
        missed = f"The target of {trial.target:,} was not reached by {day(trial.deadline)}."
        return Answer(
            "missed",
            "No",
            [
                missed,
                forecast.stall.sentence if forecast.stall else _finish(forecast, trial.closed_on),
            ],
        )
    if forecast.too_early:
        return Answer("too_early", "Too early to say", [forecast.basis])
    code, verdict = next((c, v) for least, c, v in _CHANCES if total.probability >= least)
    if stall := forecast.stall:
        may_be_late = stall.may_be_late and not (forecast.pace and forecast.pace.signal == "alert")
        code = code if code in GRAVE and not may_be_late else "uncertain"
        return Answer(code, stall.headline, [stall.sentence, NO_FINISH], ASK_WHY)
    if forecast.probably_reached:
        return Answer(code, "Target probably reached (provisional)", [])
    expected = (
        f"About {total.median:,} are expected by the deadline; the target is {trial.target:,}."
    )
    assumed = [FOLLOW_UP] if forecast.mail and forecast.mail.follow_ups else []
    advice = forecast.remedy.advice if forecast.remedy else None
    return Answer(code, verdict, [expected, _finish(forecast, trial.closed_on), *assumed], advice)


def _finish(forecast: Forecast, closes_on: date | None) -> str:
    finish = forecast.completion
    if not finish.median and closes_on:
        return "Recruitment will probably close short of the target."
    if not finish.median and forecast.mail:
        return "The letters that remain are more likely than not to fall short of the target."
    if not finish.median:
        return "As things stand, the target is unlikely ever to be reached."
    if not finish.upper:
        risk = "the letters may run out first" if forecast.mail else "it could be far later"
        risk = "recruitment may close first" if closes_on else risk
        return f"The finish is expected around {day(finish.median)}, though {risk}."
    return (
        f"The finish should come between {day(finish.lower)} and {day(finish.upper)} "
        f"({forecast.level:.0%} interval)."
    )


def _staying(result: RoundResult) -> dict[str, Answer]:
    """Ask this only of a trial whose records tell who has left."""
    if not (result.retention and result.enrolled):
        return {}
    sentence = standing_sentence(result.retention, result.enrolled)
    return {"Do people stay?": Answer(*_STAYING[result.retention.test.signal], [sentence])}


def _changed(result: RoundResult) -> Answer:
    """Compare with the board's last meeting, or before it has met, with the last cut-off."""
    since = result.since_meeting or result.period
    if since is None:
        if result.enrolled is WITHHELD:
            return Answer(
                "changes", "Not shown", ["Too few have enrolled to show what has changed."]
            )
        first = ["There is no earlier cut-off to compare with."]
        if result.since and result.restatements:
            first.append(f"This report corrects counts of round {result.since.round}.")
        return Answer("changes", "First report", first)
    who = "More have" if since.new is WITHHELD else f"{since.new:,} more" if since.new else "Nobody"
    when = "the last meeting" if result.since_meeting else day(since.as_of)
    if since.new == 0 and not result.since_meeting:
        when = f"the cut-off of {when}"  # or it reads as the day of the last enrollment
    sentences = comparison(result)
    if since.restated or result.restatements:
        sentences.append(restated_sentence(since, result))
    if since.new_withdrawals and since.new_withdrawals is not WITHHELD:
        sentences.append(f"New withdrawals: {since.new_withdrawals:,}.")
    sentences += _plan_news(result, since.round)
    if not result.closeout:  # every site closes with the trial
        sentences += _briefly(since.site_changes, "sites changed status")
    news = _alert_news(alerts_for_board(result), since.as_of)
    quiet = [] if result.look_back else ["No alert was raised or resolved."]
    return Answer("changes", f"{who} enrolled since {when}", [*sentences, *news] or quiet)


def _plan_news(result: RoundResult, since: int) -> list[str]:
    amendments = [each for each in result.amendments if each.round > since]
    if len(amendments) > MOST_NAMED:
        amended = plural(len(versions(amendments)), "amended version")
        told = [f"The plan had {amended}, listed under Changes to the plan."]
    else:
        told = [explained(amendments)] if amendments else []
    kept = [each for each in result.protocol.verdicts if each.amended_in > since]
    return told + [f"{each.name}: {each.sentence}" for each in kept[:MOST_NAMED]]


def _alert_news(alerts: list[Alert], since: date) -> list[str]:
    """Name what was raised or resolved after a cut-off, in whichever round."""
    raised = [
        alert
        for alert in alerts
        if alert.state != "resolved"
        and any(event.change in _RAISED and event.on > since for event in alert.history)
    ]
    resolved = [alert for alert in alerts if alert.resolved_on and alert.resolved_on > since]
    recovered = [alert for alert in resolved if not (alert.amended or alert.closed)]
    news = []
    for severity, many in (("alert", "alerts"), ("watch", "watches")):
        new = [f"New {severity}: {a.headline}." for a in raised if a.severity == severity]
        news += _briefly(new, f"{many} were raised")
    ended = [f"Resolved: {alert.headline}." for alert in recovered]
    news += _briefly(ended, "alerts or watches were resolved")
    ended = [f"Ended by the change of plan: {a.headline}." for a in resolved if a.amended]
    news += _briefly(ended, "alerts or watches ended with the change of plan")
    ended = [f"Closed with recruitment: {a.headline}." for a in resolved if a.closed]
    news += _briefly(ended, "alerts or watches closed with recruitment")
    return news


def _briefly(sentences: list[str], summary: str) -> list[str]:
    return sentences if len(sentences) < MOST_NAMED else [f"{len(sentences):,} {summary}."]


def _stalled(result: RoundResult) -> bool:
    return isinstance(result.forecast, Forecast) and result.forecast.stall is not None


def _bad_news(result: RoundResult) -> list[str]:
    """Return the keys of the bad news on page one, which no all-clear may stand beside."""
    total = result.forecast.at_deadline if isinstance(result.forecast, Forecast) else None
    on_time = _on_time(result).code
    late = on_time in GRAVE or bool(on_time == "uncertain" and total and total.probability < _EVEN)
    late &= not (isinstance(result.forecast, Forecast) and result.forecast.probably_reached)
    pace = ["stalled"] if _stalled(result) and on_time != "missed" else ["late"] * late
    return pace + ["off_course"] * (is_representative(result).code == "off_course")


def _asked(result: RoundResult, no_alert: str) -> Answer:
    if result.look_back:
        return Answer("not_judged", "Nothing", ["This is a look back, which raises no alert."])
    unresolved = [alert for alert in alerts_for_board(result) if alert.state != "resolved"]
    grave = [
        alert
        for alert in unresolved
        if (alert.severity == "alert" or alert.escalated)
        and alert.traits.request
        and not alert.eased
    ]
    overdue = _on_time(result).code == "missed"
    # A passed deadline, a stall or a cap asks more than how to enroll faster.
    instead = _OVERDUE if overdue else _STALLED if _stalled(result) else None
    remedy = result.forecast.remedy if isinstance(result.forecast, Forecast) else None
    instead = instead or (_CAPPED if remedy and remedy.blames_caps else None)
    asked = [
        instead
        if instead and alert.kind == "behind_plan"
        else "Decide how to answer the withdrawals."
        if result.closeout and alert.kind == "retention"
        else str(alert.traits.request).format(headline=alert.headline, action=alert.advice)
        for alert in grave
    ]
    requests = list(dict.fromkeys([_OVERDUE] * overdue + asked))
    others = [alert for alert in unresolved if alert not in grave]
    following = "also following" if grave else "following"
    rest = [f"The team is {following} {counted(others)}, listed under Alerts."] if others else []
    if pending := sum(made.status in ("open", "answered") for made in result.recommendations):
        rest.append(f"Still open from earlier meetings: {plural(pending, 'recommendation')}.")
    bad_news = _bad_news(result)
    if not requests and bad_news:
        subjects, reasons = zip(*(_BAD_NEWS[key] for key in bad_news), strict=True)
        why = f"No alert calls for a decision, but {', and '.join(reasons)}."
        return Answer("review", f"Review {' and '.join(subjects)}", [why], " ".join(rest))
    if not requests:
        return Answer("no_decision", "No decision is needed", rest or [no_alert])
    verdict = f"{len(requests)} decisions are needed" if requests[1:] else "A decision is needed"
    kinds = {alert.kind for alert in grave}
    for key in {"late", "stalled"}.intersection(bad_news):
        if not overdue and "behind_plan" not in kinds:
            rest.insert(0, "Review {} too: {}.".format(*_BAD_NEWS[key]))
    if len(requests) > MOST_NAMED:
        rest.insert(0, "The other requests are under Alerts.")
    return Answer("decide", verdict, requests[:MOST_NAMED], " ".join(rest))
