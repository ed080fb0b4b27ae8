"""Whether the trial is representative, in the same words on page one and in its section."""

from monitor.accrual.prospects import Prospects
from monitor.accrual.results import Forecast
from monitor.audience.suppression import WITHHELD
from monitor.base.values import Unavailable
from monitor.base.wording import chance_text, heading
from monitor.equity.results import Equity, SubgroupEquity
from monitor.reports.alerts import standing
from monitor.reports.answer import MOST_NAMED, Answer
from monitor.reports.prospects import ending_chance, ending_sentences, is_full
from monitor.results.round import RoundResult

# The chances of ending representative below which it is unlikely, and from which it is likely.
_UNLIKELY, _LIKELY = 0.2, 0.8
_MOST_LISTED = 12


def flags(result: RoundResult) -> dict[str, str]:
    """Return "watch" or "alert" by subgroup key: today's signal, or else that of an open alert."""
    if not isinstance(result.equity, Equity) or result.closeout:
        return {}
    raised = {a.subject: a.severity for a in standing(result) if a.kind == "underrepresentation"}
    return {**raised, **{s.key: s.signal for s in result.equity.subgroups if s.signal != "none"}}


def crossed_concerns(result: RoundResult) -> list[SubgroupEquity]:
    """Return the flagged subgroups that cross attributes and say more than a wider one does."""
    subgroups = result.equity.subgroups if isinstance(result.equity, Equity) else []
    flagged = flags(result)
    named = _widest([s for s in subgroups if s.key in flagged])
    return [s for s in named if len(s.group) > 1][:_MOST_LISTED]


def is_representative(result: RoundResult) -> Answer:
    equity = result.equity
    if equity is None:
        return Answer(
            "not_judged", "Not assessed", ["No target population is set to compare with."]
        )
    if isinstance(equity, Unavailable):
        why = f"There is no comparison, because {equity.unavailable}."
        return Answer("not_judged", "Not known", [why])
    if result.closeout:
        return _in_the_end(equity, result.closeout.ended_short)
    flagged = flags(result)
    named = _widest([s for s in equity.subgroups if s.key in flagged and s.known])
    warned = {
        a.subject for a in standing(result) if a.kind == "underrepresentation" and not a.eased
    }
    current = [s for s in named if s.signal != "none" or s.key in warned]
    sentences = [_shortfall(s, s in current, flagged[s.key]) for s in named[:MOST_NAMED]]
    if named[MOST_NAMED:]:
        sentences.append(f"A watch or an alert is also open for {_names(named[MOST_NAMED:])}.")
    prospects = _prospects(result)
    ended_short = prospects.ended_short if prospects else None
    if short := _widest([s for s in equity.subgroups if s.group in (ended_short or [])]):
        why = "below range, and below what a random sample of this size would give"
        return Answer("short", "No", [f"Ended {why}: {_names(short)}.", *sentences])
    below = _widest(
        [
            s
            for s in equity.subgroups
            if s.standing == "Below range"
            and not any(s.within(other) or other.within(s) for other in named)
        ]
    )
    # Among many crossed subgroups, some are always below their range.
    if below := [s for s in below if len(s.group) == 1] or ([] if named else below):
        lead = "Also below range" if named else "Below range"
        over = ended_short is not None
        but = "as chance could explain" if over else "with no watch or alert so far"
        sentences.append(f"{lead}, {but}: {_names(below)}.")
        if not (named or over):
            allowing = ", allowing for repeated looks at many subgroups"
            sentences.append(f"Chance is not ruled out{allowing * (equity.rule == 'sequential')}.")
    chance = ending_chance(result)
    ending = " ".join(each for each in _ending(result) if each not in sentences) or None
    # A low chance alone may only mean that the first sites are unlike those to come.
    off_course = chance is not None and chance < _UNLIKELY and (current or _heading_out(result))
    on_course = chance is not None and chance >= _LIKELY
    if any(s.signal == "alert" for s in named):
        return Answer("short", "No", sentences, ending)
    if off_course:
        sentences = sentences or ["No subgroup is under-represented so far."]
        return Answer("off_course", "Not on course", sentences, ending)
    if ended_short is not None and not current and (below or named):
        return Answer("in_range", "Yes", ["No subgroup ended short.", *sentences])
    if named:
        verdict = "Perhaps not" if current and not on_course else "Not yet"
        return Answer("perhaps_short", verdict, sentences, ending)
    if below and on_course:
        return Answer("in_range", "On course", sentences, ending)
    if below or not all(s.standing for s in equity.subgroups):
        sentences = sentences or ["No subgroup is under-represented."]
        return Answer("unclear", "No clear shortfall", sentences, ending)
    by = " and by ".join(heading(name).lower() for name in equity.unknown)
    verdict = "Yes" if on_course or not ending else "Yes, so far"
    return Answer("in_range", verdict, [f"By {by}, no subgroup is below its range."], ending)


