"""What is said of a trial whose recruitment has closed: in the past tense, and for good."""

from datetime import date

from monitor.accrual.results import EarlierForecast
from monitor.audience.suppression import WITHHELD
from monitor.base.wording import day, plural
from monitor.quality.codes import Code
from monitor.reports.answer import Answer
from monitor.results.closeout import Closeout
from monitor.results.round import RoundResult


def final_figures(result: RoundResult, final: Closeout) -> list[tuple[str, str, str]]:
    """Return the headline figures that follow the count."""
    trial = result.trial
    figures = [("Planned by the close", f"{final.planned:,}", "")]
    if final.reached_on:
        figures = [("Target reached", day(final.reached_on), "")]
    deadline = f"the deadline was {day(trial.deadline)}"
    return [*figures, ("Recruitment closed", day(trial.closed_on), deadline)]


def reached_target(result: RoundResult, final: Closeout) -> Answer:
    trial, enrolled = result.trial, result.enrolled
    rest = [result.recruitment.sentence, *_caveats(result, final)]
    if enrolled is WITHHELD:
        return Answer("not_judged", "Not shown", ["Too few enrolled to show the count.", *rest])
    count = f"It enrolled {enrolled:,}, against a target of {trial.target:,}."
    if enrolled < trial.target:
        verdict = "Not on the records so far" if final.may_rise else "No"
        return Answer("closed_short", verdict, [count, *rest])
    if not final.reached_on:
        return Answer("met", "Yes", [count, *rest])
    met = [count, f"That {was_reached(final.reached_on, trial.deadline)}.", *rest]
    late = final.reached_on > trial.deadline
    return Answer("met_late", "Yes, late", met) if late else Answer("met", "Yes", met)


def was_reached(on: date, deadline: date) -> str:
    spare = (deadline - on).days
    when = f"{plural(abs(spare), 'day')} {'before' if spare > 0 else 'after'}" if spare else "on"
    return f"was reached on {day(on)}, {when} the deadline"


def _caveats(result: RoundResult, final: Closeout) -> list[str]:
    after = next((q.count for q in result.queries if q.code is Code.ENROLLED_AFTER_CLOSE), 0)
    who = "some" if after is WITHHELD else f"{after:,}"
    spans = result.protocol.closed_spans
    said = [f"It was also closed {spans}."] if spans else []
    when = "while it was closed" if spans else "after the close"
    said += [f"The count includes {who} who enrolled {when}."] if after else []
    return said + ["Records that are entered late may still add to it."] * final.may_rise


def finish_held(forecast: EarlierForecast, result: RoundResult) -> bool | None:
    """Say whether its interval held the day of the target. None if the close hid the answer."""
    final, finish, trial = result.closeout, forecast.completion, result.trial
    if not (final and trial.closed_on) or forecast.too_early or forecast.target != trial.target:
        return None
    if final.reached_on:
        return (finish.lower or date.max) <= final.reached_on <= (finish.upper or date.max)
    if result.enrolled is WITHHELD or result.enrolled >= trial.target:
        return None
    return False if finish.upper and finish.upper <= trial.closed_on else None


def how_forecasts_fared(result: RoundResult) -> list[str]:
    final = result.closeout
    if not (final and (record := final.track_record) and record.forecasts):
        return ["No earlier round made a forecast that can be checked."]
    said = []
    if record.checked:
        said.append(
            "Earlier rounds’ intervals for the total a short time ahead were checked against what "
            f"happened: {record.held} of {record.checked} held."
        )
    finishes = [finish_held(each, result) for each in record.forecasts]
    held, missed = finishes.count(True), finishes.count(False)
    if final.reached_on and held + missed:
        said.append(
            f"The target was reached on {day(final.reached_on)}, which lay within {held} of "
            f"{plural(held + missed, 'interval')} for the finish."
        )
    elif missed:
        said.append(
            f"The target was not reached by the close, though {missed} of "
            f"{plural(len(finishes), 'forecast')} had expected it by then."
        )
    elif not final.reached_on:
        said.append("No finish is on record to check the expected dates by.")
    return said or ["No earlier forecast could be checked."]
