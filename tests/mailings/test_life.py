from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pandas as pd
import pytest

from monitor.actions import lists
from monitor.base.errors import InputError
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    return MailTrial(tmp_path / "trial", cli)


def states(trial):
    return [summary["state"] for summary in trial.mailing().json["mailings"]]


def test_a_list_goes_from_draft_to_posted(trial):
    result = trial.round(START)
    draft = result["mailing"]["draft"]
    letters = trial.read(draft)
    assert list(letters) == [
        "candidate_id",
        "plan",
        "envelope",
        "signer",
        "cohort",
        "reply_code",
        "site",
        "household_id",
        "reminder",
    ]
    assert letters["reply_code"].is_unique
    assert {p["plan"]: p["letters"] for p in result["allocation"]["plans"]} == dict(
        letters["plan"].value_counts()
    )
    assert "has not been approved" in trial.mailing("release", 1, "--by", "Ada").err
    released = trial.release(draft, 1)
    assert [path.name for path in trial.path.glob("mailings/*")] == ["cohort-01-list-1.csv"]
    assert trial.read(released).equals(letters)
    assert [(s["state"], s["by"]) for s in released["steps"][1:]] == [
        ("approved", "Ada"),
        ("released", "Ada"),
    ]
    trial.post(letters, 3)
    assert trial.draft(7) is None
    assert states(trial) == ["posted"]


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_draft_stays_the_same_from_round_to_round(trial):
    first = trial.round(START)
    assert trial.round(START)["round"] == first["round"]
    trial.mailing("approve", 1, "--by", "Ada")
    assert trial.draft(7) == first["mailing"]["draft"] | {"state": "approved"}


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_editing_the_file_voids_the_approval(trial):
    draft = trial.draft(0)
    trial.mailing("approve", 1, "--by", "Ada")
    trial.write(draft["file"], trial.read(draft).iloc[1:])
    refusal = trial.mailing("release", 1, "--by", "Ada")
    assert refusal.status == 2 and "has been changed" in refusal.err
    assert states(trial) == ["draft"]
    new = trial.mailing(
        "override", 1, "--file", trial.path / draft["file"], "--by", "Bo", "--reason", "One moved"
    ).json
    assert (new["state"], new["letters"]) == ("draft", draft["letters"] - 1)
    assert new["steps"][0]["reason"] == "One moved"
    assert states(trial) == ["discarded", "draft"]
    assert [path.name for path in trial.path.glob("mailings/*.csv")] == [
        "cohort-01-list-2-draft.csv"
    ]


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_an_override_obeys_the_same_rules(trial):
    trial.rows["do_not_contact"].append({"candidate_id": "C00002"})
    trial.rows["candidates"][3]["household_id"] = trial.rows["candidates"][4]["household_id"] = "H"
    trial.draft(0)
    own = ["--file", trial.path / "own.csv", "--by", "A", "--reason", "B"]
    for rows, cause in {
        "C00001,plain+doctor\nC00001,plain+doctor": (
            "row 3, column candidate_id: the value cannot be mailed (listed twice)"
        ),
        "C00002,plain+doctor": "do not contact",
        "X,plain+doctor": "not on the list",
        "C00001,": "column plan: the value is blank",
        "C00003,plain+doctor\nC00004,color+doctor": "second plan in one household",
    }.items():
        trial.write("own.csv", f"candidate_id,plan\n{rows}\n")
        refusal = trial.mailing("override", 1, *own)
        assert refusal.status == 2 and cause in refusal.err
    assert states(trial) == ["draft"]


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_discarded_draft_needs_a_reason_and_is_drawn_anew(trial):
    first = trial.read(trial.draft(0))
    assert "--reason" in trial.mailing("discard", 1, "--by", "Ada").err
    trial.mailing("discard", 1, "--by", "Ada", "--reason", "Wrong week")
    assert "discarded" in trial.mailing("approve", 1, "--by", "Ada").err
    assert set(trial.read(trial.draft(0))["candidate_id"]) != set(first["candidate_id"])


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_withdrawn_plan_voids_an_approved_list(trial):
    trial.draft(0)
    trial.mailing("approve", 1, "--by", "Ada")
    trial.config["allocation"]["withdrawn"] = ["signer=insurer"]
    assert set(trial.read(trial.draft(1))["signer"]) == {"doctor"}
    assert states(trial) == ["discarded", "draft"]


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_release_reads_the_sources_again(trial):
    draft = trial.draft(0)
    ids = list(trial.read(draft)["candidate_id"][:4])
    trial.rows["do_not_contact"] += [{"candidate_id": ids[0]}, {"candidate_id": ids[1].lower()}]
    trial.rows["candidates"][int(ids[2][1:])]["deceased"] = "yes"
    trial.join(ids[3:], 400)
    released = trial.release(draft, 1)
    assert released["steps"][-1]["withheld"] == {
        "do not contact": 2,
        "deceased": 1,
        "enrolled or in screening": 1,
    }
    assert len(trial.read(released)) == released["letters"] == draft["letters"] - 4
    assert not trial.read(released)["candidate_id"].isin(ids).any()


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_an_opt_out_survives_a_later_import(trial):
    everyone = [{"candidate_id": row["candidate_id"]} for row in trial.rows["candidates"]]
    trial.rows["do_not_contact"] = everyone[:2000]
    trial.draft(0)
    trial.mailing("discard", 1, "--by", "Ada", "--reason", "Test")
    del trial.config["sources"]["do_not_contact"]
    assert trial.read(trial.draft(1))["candidate_id"].min() >= "C02000"


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_double_click_releases_once(trial):
    trial.draft(0)
    trial.mailing("approve", 1, "--by", "Ada")

    def click(_):
        try:
            return lists.release(trial.path, 1, "Ada").state
        except InputError as error:
            return error.hint[:21]

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(click, range(2))) == ["Do not send it again.", "released"]


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_released_file_is_written_after_a_crash_but_not_after_it_was_sent(trial, monkeypatch):
    trial.draft(0)
    trial.mailing("approve", 1, "--by", "Ada")
    with monkeypatch.context() as patch:
        patch.setattr(lists, "written_afterward", lambda *_: 1 / 0)
        assert trial.mailing("release", 1, "--by", "Ada").status == 1
    trial.draft(1)
    path = trial.path / trial.mailing("release", 1, "--by", "Ada").json["file"]
    path.unlink()
    trial.draft(2)
    assert trial.mailing("release", 1, "--by", "Ada").status == 2
    assert not list(trial.path.glob("mailings/*"))


