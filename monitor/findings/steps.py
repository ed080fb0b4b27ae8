"""The jobs that a finding can ask for, and how each is done at a terminal and on the site."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated

from pydantic import AfterValidator

from monitor.base.values import Frozen, Plain


@dataclass(frozen=True)
class Job:
    """`page` is under the trial's address, and None if the site cannot do the job.

    Beside a link, `in_short` replaces advice that is for someone who edits trial.toml.
    """

    command: str
    link: str = ""
    page: str | None = None
    statisticians: bool = False
    in_short: str = ""


_LIST = "/mailings/{number}"
_ROWS = "`enrollwatch check` lists the rows."
_FIX, _PREVIEW = "`enrollwatch check` shows the fix.", "/data/preview"
JOBS = {
    "see_queries": Job(_ROWS, "See the data queries", "/queries"),
    "see_private_queries": Job(_ROWS),
    "mend": Job(_FIX, "Then start a round", "/rounds"),
    "mend_reading": Job(
        _FIX,
        "Replace the file, or say how it is read",
        _PREVIEW,
        True,
        "The figures are out of date.",
    ),
    "unblock": Job(
        "", "See why, then replace it or accept it", _PREVIEW, True, "The figures are out of date."
    ),
    "answer_drift": Job(_ROWS, "Answer the question", _PREVIEW, True, "Say what it means."),
    "answer_questions": Job("", "Answer it", "/reading", True, "Say who counts."),
    "set_plan": Job(
        "", "Set the target and dates", "/settings/plan", True, "Correct or confirm it."
    ),
    "set_caps": Job("", "Change the cap", "/settings/caps", True),
    "set_filter": Job(
        "", "Change who counts", "/reading", True, "Correct it, unless nobody has enrolled yet."
    ),
    "repair": Job(""),
    "close": Job(
        "To close it, set `closed_on` and `closed_reason` under [trial] in trial.toml.",
        "Close recruitment",
        "/settings/recruitment",
        True,
    ),
    "what_if": Job("`enrollwatch what-if` compares targets.", "Try a higher target", "/what-if"),
    "approve_list": Job(
        "Its file is {file}. Run `enrollwatch mailing DIR approve {number}`.",
        "Review list {number}",
        _LIST,
    ),
    "release_list": Job(
        "Run `enrollwatch mailing DIR release {number}`.", "Review list {number}", _LIST
    ),
    "replace_list": Job(
        "The withdrawn letters are in {file}.", "Get a new copy of list {number}", _LIST
    ),
    "clear_doubts": Job("Run `enrollwatch mailing DIR doubts`.", "See the rows", "/doubts"),
    "send_mail": Job("Run `enrollwatch alerts DIR send`.", "Open the alert", ""),
    "run_round": Job("Run `enrollwatch round DIR`.", "Start a round", "/rounds", True),
    "release_mail": Job(
        "Run `enrollwatch alerts DIR release`.", "Read and sign off the report", "/board", True
    ),
    "sign_off": Job(
        "`enrollwatch report DIR --round {number}` writes it, and "
        "`enrollwatch alerts DIR release --round {number}` signs and sends it.",
        "Read and sign off the report",
        "/board",
        True,
    ),
    "record_meeting": Job(
        "To record it, run `enrollwatch meeting DIR record --round N --on {on}`.",
        "Record the meeting",
        "/board",
        True,
    ),
}


def _check_job(job: str) -> str:
    if job not in JOBS:
        raise ValueError(f"write one of {', '.join(JOBS)}")
    return job


class Step(Frozen):
    """A job, with what it is done to. `number` is that of a list or a round."""

    job: Plain[Annotated[str, AfterValidator(_check_job)]]
    number: Plain[int | None] = None
    on: Plain[date | None] = None
    file: Plain[str] = ""
    # All that a terminal says to do, where the job's own command will not serve, as for an error.
    verbatim: Plain[str] = ""

    def worded(self) -> Job:
        job, fields = JOBS[self.job], dict(self)
        page = job.page and job.page.format(**fields)
        return replace(
            job, command=job.command.format(**fields), link=job.link.format(**fields), page=page
        )
