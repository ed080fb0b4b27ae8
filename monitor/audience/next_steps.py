"""What an alert asks of a reader of the site or of mail, who may have no terminal."""

from dataclasses import dataclass

from monitor.base.wording import joined
from monitor.findings import Alert


@dataclass(frozen=True)
class WordedStep:
    """`page` is under the trial's address, and `link` is the text that leads to it."""

    words: str
    link: str = ""
    page: str = ""


def next_step(
    alert: Alert, runs_trial: bool, is_statistician: bool, has_site: bool = True
) -> WordedStep:
    """Link to where the job is done. Only the statistician is ever given a command instead."""
    if not (alert.step and runs_trial):
        return WordedStep(alert.advice)
    job = alert.step.worded()
    if job.statisticians and not is_statistician:
        return WordedStep("This is for the statistician.")
    if has_site and job.page is not None:
        return WordedStep(job.in_short or alert.advice, job.link, job.page or f"#alert-{alert.id}")
    if is_statistician:
        return WordedStep(alert.action)
    return WordedStep(joined(alert.advice, "Whoever runs the monitor can do this for you."))