def test_what_was_posted_replaces_what_was_allocated(trial):
    letters = trial.read(trial.release(trial.draft(0), 0))
    assert trial.round(START + timedelta(1))["mailing"]["letters_sent"] == len(letters)
    trial.post(letters[10:].assign(plan="plain+doctor"), 5)
    trial.rows["letters"][0]["undelivered"] = "yes"
    code = letters["reply_code"][20]
    trial.rows["responses"] = [
        {"reply_code": f"{code[:3]}-{code[3:]}".lower(), "responded_on": START + timedelta(9)},
        {"responded_on": START + timedelta(9)},
        # The first person again, by code and by ID.
        {"reply_code": code, "responded_on": START + timedelta(9)},
        {"candidate_id": letters["candidate_id"][20], "responded_on": START + timedelta(12)},
    ]
    result = trial.round(START + timedelta(47))
    outlook = result["mailing"]
    assert (outlook["letters_sent"], outlook["letters_held"]) == (len(letters) - 10, 10)
    assert (outlook["responses"], outlook["uncredited_responses"]) == (2, 1)
    counted = [(p["plan"], p["sent"], p["responded"]) for p in result["allocation"]["plans"]]
    assert [row for row in counted if row[1]] == [("plain+doctor", len(letters) - 11, 1)]
    assert not trial.read(outlook["draft"])["candidate_id"].isin(letters["candidate_id"]).any()


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_draft_that_was_posted_without_release_is_not_sent_again(trial):
    letters = trial.read(trial.draft(0))
    trial.mailing("approve", 1, "--by", "Ada")
    trial.post(letters[:50], 1)
    assert "as posted" in trial.mailing("release", 1, "--by", "Ada").err
    assert not trial.read(trial.draft(50))["candidate_id"].isin(letters["candidate_id"]).any()


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_household_keeps_one_plan_across_cohorts(trial):
    for n, row in enumerate(trial.rows["candidates"]):
        row["household_id"] = f"H{n // 8}"
    lists = pd.concat(trial.read(trial.release(trial.draft(day), day)) for day in (0, 42))
    homes = trial.people(lists["candidate_id"])["household_id"].to_numpy()
    assert lists.groupby(homes)["cohort"].nunique().max() == 2
    assert lists.groupby(homes)["plan"].nunique().max() == 1


