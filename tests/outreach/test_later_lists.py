"""What rounds tell the pipeline of the candidates' lists, and of letters that never go out."""

import pytest

from monitor.outreach import sizing
from tests.support.mailing import MailTrial


@pytest.mark.slow
@pytest.mark.usefixtures("no_forecast", "no_reports", "no_migrations")
def test_a_bought_list_and_unposted_letters_reach_the_pipeline(tmp_path, cli, monkeypatch):
    flow_of, flows = sizing.flow_of, []
    monkeypatch.setattr(sizing, "flow_of", lambda *a: flows.append(flow_of(*a)) or flows[-1])
    trial = MailTrial(tmp_path / "trial", cli)
    trial.rows["candidates"], bought = (
        trial.rows["candidates"][:1500],
        trial.rows["candidates"][1500:],
    )
    draft = trial.draft(0)
    released = trial.read(trial.release(draft, 0))
    posted = released[: round(0.8 * len(released))]
    trial.post(posted, 3)
    for corrected in trial.rows["candidates"][:600]:
        corrected["household_id"] = corrected["candidate_id"]
    trial.rows["candidates"] += bought
    trial.draft(30)

    assert list(flows[-1].unmailed.sum(axis=0)) == [1500 - len(posted), len(bought)]
    # One list is evidence that 90% of the next will go out.
    assert flows[-1].letters["letters"].sum() == pytest.approx(len(posted) / 0.9, rel=0.01)
