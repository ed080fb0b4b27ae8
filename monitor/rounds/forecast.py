"""Stage: forecast the finish."""

from datetime import timedelta

import pandas as pd

from monitor.accrual.adaptive import ENOUGH
from monitor.accrual.forecast import forecast
from monitor.accrual.history import Goal, build_history
from monitor.accrual.mail import Mail, Posting
from monitor.accrual.results import Forecast
from monitor.accrual.track_record import track_record
from monitor.allocation.steering.results import MailingOutlook
from monitor.config.forecast import Milestone
from monitor.errors import InputError
from monitor.rounds.snapshot import Inputs
from monitor.values import Unavailable, canonical


def forecast_accrual(
    inputs: Inputs, mailing: MailingOutlook | Unavailable | None
) -> Forecast | Unavailable:
    trial, settings, snapshot = inputs.config.trial, inputs.config.forecast, inputs.snapshot
    curve = [(point.on, point.count) for point in settings.plan]
    goal = Goal(trial.target, trial.start, trial.deadline, curve)
    people, attributes = snapshot.enrollments, []
    if inputs.population:
        _check_groups(settings.milestones, inputs.population.cells)
        # In the population's spelling, so that subgroups match those of the equity section.
        known = inputs.population.classify(people).fillna("")
        people, attributes = people.assign(**known), list(known)
    history = build_history(people, snapshot.sites, trial.start, snapshot.as_of)
    result = forecast(history, goal, settings, attributes, _mail(inputs, mailing))
    previous = inputs.previous and inputs.previous.forecast
    if isinstance(result, Forecast) and isinstance(previous, Forecast):
        return result.replace(track_record=track_record(previous, history))
    return result


def _check_groups(milestones: list[Milestone], cells: pd.DataFrame) -> None:
    """A misspelled value would match nobody, and so read as a missed milestone."""
    for milestone in milestones:
        for name in milestone.group.keys() & set(cells.columns):
            levels = cells[name].unique()
            for value in milestone.group[name]:
                if canonical(value) not in map(canonical, levels):
                    raise InputError(
                        f"forecast.milestones: the population has no {name} called {value}.",
                        f"Use one of: {', '.join(levels)}.",
                    )


def _mail(inputs: Inputs, mailing: MailingOutlook | Unavailable | None) -> Mail | None:
    letters, settings, snapshot = inputs.letters, inputs.config.allocation, inputs.snapshot
    # A trial that has been enrolling without letters is forecast as one until its first cohort.
    if not (letters and settings) or (letters.ledger.empty and inputs.tally.enrolled >= ENOUGH):
        return None
    window = timedelta(settings.response_window_days)
    due = max(snapshot.as_of, inputs.config.trial.start, letters.window_closes or snapshot.as_of)
    if isinstance(mailing, MailingOutlook):
        upcoming = [Posting(c.on, c.letters, c.relative_yield) for c in mailing.upcoming]
        available = min(mailing.letters_left, mailing.candidates_left)
        steered = mailing.steering is not None and mailing.stop in (None, "target_expected")
    else:
        available, steered = max(0, settings.letters - len(letters.ledger)), False
        cohorts = settings.cohorts - letters.ledger["cohort"].nunique()
        upcoming = [Posting(due + n * window, available // cohorts) for n in range(cohorts)]
    last = upcoming[-1] if upcoming else Posting(due - window, 0)
    spare = max(0, available - sum(posting.letters for posting in upcoming))
    reserve = Posting(last.on + window, spare, last.relative_yield)
    return Mail(letters.ledger, _replies(snapshot.responses), upcoming, reserve, steered)


def _replies(responses: pd.DataFrame) -> pd.Series:
    """A person who replies twice can still enroll only once."""
    responses = responses.sort_values("responded_on")
    who = responses["candidate_id"].where(responses["candidate_id"].ne(""), responses["reply_code"])
    return responses.loc[who.eq("") | ~who.duplicated(), "responded_on"]
