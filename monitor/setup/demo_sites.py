"""The multi-site demo: a simulated team and its board, from its pilot to the final report."""

import logging
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from monitor.accrual.what_if import Rescue, WhatIf
from monitor.actions import board, meetings
from monitor.actions.reports import fetch_report
from monitor.base.files import write_whole
from monitor.base.wording import day
from monitor.reports.jinja import render
from monitor.results.round import RoundResult
from monitor.rounds.run import run_round
from monitor.setup.demo import log_round, new_demo_folder
from monitor.simulation import site_world
from monitor.simulation.site_world import SiteWorld

log = logging.getLogger("enrollwatch")

_PILOT_ENDS, _DEADLINE = date(2022, 9, 30), date(2023, 6, 30)
_CUTOFFS = (date(2022, 10, 31), date(2023, 3, 31))
_MEETINGS = (date(2022, 11, 14), date(2023, 4, 14))
_RESPONDED_ON, _MORE_SITES_ON = date(2022, 11, 28), date(2022, 12, 16)
_UNTIL_FINAL_REPORT = timedelta(45)
_STATISTICIAN, _INVESTIGATOR = "simulated statistician", "simulated investigator"
_RECOMMENDATION = "Adopt a plan that gives an 80% chance of reaching the target in time."


def run_sites_demo(
    folder: Path | None, seed: int = 0, after_round: Callable[[int], object] = lambda number: None
) -> Path:
    """Run the trial in a new folder, and return its final report's Word file."""
    folder = new_demo_folder(folder, seed)
    log.info("Simulating a multi-site trial in %s: a target of %d.", folder, site_world.TARGET)
    world = SiteWorld(seed)
    site_world.POPULATION.to_csv(folder / "population.csv", index=False)
    site_world.FUNDED.to_csv(folder / "nih-planned.csv")

    _write_options(folder, _DEADLINE, _MORE_SITES_ON, len(site_world.LATER_SITES))
    behind = _round(folder, world, _CUTOFFS[0])
    after_round(1)
    rescue = _cheapest_rescue(behind)
    _meet(folder, behind, _MEETINGS[0])
    alert = next((each.id for each in behind.alerts if each.kind == "behind_plan"), None)
    advice = meetings.recommend(folder, _STATISTICIAN, _RECOMMENDATION, alert)
    response = f"Agreed: {rescue.label}, which makes the deadline {day(rescue.deadline)}."
    meetings.respond(folder, _INVESTIGATOR, advice.id, response, _RESPONDED_ON)
    log.info("  The board recommends: %s\n  The team responds: %s", _RECOMMENDATION, response)
    world.add_sites(rescue.sites, _MORE_SITES_ON)

    _write_options(folder, rescue.deadline, date(2023, 5, 16), 0)
    _meet(folder, _round(folder, world, _CUTOFFS[1], rescue), _MEETINGS[1])
    after_round(2)

    done = "The plan was amended, and the new sites are open."
    meetings.close_recommendation(folder, _STATISTICIAN, advice.id, done, _MEETINGS[1])

    closed_on, reached = world.close(rescue.deadline)
    reason = "Target reached" if reached else "Deadline reached"
    log.info("Recruitment closes on %s: %s.", closed_on, reason.lower())
    final = _round(folder, world, closed_on + _UNTIL_FINAL_REPORT, rescue, closed_on, reason)
    after_round(3)
    board.sign_off(folder, _STATISTICIAN, final.round)
    word = fetch_report(folder, formats=["docx"]).docx
    assert word
    return word


def _write_options(folder: Path, deadline: date, opening: date, most_sites: int) -> None:
    options = render(
        "demo_sites/options.toml",
        opening=opening,
        later=(pd.Timestamp(deadline) + pd.DateOffset(months=3)).date(),
        most_sites=most_sites,
    )
    write_whole(folder / "options.toml", options.encode())


def _round(
    folder: Path,
    world: SiteWorld,
    as_of: date,
    rescue: Rescue | None = None,
    closed_on: date | None = None,
    closed_reason: str = "",
) -> RoundResult:
    """Write the narrative, the settings and the exports as they stand on a day, and run a round."""
    story = {"rescue": rescue, "met_on": _MEETINGS[0], "closed_on": closed_on}
    summary = render("demo_sites/summary.md", **story)
    write_whole(folder / "narrative" / str(as_of) / "summary.md", summary.encode())
    settings = render(
        "demo_sites/trial.toml",
        **story,
        world=site_world,
        deadline=rescue.deadline if rescue else _DEADLINE,
        closed_reason=closed_reason,
        pilot_ends=_PILOT_ENDS,
        meetings=_MEETINGS,
    )
    write_whole(folder / "trial.toml", settings.encode())
    world.screening_log(as_of).to_csv(folder / "screening.csv", index=False)
    world.sites().to_csv(folder / "sites.csv", index=False)
    result = run_round(folder, as_of)
    log_round(result)
    return result


def _cheapest_rescue(result: RoundResult) -> Rescue:
    compared = result.what_if
    assert isinstance(compared, WhatIf) and compared.cheapest  # the search is wide enough
    log.info("  The chance of finishing on time:")
    for option in compared.options:
        log.info("    %s: %s", option.name, option.at_deadline.chance)
    log.info("  %s", compared.verdict)
    return compared.cheapest


def _meet(folder: Path, result: RoundResult, on: date) -> None:
    board.sign_off(folder, _STATISTICIAN, result.round)
    meetings.record_meeting(folder, _STATISTICIAN, result.round, on)
    log.info("The board meets on %s, and sees the signed report of round %d.", on, result.round)