def test_a_non_responder_gets_another_plan_after_the_wait(tmp_path, cli, no_charts):
    trial = MailTrial(tmp_path / "trial", cli, candidates=60)
    trial.config["mailing"] |= {"steering": False, "max_contacts": 2, "repeat_after_days": 60}
    first = trial.read(trial.release(trial.draft(0), 0))
    trial.post(first, 0)
    trial.join(first["candidate_id"][:5], 10)
    trial.rows["letters"][5]["undelivered"] = "yes"
    assert trial.draft(50) is None
    second = trial.read(trial.release(trial.draft(60), 60))
    both = first.merge(second, on="candidate_id")
    assert set(second["candidate_id"]) == set(first["candidate_id"][6:])
    assert (both["plan_x"] != both["plan_y"]).all()
    trial.post(second, 60)
    late = both["reply_code_x"][0]
    trial.rows["responses"].append({"reply_code": late, "responded_on": START + timedelta(70)})
    result = trial.round(START + timedelta(200))
    assert [(c["repeats"], c["responses"]) for c in result["mailing"]["cohorts"]] == [
        (0, 6),
        (54, 0),
    ]
    assert sum(plan["sent"] for plan in result["allocation"]["plans"]) == 59
    assert result["mailing"]["stop"] == "list_exhausted"


def test_formulas_stay_text_and_still_read_back(tmp_path, cli, no_charts):
    trial = MailTrial(tmp_path / "trial", cli, candidates=0)
    trial.rows["candidates"] = [{"candidate_id": f"=A{n}", "sex": "Male"} for n in range(20)]
    trial.config["allocation"]["features"] = {"offer": ["-10%", "@once"]}
    trial.config["mailing"]["steering"] = False
    letters = trial.read(trial.release(trial.draft(0), 0))
    assert (
        letters[["candidate_id", "plan", "offer"]].map(lambda cell: cell[0] == "'").all(axis=None)
    )
    trial.post(letters, 1)
    outlook = trial.round(START + timedelta(50))["mailing"]
    assert (outlook["letters_sent"], outlook["letters_held"], outlook["draft"]) == (20, 0, None)


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_the_probabilities_are_stored(trial):
    draft = trial.draft(0)
    trial.mailing("export", 1, "--out", trial.path / "copy.csv")
    copy = pd.read_csv(trial.path / "copy.csv")
    assert len(copy) == draft["letters"]
    assert (1 / copy["selection_probability"]).sum() == pytest.approx(4000)
    assert set(copy["plan_probability"]) == {0.25}


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_an_unreadable_letter_stops_a_release(trial):
    trial.post(pd.DataFrame({"candidate_id": ["X1", "X2", "X3"], "plan": "plain+doctor"}), -60)
    draft = trial.draft(0)
    trial.mailing("approve", 1, "--by", "Ada")
    trial.rows["letters"].append(trial.read(draft).iloc[0].to_dict() | {"mailed_on": "soon"})
    refusal = trial.mailing("release", 1, "--by", "Ada")
    assert refusal.status == 2 and "letters cannot be read for sure (row 5" in refusal.err


def test_every_stage_counts_released_letters_that_were_never_posted_as_spent(trial):
    trial.config["allocation"] |= {"letters": 900, "cohorts": 2}
    trial.config["mailing"]["steering"] = False
    letters = trial.read(trial.release(trial.draft(0), 0))
    trial.post(letters[:100], 1)
    result = trial.round(START + timedelta(10))
    left = 900 - len(letters)
    assert len(letters) > 100 and result["mailing"]["letters_left"] == left
    assert result["allocation"]["letters"] == result["forecast"]["mail"]["letters_to_send"] == left
