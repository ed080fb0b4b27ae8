from datetime import timedelta

from flows import care
from monitor.errors import EnrollwatchError
from monitor.rounds import upkeep
from monitor.store.tables.base import now


def test_an_alert_outlasts_a_mail_outage_with_no_further_round(trial, mail_server, monkeypatch):
    monkeypatch.setattr(care, "_UPKEEP_SECONDS", 0)
    trial.config["email"] = mail_server.settings
    trial.config["recipients"] = [{"email": "ops@example.org", "role": "statistician"}]
    trial.save()
    carer = care.Care(trial.path)
    carer.problems["missed_round"] = EnrollwatchError("It did not run.")
    mail_server.stop()
    carer.give()
    mail_server.start()
    monkeypatch.setattr(upkeep, "now", lambda: now() + timedelta(hours=1))
    carer.give()
    carer.give()
    (message,) = mail_server.messages
    assert "It did not run." in message.get_body(("plain",)).get_content()
