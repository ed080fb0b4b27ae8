"""Those not yet entered are told plainly, and a miss that they may undo is provisional."""

from types import SimpleNamespace

import pandas as pd
import pytest

from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.results import CountInterval
from monitor.accrual.unentered import unentered_sentences
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import Delay, Entry, within
from monitor.reports.answer import Answer
from monitor.reports.board_summary import outlook
from monitor.reports.late_entry import with_late_entry
from monitor.store import rounds
from monitor.trial.folder import open_trial
from tests.reports.trials import Page
from tests.support.accrual import NO_SITES, START, enrollments, forecast, on

pytestmark = pytest.mark.usefixtures("no_charts_in_reports", "no_migrations", "no_remedy")


def forecast_on(day, delay, target=400, **settings):
    """One enrolls each day, and 100 are on record."""
    people = enrollments(range(100), ["A", "B"] * 50).assign(sex=["Female"] * 10 + ["Male"] * 90)
    history = build_history(people, NO_SITES, START, on(day), Entry(enrollment=delay))
    return forecast(history, Goal(target, START, on(109)), ForecastSettings.parse(settings))


@pytest.mark.parametrize(
    ("terms", "status", "provisional"),
    [
        ({"count": 104}, "red", True),
        ({"count": 200}, "red", False),
        ({"count": 200, "red": 104}, "red", True),
        ({"count": 200, "red": 90}, "amber", False),
        ({"count": 100}, "green", False),
        ({"count": 16, "group": {"sex": "Female"}}, "red", False),
        ({"count": 52, "on": on(49)}, "red", False),
    ],
)
def test_a_milestone_is_provisional_if_late_records_may_change_its_color(
    terms, status, provisional
):
    [judged] = forecast_on(109, within(30), milestones=[{"on": on(109)} | terms]).milestones
    assert (judged.status, judged.provisional) == (status, provisional)


def test_nothing_is_said_or_provisional_where_entry_is_prompt():
    result = forecast_on(109, within(0), 104, milestones=[{"on": on(109), "count": 104}])
    assert not (unentered_sentences(result) or result.provisional)
    assert not result.milestones[0].provisional


def test_a_number_not_yet_entered_that_could_be_anything_is_not_given():
    result = forecast_on(109, within(30))
    vague = result.reporting.replace(unreported=CountInterval(lower=2, median=41, upper=705))
    assert unentered_sentences(result.replace(reporting=vague)) == [
        "More are probably not yet entered, but it is too soon to say how many."
    ]


def test_a_target_that_was_probably_reached_is_not_also_called_missed():
    result = forecast_on(115, within(30), target=102)
    answer = with_late_entry(Answer("missed", "No", []), SimpleNamespace(forecast=result))
    assert result.probably_reached and answer.verdict == "Not yet known"
    unlikely = SimpleNamespace(forecast=forecast_on(109, within(30), target=115))
    assert with_late_entry(answer, unlikely).verdict == "Provisionally, no"


def test_a_slow_site_is_named():
    result = forecast_on(99, Delay("rounds", sites={"B": within(30).curves[3:4]}))
    assert unentered_sentences(result)[-1] == "Sites slow to enter their records: B."


@pytest.mark.slow
def test_a_provisional_miss_asks_for_no_decision_until_the_records_are_in(trial):
    milestone = {"name": "Pilot", "on": on(99), "count": 95, "stop": True}
    trial.config["trial"] |= {"target": 95, "deadline": on(99)}
    trial.config["forecast"] = {"lag_days": 30, "milestones": [milestone]}
    trial.enroll(92)

    def judged(day):
        result = trial.round(on(day))
        grave = {
            a["kind"] for a in result["alerts"] if (a["severity"], a["state"]) == ("alert", "open")
        }
        return grave, (trial.path / result["reports"][0]).read_text(encoding="utf-8")

    grave, page = judged(101)
    assert not grave and "Decide whether" not in page
    for words in ("92 on record, and probably", "Not yet known", "Provisionally red"):
        assert words in page
    assert "not yet entered" not in "".join(
        path.read_text(encoding="utf-8") for path in trial.path.glob("reports/*/*orth*.html")
    )
    grave, page = judged(135)
    assert grave == {"stopping_rule", "behind_plan"} and "Provisionally" not in page
    assert "Resolved: Milestone missed" not in page


@pytest.mark.slow
def test_a_small_number_not_yet_entered_is_hidden_under_a_threshold(trial):
    trial.config["forecast"] = {"lag_days": 30}
    trial.config["reports"] = {"small_cell_threshold": 20}
    trial.enroll(92)
    result = trial.round(on(101))
    assert 3 <= result["reporting"]["unreported"]["median"] < 20
    page = (trial.path / result["reports"][0]).read_text(encoding="utf-8")
    assert "not yet entered" not in page.replace("Records not yet entered will raise it.", "")


@pytest.mark.slow
def test_the_pace_of_a_site_that_is_slow_to_enter_is_marked(trial):
    people = trial.enroll(150)
    slow = people["site"].iloc[0]
    entered = pd.to_datetime(people["enrolled_on"]) + pd.to_timedelta(
        40 * people["site"].eq(slow), "D"
    )
    people = people.assign(entered_on=entered.dt.date)
    trial.write("enrollments.csv", people[people["entered_on"] <= on(149)])
    trial.config["recipients"] = [
        {"email": f"{n}@example.org", "role": "coordinator", "site": site}
        for n, site in enumerate(people["site"].unique())
    ]
    page = (trial.path / trial.round(on(149))["reports"][0]).read_text(encoding="utf-8")

    rates = Page(page).column("Enrollment by site", "Per month open")
    assert [site for site, rate in rates.items() if rate.startswith("†")] == [slow]
    assert "† Slow to enter its records" in page
    pages = [path.read_text(encoding="utf-8") for path in trial.path.glob("reports/*/*.html")]
    [told] = [text for text in pages if "This site is slow to enter" in text]
    assert f"site&nbsp;{slow}" in told


@pytest.mark.slow
def test_page_one_does_not_mark_as_grave_a_stall_that_may_be_late_entry(trial):
    trial.config["trial"] |= {"target": 300, "deadline": on(330)}
    trial.enroll(100)
    trial.round(on(100))
    trial.round(on(129))
    with open_trial(trial.path).store.reading() as session:
        on_time, *_ = outlook(rounds.latest_round(session)).values()
    assert on_time.verdict == "Enrollment has stopped, or its records are late"
    assert on_time.tone == "watch"
