from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitor.allocation.plans import Plans
from monitor.base.errors import InputError
from monitor.config.allocation import AllocationSettings
from monitor.entry.delay import Delay, Entry

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures(
        "no_charts_in_reports", "no_remedy", "each_file_parsed_once", "no_migrations"
    ),
]

FEATURES = {"envelope": ["plain", "color"], "signer": ["doctor", "insurer"]}
CLOSE = {"plain+doctor": 20, "plain+insurer": 18, "color+doctor": 26, "color+insurer": 22}
CLEAR = CLOSE | {"color+doctor": 90}


class Mailing:
    """A trial that posts 400 letters of each plan that it is given."""

    def __init__(self, trial):
        self.trial, self.rows = trial, []
        del trial.config["equity"]
        trial.config["sources"] |= {n: {"file": f"{n}.csv"} for n in ("letters", "responses")}
        self.settings = {"letters": 63_000, "features": FEATURES, "policy": "thompson"}
        trial.config["allocation"] = self.settings

    def post(self, cohort, replies, lag=5):
        day = date(2024, 1, 1) + timedelta(50 * (cohort - 1))
        for plan, count in replies.items():
            for n in range(400):
                answered = day + timedelta(lag) if n < count else None
                self.rows.append((f"C{len(self.rows)}", day, cohort, plan, answered))

    def round(self, as_of):
        columns = ["candidate_id", "mailed_on", "cohort", "plan", "responded_on"]
        letters = pd.DataFrame(self.rows, columns=columns)
        self.trial.write("letters.csv", letters[columns[:4]])
        self.trial.write("responses.csv", letters[["candidate_id", "responded_on"]].dropna())
        self.result = self.trial.round(as_of)
        return self.result["allocation"]

    @property
    def stopped(self):
        alerts = self.result["alerts"]
        return any(a["subject"] == "learning" and a["state"] == "open" for a in alerts)


@pytest.fixture
def mailing(trial, no_charts):
    return Mailing(trial)


def shares(allocation):
    return {plan["plan"]: plan["share"] for plan in allocation["plans"] if plan["share"]}


def test_learning_ends_after_the_window_and_stays_ended_until_plans_change(mailing):
    mailing.post(1, CLEAR)
    waiting = mailing.round("2024-01-20")
    assert waiting["provisional"] and not waiting["stop"] and not mailing.stopped
    ended = mailing.round("2024-02-15")
    assert (ended["stop"], shares(ended)) == ("single_plan", {"color+doctor": 1})
    assert mailing.stopped and ended["letters"] < 5000

    mailing.post(2, {"color+doctor": 5, "plain+doctor": 120})
    mailing.settings["withdrawn"] = ["plain+insurer"]
    frozen = mailing.round("2024-04-10")
    assert (frozen["stop"], shares(frozen)) == ("single_plan", {"color+doctor": 1})
    assert sum(plan["sent"] for plan in frozen["plans"]) == 2400

    mailing.settings["features"] = FEATURES | {"signer": ["nurse", "doctor", "insurer"]}
    reopened = mailing.round("2024-04-11")
    assert {"plain+nurse", "color+nurse"} < set(shares(reopened))
    assert "plain+insurer" not in shares(reopened) and not mailing.stopped


def test_replies_that_are_not_yet_entered_do_not_lower_the_rates(mailing, monkeypatch):
    late = Entry(reply=Delay("rounds", curves=np.full((1, 60), 0.25)))
    monkeypatch.setattr("monitor.rounds.stages.snapshot.estimate_entry", lambda *_: late)
    mailing.post(1, dict.fromkeys(CLOSE, 40))
    mailing.post(2, dict.fromkeys(CLOSE, 10))
    allocation = mailing.round("2024-04-10")

    assert not allocation["provisional"]
    assert [p["shrunken_rate"] for p in allocation["plans"]] == pytest.approx([0.1] * 4, abs=0.01)


def test_withdrawing_the_winner_sends_its_letters_elsewhere(mailing):
    mailing.post(1, CLEAR)
    assert mailing.round("2024-02-15")["stop"]
    mailing.settings["withdrawn"] = ["Envelope = color"]
    allocation = mailing.round("2024-02-16")
    assert set(shares(allocation)) == {"plain+doctor", "plain+insurer"}
    assert sum(allocation["repeat_shares"][:2]) == pytest.approx(1)


def test_late_replies_count_for_their_letter_and_the_report_scores_the_learners(mailing):
    del mailing.settings["policy"]
    mailing.settings["cohorts"] = 3
    mailing.post(1, CLOSE, lag=60)
    mailing.post(2, dict.fromkeys([*CLOSE, ""], 10))
    allocation = mailing.round("2024-04-10")
    assert [plan["responded"] for plan in allocation["plans"]] == [30, 28, 36, 32]
    assert (allocation["stop"], allocation["unknown_plan"]) == ("last_cohort", 400)
    assert mailing.stopped
    report = Path(mailing.result["reports"][1]).read_text(encoding="utf-8")
    assert "do not detectably differ" in report
    assert len(allocation["learners"]) == 3
    assert all(f"{score['validation_loss']:.6f}" in report for score in allocation["learners"])


def test_only_the_papers_policy_then_mails_everything(mailing):
    mailing.settings |= {"policy": "paper", "learners": ["xgboost"]}
    mailing.post(1, CLEAR)
    allocation = mailing.round("2024-02-15")
    assert (allocation["stop"], allocation["letters"]) == ("single_plan", 63_000 - 1600)


def settings(**values):
    return AllocationSettings.parse({"letters": 10, "features": FEATURES} | values)


def test_an_approved_list_limits_the_plans_and_remembers_withdrawn_ones():
    plans = Plans.of(
        settings(plans=["Color + doctor", "plain+doctor"], withdrawn=["plain+insurer"])
    )
    assert plans.names == ["color+doctor", "plain+doctor", "plain+insurer"]
    assert list(plans.open) == [True, True, False]
    letters = pd.DataFrame({"envelope": ["COLOR", ""], "signer": ["doctor", ""]})
    assert list(plans.identify(letters)) == ["color+doctor", ""]
    with pytest.raises(InputError, match="a level of signer"):
        plans.identify(letters.assign(signer="nurse"))


PRIOR = {"feature": "signer", "level": "nurse", "versus": "doctor"}


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"plans": ["plain+nurse"]}, "plain.nurse is not a plan"),
        ({"withdrawn": ["envelope=plain", "envelope=color"]}, "every plan is withdrawn"),
        ({"features": {f"f{n}": ["a", "b"] for n in range(40)}}, "the limit is 2,048"),
        ({"features": {"cohort": ["a"]}}, "rename"),
        ({"features": {"a": ["x", "X"]}}, "all different"),
        ({"priors": [PRIOR | {"odds_ratio": 2, "lower": 1, "upper": 3}]}, "signer=nurse"),
        ({"priors": [PRIOR | {"odds_ratio": 4, "lower": 1, "upper": 3}]}, "between lower"),
    ],
)
def test_bad_settings_are_named(values, named):
    with pytest.raises(InputError, match=named):
        settings(**values)


def test_the_forecast_from_letters_is_drawn_with_the_trials_seed(mailing):
    def basis(seed):
        mailing.trial.config["trial"]["seed"] = seed
        mailing.round("2024-02-15")
        return mailing.result["forecast"]["mail"]

    mailing.post(1, CLEAR)
    assert basis(0) != basis(1) and basis(1) == basis(1)
