"""The row of numbers at the head of a report."""

from monitor.accrual.results import Forecast
from monitor.accrual.unentered import worth_telling
from monitor.audience.suppression import WITHHELD
from monitor.base.wording import day
from monitor.reports.final import final_figures
from monitor.results.round import RoundResult


def headline_figures(result: RoundResult) -> list[tuple[str, str, str]]:
    """Return the figures, each as a label, a value and a remark."""
    trial, forecast, enrolled = result.trial, result.forecast, result.enrolled
    share = ""
    if enrolled is not WITHHELD:
        part = enrolled / trial.target
        share = f"{part if part >= 1 else min(part, 0.99):.0%} "  # 100% only once it is met
    figures = [("Enrolled", f"{enrolled:,}", f"{share}of the target of {trial.target:,}")]
    if more := isinstance(forecast, Forecast) and worth_telling(forecast.reporting, enrolled):
        remark = f"of {trial.target:,}; probably {more.median:,} more not yet entered"
        figures = [("Enrolled", f"{enrolled:,}", remark)]
    if trial.question_caveat:
        figures = [("Enrolled", f"{enrolled:,}", "who counts is still an open question")]
    if result.closeout:
        return [*figures, *final_figures(result, result.closeout)]
    if trial.question_caveat or not isinstance(forecast, Forecast):
        return [*figures, ("Deadline", day(trial.deadline), "")]
    tense = "was" if forecast.deadline_passed else "is"
    deadline, finish = f"the deadline {tense} {day(trial.deadline)}", forecast.completion.median
    if enrolled >= trial.target:
        return [
            *figures,
            ("Target reached", day(finish), ""),
            ("Deadline", day(trial.deadline), ""),
        ]
    if pace := forecast.pace:
        lead = enrolled - pace.planned
        where = f"{abs(lead):,} {'ahead of' if lead > 0 else 'behind'}" if lead else "exactly on"
        what = "the record" if more else "enrollment"
        figures.append(("Planned by now", f"{pace.planned:,}", f"{what} is {where} plan"))
    if forecast.too_early:
        return [*figures, ("Expected finish", "Too early to say", deadline)]
    if forecast.stall:
        return [*figures, ("Expected finish", "Not known", "enrollment has stalled")]
    if forecast.probably_reached:
        return [*figures, ("Target reached", "Probably", f"provisional; {deadline}")]
    total = forecast.at_deadline
    if forecast.deadline_passed or total is None:
        expected = day(finish) if finish else "Not in sight"
        return [*figures, ("Expected finish", expected, deadline)]
    if finish:
        figures.append(("Expected finish", day(finish), deadline))
    else:
        figures.append(("Expected in all", f"{total.median:,}", "by the deadline"))
    by = f"to reach {trial.target:,} by {day(trial.deadline)}"
    return [*figures, ("Chance of finishing on time", total.chance.capitalize(), by)]
