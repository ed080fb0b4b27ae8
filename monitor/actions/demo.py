"""The demo: a simulated trial's team, posting each list and exporting what comes back."""

import logging
from collections.abc import Callable
from datetime import date, timedelta
from itertools import count
from pathlib import Path

import pandas as pd

from monitor.actions import lists
from monitor.errors import InputError
from monitor.outreach.results import MailingOutlook
from monitor.reports.jinja import render
from monitor.results import RoundResult
from monitor.simulation.demo_world import FEATURES, POPULATION, DemoWorld

log = logging.getLogger("enrollwatch")

_START, _COHORTS, _COHORT_DAYS = date(2025, 1, 6), 6, 56
_COORDINATOR = "simulated coordinator"


def start_demo(folder: Path | None) -> tuple[Path, DemoWorld]:
    names = (Path("enrollwatch-demo" + (f"-{n}" if n > 1 else "")) for n in count(1))
    folder = (folder or next(name for name in names if not name.exists())).resolve()
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty.", "Name a new folder for the demo.")
    log.info("Simulating a trial in %s: 175,000 letters, 256 plans, a target of 1,454.", folder)
    folder.mkdir(parents=True, exist_ok=True)
    world = DemoWorld()
    (folder / "trial.toml").write_text(render("demo.toml", features=FEATURES, start=_START))
    POPULATION.to_csv(folder / "population.csv", index=False)
    world.candidates.to_csv(folder / "candidates.csv", index=False)
    return folder, world


def run_demo(folder: Path, world: DemoWorld, run_round: Callable[[date], RoundResult]) -> str:
    for step in range(_COHORTS + 1):
        as_of = _START + timedelta(step * _COHORT_DAYS)
        for name, frame in world.exports(as_of).items():
            frame.to_csv(folder / f"{name}.csv", index=False)
        result = run_round(as_of)
        log.info("Round %d, %s: %s enrolled", result.round, as_of, f"{result.enrolled:,}")
        for alert in result.alerts:
            if alert.changed:
                log.info("  %s (%s): %s", alert.severity, alert.state, alert.headline)
        outlook = result.mailing
        if not (isinstance(outlook, MailingOutlook) and outlook.draft):
            break
        lists.approve(folder, outlook.draft.id, _COORDINATOR)
        released = lists.release(folder, outlook.draft.id, _COORDINATOR, as_of)
        groups = outlook.steering.groups if outlook.steering else []
        to_women = sum(group.letters for group in groups if group.group["sex"] == "Female")
        log.info(
            "  Cohort %d approved and released: %s letters, %s of them to women",
            released.cohort,
            f"{released.letters:,}",
            f"{to_women / outlook.draft.letters:.0%}",
        )
        world.post(pd.read_csv(folder / str(released.file), dtype="str"), as_of + timedelta(1))
    return result.reports[0]