def _in_the_end(equity: Equity, ended_short: list[dict[str, str]] | None) -> Answer:
    """Give the final verdict. A subgroup that the rounds' own test rejects is short too."""
    short = _widest(
        [s for s in equity.subgroups if s.group in (ended_short or []) or s.signal == "alert"]
    )
    below = [
        s
        for s in equity.subgroups
        if (s.signal == "watch" or (len(s.group) == 1 and s.standing == "Below range"))
        and not any(s.within(other) for other in short)
    ]
    also = [f"Below range, but not clearly short: {_names(_widest(below))}."] if below else []
    if not short and ended_short is None:
        return Answer("not_judged", "Too few to judge", ["No subgroup was large enough.", *also])
    if not short:
        return Answer("in_range", "Yes", ["No subgroup ended short.", *also])
    said = [f"“{s.label}” ended short{_against(s)}." for s in short[:MOST_NAMED]]
    others = [f"So did {_names(short[MOST_NAMED:])}."] if short[MOST_NAMED:] else []
    return Answer("short", "No", [*said, *others, *also])


def _ending(result: RoundResult) -> list[str]:
    """Word how the trial will end, and say so if a fair sample would do little better."""
    sentences, chance = ending_sentences(result), ending_chance(result)
    mirrored = prospects.if_mirrored if (prospects := _prospects(result)) else None
    if chance is None or mirrored is None or max(chance, mirrored) >= _UNLIKELY or is_full(result):
        return sentences
    sample = "Even a random sample of the population from now on"
    return [*sentences[:1], f"{sample} would give {chance_text(mirrored)}.", *sentences[1:]]


def _prospects(result: RoundResult) -> Prospects | None:
    return result.forecast.prospects if isinstance(result.forecast, Forecast) else None


def _heading_out(result: RoundResult) -> bool:
    prospects = _prospects(result)
    return bool(prospects and any(subgroup.heading_out for subgroup in prospects.subgroups))


def _widest(subgroups: list[SubgroupEquity]) -> list[SubgroupEquity]:
    """Return the gravest and widest first, without those that lie within one of them."""
    named: list[SubgroupEquity] = []
    for subgroup in sorted(subgroups, key=lambda s: (s.signal != "alert", len(s.group))):
        if not any(subgroup.within(wider) for wider in named):
            named.append(subgroup)
    return named


def _names(subgroups: list[SubgroupEquity]) -> str:
    others = ["others"] if subgroups[MOST_NAMED:] else []
    *first, last = [f"“{s.label}”" for s in subgroups[:MOST_NAMED]] + others
    return f"{', '.join(first)} and {last}" if first else last


def _shortfall(subgroup: SubgroupEquity, current: bool, level: str) -> str:
    if subgroup.signal != "none":
        state = "is under-represented"
    else:
        state = "is heading below its range" if current else f"still has its {level} open"
    return f"“{subgroup.label}” {state}{_against(subgroup)}."


def _against(subgroup: SubgroupEquity) -> str:
    if subgroup.share is WITHHELD:
        return ""
    share = f"{subgroup.share:.1%}" if subgroup.share else "none"
    return f": {share} of the participants, against {subgroup.target_share:.1%} of the population"
