"""The first page: the board's questions, answered in plain sentences."""

from dataclasses import dataclass, replace
from typing import Literal

from monitor.accrual.results import FOLLOW_UP, Forecast
from monitor.audience.suppression import WITHHELD
from monitor.counts.doubts import queries_of_round
from monitor.equity.results import Equity, SubgroupEquity
from monitor.reports.alerts import alerts_for_board, standing
from monitor.reports.prospects import ending_sentences
from monitor.reports.retention import standing_sentence
from monitor.results import RoundResult
from monitor.values import Unavailable
from monitor.wording import day, heading, plural

Tone = Literal["good", "watch", "alert", "none"]
# The least chance of finishing on time for each verdict.
_VERDICTS: tuple[tuple[float, Tone, str], ...] = (
    (0.95, "good", "Very likely"),
    (0.8, "good", "Likely"),
    (0.2, "watch", "Uncertain"),
    (0.05, "alert", "Unlikely"),
    (0, "alert", "Very unlikely"),
)
_STAYING: dict[str, tuple[Tone, str]] = {
    "alert": ("alert", "Too many withdraw"),
    "watch": ("watch", "Too many withdraw"),
    "undecided": ("none", "Uncertain"),
    "none": ("none", "No clear excess of withdrawals"),
}
_MOST_NAMED = 3


@dataclass(frozen=True)
class Answer:
    tone: Tone
    verdict: str
    sentences: list[str]
    advice: str | None = None


def outlook(result: RoundResult) -> dict[str, Answer]:
    on_time = _unless_guessed(_on_time(result), result.trial.caveat)
    return {
        "Will the trial finish on time?": _queried(on_time, result, "forecast"),
        "Is it representative?": _queried(_representative(result), result, "equity"),
    }


def answers(result: RoundResult) -> dict[str, Answer]:
    return outlook(result) | {
        **_staying(result),
        "What has changed?": _changed(result),
        "What is asked of the board?": _pending_answer(_asked(result), result),
    }


def _queried(answer: Answer, result: RoundResult, subject: str) -> Answer:
    """Add the data queries that could change an answer, if there is one to change."""
    if not isinstance(getattr(result, subject), Forecast | Equity):
        return answer
    queries = [q for q in queries_of_round(result.sources) if q.doubt.changes == subject]
    if not queries:
        return answer
    found = _briefly([query.finding for query in queries], "are listed under Data quality")
    return replace(answer, sentences=[*answer.sentences, "Data queries could change this.", *found])


def _pending_answer(asked: Answer, result: RoundResult) -> Answer:
    """Keep the requests, but give no verdict while the count itself is in question."""
    if result.look_back or not result.trial.question_caveat:
        return asked
    first = "The team must first settle who counts as enrolled, which could change what follows."
    return Answer("watch", "Not yet known", [first, *asked.sentences], asked.advice)


def _unless_guessed(answer: Answer, caveat: str) -> Answer:
    return Answer("none", "Not known", [caveat, *answer.sentences]) if caveat else answer


def _on_time(result: RoundResult) -> Answer:
    forecast, trial = result.forecast, result.trial
    if isinstance(forecast, Unavailable):
        return Answer(
            "none", "Not known", [f"There is no forecast, because {forecast.unavailable}."]
        )
    finish, total = forecast.completion, forecast.at_deadline
    assert total is not None  # a trial always has a deadline
    if forecast.enrolled >= trial.target and finish.median:
        spare = (trial.deadline - finish.median).days
        when = (
            f"{plural(abs(spare), 'day')} {'before' if spare > 0 else 'after'}" if spare else "on"
        )
        met = [
            f"The target of {trial.target:,} was reached on {day(finish.median)}, "
            f"{when} the deadline."
        ]
        return (
            Answer("good", "Yes", met) if spare >= 0 else Answer("watch", "It finished late", met)
        )
    if forecast.deadline_passed:
        missed = f"The target of {trial.target:,} was not reached by {day(trial.deadline)}."
        return Answer("alert", "No", [missed, _finish(forecast)])
    if forecast.too_early:
        return Answer("none", "Too early to say", [forecast.basis])
    tone, verdict = next((t, v) for least, t, v in _VERDICTS if total.probability >= least)
    expected = (
        f"About {total.median:,} are expected by the deadline; the target is {trial.target:,}."
    )
    assumed = [FOLLOW_UP] if forecast.mail and forecast.mail.follow_ups else []
    return Answer(
        tone,
        verdict,
        [expected, _finish(forecast), *assumed],
        forecast.remedy.advice if forecast.remedy else None,
    )


