"""Starting a trial folder, and checking one without changing it."""

from datetime import date, timedelta
from pathlib import Path

from monitor.config.file import FILE_NAME, load_config
from monitor.errors import InputError
from monitor.reports.environment import render
from monitor.rounds.ingest import read_sources
from monitor.tally import Rejection
from monitor.values import Frozen


class SourceCheck(Frozen):
    source: str
    records: int
    rejections: list[Rejection]


class Check(Frozen):
    enrolled: int
    sources: list[SourceCheck]


def init_trial(folder: Path) -> Path:
    path = folder / FILE_NAME
    if path.exists():
        raise InputError(f"{path} exists already.", "Edit it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    today = date.today()
    text = render("trial.toml", name=folder.resolve().name, start=today, end=today + timedelta(365))
    path.write_text(text, encoding="utf-8")
    if not (enrollments := folder / "enrollments.csv").exists():
        enrollments.write_text("participant_id,enrolled_on,site\n")
    return path


def check_trial(folder: Path) -> Check:
    records, _ = read_sources(folder, load_config(folder))
    return Check(
        enrolled=records["enrollments"].frame["enrolled_on"].count(),
        sources=[
            SourceCheck(source=name, records=len(read.frame), rejections=read.rejections)
            for name, read in records.items()
        ],
    )
