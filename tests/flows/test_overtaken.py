from datetime import date, timedelta

from flows.round import _round
from monitor.rounds.run import directly
from tests.support.alerts import text


def test_an_unattended_round_that_a_future_cut_off_silences_says_so(trial, no_charts, monkeypatch):
    today = date.today()
    trial.config["trial"] |= {"start": today, "deadline": today + timedelta(365)}
    trial.config["schedule"] = {"settle_seconds": 0}
    trial.round(today + timedelta(3))
    monkeypatch.setenv("PREFECT__RUNTIME__DEPLOYMENT__ID", "served")
    monkeypatch.setattr("flows.round.as_task", directly)
    assert _round(trial.path, None).look_back
    (message,) = trial.outbox()
    assert "Round 1 was given the cut-off" in text(message)
