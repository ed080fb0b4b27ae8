"""A letter gets at most one reminder, which changes nothing about the cohorts."""

import json
from datetime import timedelta

import pytest

from monitor.base.errors import InputError
from monitor.config.allocation import AllocationSettings
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    """Its first cohort, in `letters`, was posted on day 2."""
    trial = MailTrial(tmp_path / "trial", cli, candidates=1000)
    trial.columns["letters"].append("reminder")
    trial.config["allocation"]["letters"] = 800
    trial.config["mailing"] |= {"remind_after_days": 21, "steering": False}
    trial.letters = trial.read(trial.release(trial.draft(0), 0))
    trial.post(trial.letters, 2)
    return trial


def outlook(trial, day):
    return trial.round(START + timedelta(day))["mailing"]


def test_only_the_silent_are_reminded_with_their_own_plan_and_code(trial):
    ids = list(trial.letters["candidate_id"])
    trial.join(ids[:1], 10)
    trial.rows["do_not_contact"].append({"candidate_id": ids[1]})
    trial.rows["letters"][2]["undelivered"] = "yes"
    assert outlook(trial, 22)["reminder_draft"] is None
    draft = outlook(trial, 23)["reminder_draft"]
    assert draft["letters"] == len(ids) - 3
    # Between the draft and its release, one replies by code alone and one opts out.
    code = trial.letters["reply_code"][3]
    trial.rows["responses"].append({"reply_code": code, "responded_on": START + timedelta(24)})
    trial.rows["do_not_contact"].append({"candidate_id": ids[4]})
    released = trial.release(draft, 24)
    assert released["steps"][-1]["withheld"] == {"do not contact": 1, "responded": 1}
    expected = trial.letters[5:].assign(reminder="yes").reset_index(drop=True)
    assert trial.read(released).equals(expected)


@pytest.mark.parametrize("read_back", ["flagged", "unflagged", "never"])
def test_a_reminder_goes_once_and_neither_restarts_the_window_nor_is_a_cohort(trial, read_back):
    reminders = trial.read(trial.release(outlook(trial, 23)["reminder_draft"], 23))
    if read_back != "never":
        trial.post(reminders, 30)
        for row in trial.rows["letters"][len(reminders) :]:
            row["reminder"] = "yes" if read_back == "flagged" else ""
    later, sent = outlook(trial, 44), len(trial.letters)
    assert later["reminder_draft"] is None and later["draft"]["cohort"] == 2
    assert [(c["letters"], c["repeats"]) for c in later["cohorts"]] == [(sent, 0)]
    counts = [later[name] for name in ("reminders_sent", "letters_held", "letters_left")]
    assert counts == [sent, 0, 800 - 2 * sent]


def test_waiting_reminders_do_not_hold_up_the_cohort_or_take_its_budget(trial):
    sent = len(trial.letters)
    trial.config["allocation"] |= {"letters": sent + 90, "cohorts": 3}
    assert outlook(trial, 23)["reminder_draft"]["letters"] == 90
    both = outlook(trial, 44)
    assert (both["draft"]["letters"], both["reminder_draft"]["letters"]) == (45, 45)
    for draft in (both["reminder_draft"], both["draft"]):
        assert trial.release(draft, 44)["letters"] == 45


def test_an_override_cannot_change_the_plan_or_remind_a_stranger(trial):
    draft, (id, plan) = outlook(trial, 23)["reminder_draft"], trial.letters.iloc[0, :2]
    stranger = next(n for n in range(1000) if f"C{n:05}" not in set(trial.letters["candidate_id"]))
    own = ["--file", trial.path / "own.csv", "--by", "Ada", "--reason", "Mine"]
    for row, cause in {
        f"{id},plain+insurer": "not the plan of the letter",
        f"C{stranger:05},{plan}": "has had no letter",
    }.items():
        trial.write("own.csv", f"candidate_id,plan\n{row}\n")
        assert cause in trial.mailing("override", draft["id"], *own).err
    trial.write("own.csv", f"candidate_id,plan\n{id},{plan}\n")
    mine = trial.mailing("override", draft["id"], *own).json
    assert trial.read(mine).equals(trial.letters[:1].assign(reminder="yes"))


def test_a_reminder_that_left_the_letters_source_is_not_sent_again(trial):
    by_hand = trial.rows["letters"][0] | {"mailed_on": START + timedelta(10), "reminder": "yes"}
    trial.rows["letters"].append(by_hand)
    assert outlook(trial, 12)["reminders_sent"] == 1
    trial.rows["letters"].pop()
    reminded = set(trial.read(outlook(trial, 23)["reminder_draft"])["candidate_id"])
    assert reminded == set(trial.letters["candidate_id"]) - {by_hand["candidate_id"]}


def test_a_list_over_the_batch_limit_is_not_released_and_is_drafted_anew(trial):
    draft = outlook(trial, 23)["reminder_draft"]
    trial.mailing("approve", draft["id"], "--by", "Ada")
    trial.config["mailing"]["batch_limit"] = 10
    refused = trial.mailing("release", draft["id"], "--by", "Ada", "--as-of", START + timedelta(23))
    assert refused.status == 2 and "batch_limit is 10" in refused.err
    assert outlook(trial, 24)["reminder_draft"]["letters"] == 10


@pytest.mark.parametrize("source", ["responses", "letters"])
def test_check_says_what_reminders_cannot_know_without_a_source(tmp_path, cli, source):
    trial = MailTrial(tmp_path / "trial", cli, candidates=20)
    trial.config["mailing"]["remind_after_days"] = 21
    assert trial.run("check", "--json").json["notes"] == []
    del trial.config["sources"][source]
    assert f"no {source} source" in trial.run("check", "--json").json["notes"][0]


def test_a_feature_named_reminder_is_refused_unless_it_was_stored():
    settings = {"letters": 10, "features": {"Reminder": ["none", "postcard"]}}
    with pytest.raises(InputError, match="marks a reminder: rename the feature"):
        AllocationSettings.parse(settings)
    assert "reminder" in AllocationSettings.model_validate_json(json.dumps(settings)).features


def test_nobody_is_on_the_way_from_reminders_that_have_not_gone_out(trial):
    """Reminders drew most of the first cohort's replies. The second cohort's have not been sent."""
    trial.config["allocation"]["letters"] = 2400
    reminders = trial.read(trial.release(outlook(trial, 23)["reminder_draft"], 23))
    trial.post(reminders, 24)
    for n, id in enumerate(reminders["candidate_id"][:24]):
        trial.join([id], 30 + n % 5)
    second = trial.read(trial.release(outlook(trial, 60)["draft"], 60))
    trial.post(second, 61)
    basis = trial.round(START + timedelta(70))["forecast"]["mail"]
    assert basis["expected_from_letters_out"] < 0.5 * len(second) * 24 / len(reminders)
