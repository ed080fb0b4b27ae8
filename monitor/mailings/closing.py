"""No list goes any further while trial.toml says that recruitment is closed."""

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
    settings, today = trial.config.trial, present(session, trial)
    return settings.mails_on(today) and settings.mails_on(max(today, on or today))


def refuse_if_closed(trial: Trial, on: date | None = None) -> None:
    settings = trial.config.trial
    with trial.store.reading() as session:
        if may_mail(session, trial, on):
            return
        if settings.reopened_on and present(session, trial) < settings.reopened_on:
            raise InputError(
                f"Recruitment reopens on {settings.reopened_on}, so no list may go out yet.",
                "If it is open already, correct reopened_on under [trial] in trial.toml.",
            )
    raise InputError(
        f"Recruitment closed on {settings.closed_on}, so no list may go out.",
        "To reopen it, remove closed_on under [trial] in trial.toml.",
    )