def _finish(forecast: Forecast) -> str:
    finish = forecast.completion
    if not finish.median and forecast.mail:
        return "The letters that remain are more likely than not to fall short of the target."
    if not finish.median:
        return "As things stand, the target is unlikely ever to be reached."
    if not finish.upper:
        doubt = "the letters may run out first" if forecast.mail else "it could be far later"
        return f"The finish is expected around {day(finish.median)}, though {doubt}."
    return (
        f"The finish should come between {day(finish.lower)} and {day(finish.upper)} "
        f"({forecast.level:.0%} interval)."
    )


def _representative(result: RoundResult) -> Answer:
    equity = result.equity
    if equity is None:
        return Answer("none", "Not assessed", ["No target population is set to compare with."])
    if isinstance(equity, Unavailable):
        return Answer(
            "none", "Not known", [f"There is no comparison, because {equity.unavailable}."]
        )
    told = [s for s in equity.subgroups if s.known and s.share is not WITHHELD]
    low = [s for s in told if s.category in ("absent", "highly_under", "under")]
    earlier = {a.subject: a for a in standing(result) if a.kind == "underrepresentation"}
    # An alert that stands on the forecast alone has no signal from the counts.
    warned = {key for key, alert in earlier.items() if not alert.eased}
    short = _widest([s for s in equity.subgroups if s.signal != "none" or s.key in warned])
    named = short or _widest([s for s in equity.subgroups if s.key in earlier and s.known])
    sentences = [_shortfall(subgroup) for subgroup in named[:_MOST_NAMED]]
    if named[_MOST_NAMED:]:
        sentences.append(f"Also short: {_names(named[_MOST_NAMED:])}.")
    if named and not short:
        sentences.append("That would not raise an alert today, but does not close the earlier one.")
    if weak := _widest([s for s in low if not any(s.within(other) for other in named)]):
        also = "also " * bool(named)
        sentences.append(
            f"Numbers are {also}low for {_names(weak)}, on evidence too weak to act on."
        )
    if any(subgroup.signal == "alert" for subgroup in short):
        return Answer("alert", "No", sentences, _prospects(result))
    if named:
        return Answer("watch", "Perhaps not" if short else "Not yet", sentences, _prospects(result))
    below = sum(s.enrolled < min(s.lower, s.upper) for s in told)
    if weak or below or len(told) < len(equity.subgroups):
        unclear = "No subgroup is short by enough to raise a watch or an alert."
        if below:
            unclear = (
                f"Of {len(equity.subgroups)} subgroups, {below} {'are' if below > 1 else 'is'} "
                "below the equitable range, but not by enough to raise a watch or an alert."
            )
        return Answer("none", "No clear shortfall", sentences or [unclear], _prospects(result))
    by = " and by ".join(heading(name).lower() for name in equity.unknown)
    return Answer(
        "good", "Yes", [f"By {by}, no subgroup is below its equitable range."], _prospects(result)
    )


def _widest(subgroups: list[SubgroupEquity]) -> list[SubgroupEquity]:
    """The gravest and widest first, without those that lie within one of them."""
    named: list[SubgroupEquity] = []
    for subgroup in sorted(subgroups, key=lambda s: (s.signal != "alert", len(s.group))):
        if not any(subgroup.within(wider) for wider in named):
            named.append(subgroup)
    return named


def _names(subgroups: list[SubgroupEquity]) -> str:
    *first, last = [f"“{s.label}”" for s in subgroups[:_MOST_NAMED]] + ["others"] * bool(
        subgroups[_MOST_NAMED:]
    )
    return f"{', '.join(first)} and {last}" if first else last


