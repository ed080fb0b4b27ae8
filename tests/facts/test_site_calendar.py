import shutil
from datetime import timedelta

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

from monitor.outreach.eligibility import build_pool
from monitor.rounds.run import assess
from monitor.rounds.stages.ingest import ingest_sources
from monitor.rounds.stages.snapshot import take_snapshot
from monitor.trial.folder import open_trial
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]

TODAY = 60
EVENTS = ["opened_on", "paused_on", "resumed_on", "closed_on"]
day = st.none() | st.sampled_from([5, 30, TODAY - 1, TODAY, TODAY + 1, 90])


def on(day):
    return None if day is None else START + timedelta(day)


def lived(opened, paused, resumed, closed, first):
    """The status at the cut-off, by living through the days."""
    begun = resting = False
    for today in range(TODAY + 1):
        begun |= today in (opened or 0, first)
        resting = (resting or today == paused) and today != resumed
        if today == closed:
            return "closed"
    return "not yet open" if not begun else "paused" if resting else "open"


@pytest.fixture
def mailing(tmp_path):
    trial = MailTrial(tmp_path / "trial", candidates=400)
    trial.config["trial"]["target"] = 600  # more than will come without a letter
    trial.columns["sites"] = ["site", *EVENTS]
    return trial


@settings(
    max_examples=8,
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # each example is a round, too slow to shrink
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(dates=st.tuples(day, day, day, day), first=st.sampled_from([None, 2]))
@example(dates=(None, 30, 5, None), first=2)
@example(dates=(None, 30, 90, 80), first=2)
@example(dates=(90, None, None, None), first=2)
@example(dates=(None, None, None, None), first=None)
def test_every_stage_agrees_on_a_sites_status(mailing, dates, first):
    for name in ("trial.db", ".seen.json"):
        (mailing.path / name).unlink(missing_ok=True)
    for name in ("reports", "mailings"):
        shutil.rmtree(mailing.path / name, ignore_errors=True)
    mailing.rows["sites"][1] = {"site": "South"} | dict(zip(EVENTS, map(on, dates), strict=True))
    mailing.rows["enrollments"], mailing.rows["responses"] = [], []
    for n in range(20):
        mailing.join([f"C{4 * n + n % 2:05}"], 3 * n)
    if first:
        mailing.join(["C00002"], first)
    mailing.save()
    trial = open_trial(mailing.path)
    inputs = take_snapshot(trial, ingest_sources(trial), on(TODAY))
    result, proposal = assess(inputs)

    status = lived(*dates, first)
    assert result.sites[1].status == status
    assert result.forecast.sites[1].status == status.replace("not yet", "not")
    assert ("South" in result.mailing.draft_by_site) == (status == "open")
    letters = inputs.letters
    pool = build_pool(
        inputs.snapshot, letters.postings, letters.plans, trial.config.mailing, on(TODAY)
    )
    letter = proposal.draft.rows[:1].assign(candidate_id="C00399")
    assert list(pool.objections(letter)) == ["" if status == "open" else "site not open"]
    _, paused, resumed, closed = dates
    resumes = paused and resumed and paused <= resumed < (closed or 999)
    for_good = paused is not None and paused <= TODAY and not resumes
    planned = sum(site.new for site in result.replan.sites if site.site == "South")
    if status == "closed" or for_good:
        assert planned == 0
    elif closed is None and (paused is None or resumes):  # else it has few days left, or none
        assert planned > 0


def test_an_older_resumption_does_not_end_a_pause_in_the_forecast(trial, no_charts):
    trial.enroll(120)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    forecasts = []
    for resumed in (None, on(30)):
        sites = {"site": ["North", "South"], "paused_on": [None, on(110)]}
        trial.write("sites.csv", pd.DataFrame(sites | {"resumed_on": [None, resumed]}))
        forecasts.append(trial.round(on(119))["forecast"])
    assert forecasts[0] == forecasts[1]
    assert forecasts[1]["at_deadline"]["probability"] < 0.2
