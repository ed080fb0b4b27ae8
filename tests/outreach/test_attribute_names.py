from datetime import timedelta

import pytest

from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]


def second_draft(folder, cli, attribute, own_shares):
    """The list that follows a first cohort which only women answered, and its steering."""
    trial = MailTrial(folder, cli, candidates=1600)
    if own_shares:
        trial.config["allocation"] |= {"policy": "thompson", "by": [attribute]}
    for source in ("candidates", "enrollments"):
        trial.config["sources"][source]["columns"] = {attribute: "sex"}
    trial.write("population.csv", f"{attribute},share\nFemale,0.5\nMale,0.5\n")
    letters = trial.read(trial.release(trial.draft(0), 0))
    trial.post(letters, 1)
    people = trial.people(letters["candidate_id"])
    trial.join(people.loc[people["sex"] == "Female", "candidate_id"][::8], 20)
    mailing = trial.round(START + timedelta(50))["mailing"]
    groups = [(g["group"][attribute], g["letters"]) for g in mailing["steering"]["groups"]]
    return groups, len(trial.read(mailing["draft"]))


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr("monitor.rounds.run.write_reports", lambda *args: None)


@pytest.mark.parametrize(
    ("names", "own_shares"), [(["household", "contact"], True), (["enrolled"], False)]
)
def test_an_attribute_may_have_the_name_of_a_working_column(tmp_path, cli, names, own_shares):
    expected = second_draft(tmp_path / "sex", cli, "sex", own_shares)
    (_, to_women), (_, to_men) = expected[0]
    assert to_men > to_women
    for name in names:
        assert second_draft(tmp_path / name, cli, name, own_shares) == expected, name