def _shortfall(subgroup: SubgroupEquity) -> str:
    share = subgroup.share
    of = "too few" if share is WITHHELD else f"{share:.1%}" if share else "none"
    return (
        f"The group “{subgroup.label}” is {subgroup.target_share:.1%} of the population, "
        f"but {of} of the participants."
    )


def _prospects(result: RoundResult) -> str | None:
    return " ".join(ending_sentences(result)) or None


def _staying(result: RoundResult) -> dict[str, Answer]:
    """Ask this only of a trial whose records tell who has left."""
    if not (result.retention and result.enrolled):
        return {}
    sentence = standing_sentence(result.retention, result.enrolled)
    return {"Do people stay?": Answer(*_STAYING[result.retention.test.signal], [sentence])}


def _changed(result: RoundResult) -> Answer:
    since = result.since
    if since is None:
        if result.enrolled is WITHHELD:
            return Answer("none", "Not shown", ["Too few have enrolled to show what has changed."])
        return Answer("none", "First report", ["There is no earlier round to compare with."])
    who = "More have" if since.new is WITHHELD else f"{since.new:,} more" if since.new else "Nobody"
    verdict, sentences = f"{who} enrolled since {day(since.as_of)}", []
    if since.restated is WITHHELD or result.restatements:
        net = since.restated is not WITHHELD and since.restated
        by = (
            f", which {'raised' if net > 0 else 'lowered'} the total by {abs(net):,}" if net else ""
        )
        sentences.append(f"Earlier records were corrected{by}.")
    if since.new_withdrawals and since.new_withdrawals is not WITHHELD:
        sentences.append(f"New withdrawals: {since.new_withdrawals:,}.")
    sentences += [a.sentence for a in result.amendments if a.round > since.round]
    sentences += _briefly(since.site_changes, "sites changed status")
    changed = [alert for alert in alerts_for_board(result) if alert.changed]
    raised = [f"New {a.severity}: {a.headline}." for a in changed if a.state != "resolved"]
    resolved = [f"Resolved: {a.headline}." for a in changed if a.state == "resolved"]
    sentences += _briefly(raised, "alerts or watches were raised") + _briefly(
        resolved, "alerts or watches were resolved"
    )
    return Answer("none", verdict, sentences or ["No alert was raised or resolved."])


def _briefly(sentences: list[str], summary: str) -> list[str]:
    return sentences if len(sentences) < _MOST_NAMED else [f"{len(sentences):,} {summary}."]


def _asked(result: RoundResult) -> Answer:
    if result.look_back:
        return Answer("none", "Nothing", ["This is a look back, which raises no alert."])
    unresolved = [alert for alert in alerts_for_board(result) if alert.state != "resolved"]
    grave = [
        alert
        for alert in unresolved
        if (alert.severity == "alert" or alert.escalated)
        and alert.traits.request
        and not alert.eased
    ]
    overdue = _on_time(result).verdict == "No"
    # Once the deadline has passed, the request about it takes the place of one about pace.
    asking = [alert for alert in grave if not (overdue and alert.kind == "behind_plan")]
    asked = [str(a.traits.request).format(headline=a.headline, action=a.action) for a in asking]
    requests = list(dict.fromkeys(asked))
    if overdue:
        requests.insert(0, "Decide whether to extend the deadline or close recruitment.")
    others = len(unresolved) - len(grave)
    rest = [f"The team is following {plural(others, 'open item')}, listed under Alerts."] * bool(
        others
    )
    if not requests and _on_time(result).tone == "alert":
        doubt = "No alert calls for a decision, but the trial is not expected to finish on time."
        return Answer("watch", "Review the forecast", [doubt], " ".join(rest))
    if not requests:
        return Answer("good", "No decision is needed", rest or ["No alert is open."])
    verdict = f"{len(requests)} decisions are needed" if requests[1:] else "A decision is needed"
    if len(requests) > _MOST_NAMED:
        rest.insert(0, "The other requests are under Alerts.")
    return Answer("alert", verdict, requests[:_MOST_NAMED], " ".join(rest))
