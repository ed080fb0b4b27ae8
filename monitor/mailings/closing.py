"""No list goes any further once trial.toml says that recruitment has closed."""

from datetime import date

from sqlmodel import Session

from monitor.base.errors import InputError
from monitor.store.rounds import last_cutoff
from monitor.trial.folder import Trial


def present(session: Session, trial: Trial) -> date:
    """Return today, or the latest cut-off if a simulation has run ahead of it."""
    return max(trial.config.schedule.today(), last_cutoff(session))


def may_mail(session: Session, trial: Trial, on: date | None = None) -> bool:
    """Say whether recruitment is open at present, and `on` a day to come."""
    settings = trial.config.trial
    return not settings.closed_on or settings.recruits_on(
        max(present(session, trial), on or date.min)
    )


def refuse_if_closed(trial: Trial, on: date | None = None) -> None:
    with trial.store.reading() as session:
        if not may_mail(session, trial, on):
            raise InputError(
                f"Recruitment closed on {trial.config.trial.closed_on}, so no list may go out.",
                "To reopen it, remove closed_on under [trial] in trial.toml.",
            )
