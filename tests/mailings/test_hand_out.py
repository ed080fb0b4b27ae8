"""Whoever opts out, dies or is erased after a release is on no file that is handed out."""

import io
import shutil
from datetime import timedelta

import pandas as pd
import pytest

from monitor.actions.hand_out import download_list
from monitor.trial.folder import open_trial
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("quick_rounds", "no_forecast", "no_reports"),
]
FILE, WITHDRAWN = "mailings/cohort-01-list-1.csv", "mailings/withdrawn/do-not-send-list-1.csv"


@pytest.fixture
def trial(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli, candidates=90)
    trial.config["allocation"] |= {"letters": 90, "cohorts": 3}
    trial.config["recipients"] = [{"email": "stat@example.org", "role": "statistician"}]
    del trial.config["equity"]
    return trial


def ids_in(content):
    return set(pd.read_csv(io.BytesIO(content), dtype="str")["candidate_id"])


def on_file(trial, name):
    return ids_in((trial.path / name).read_bytes())


def released(trial):
    return trial.read(trial.release(trial.draft(0), 0))


def opt_out(trial, id):
    trial.rows["do_not_contact"].append({"candidate_id": id})


def export(trial):
    return trial.mailing("export", 1, "--out", trial.path / "out.csv")


def standing(trial):
    alerts = trial.run("alerts", "--json").json["alerts"]
    return [a for a in alerts if a["kind"] == "withdrawn_letters" and a["state"] != "resolved"]


@pytest.mark.parametrize("state", ["draft", "released", "posted"])
def test_every_copy_is_checked_against_the_sources_as_they_are(trial, state):
    trial.config["allocation"]["features"] = {"channel": ["post", "portal"]}
    trial.config["mailing"]["channels"] = {"post": {}, "portal": {}}
    trial.columns["enrollments"].append("died_on")
    letters = trial.read(trial.draft(0)) if state == "draft" else released(trial)
    if state == "posted":
        trial.post(letters, 1)
        trial.draft(2)
    refused, dead, died_on_study, *others = letters["candidate_id"]
    opt_out(trial, refused.lower())
    trial.rows["candidates"][int(dead[1:])]["deceased"] = "yes"
    trial.rows["candidates"].pop(int(refused[1:]))
    trial.join([died_on_study], 1)
    trial.rows["enrollments"][0]["died_on"] = START + timedelta(2)
    trial.save()
    opened = open_trial(trial.path)
    if state == "draft":
        assert ids_in(download_list(opened, 1, "Ada")[1]) == set(others)
    else:
        names = [f"cohort-01-list-1-{channel}.csv" for channel in ("post", "portal")]
        post, portal = (ids_in(download_list(opened, 1, "Ada", name)[1]) for name in names)
        assert post | portal == set(others)
    copy = export(trial).json
    assert (copy["letters"], copy["withdrawn"]) == (len(others), 3)
    assert on_file(trial, "out.csv") == set(others)
    assert len(standing(trial)) == (state == "released")
    if state == "released":
        parts = (on_file(trial, f"mailings/by-channel/{name}") for name in names)
        assert set().union(*parts) == set(others)


@pytest.mark.parametrize("fault", ["a doubtful row", "a missing source"])
def test_nothing_is_handed_out_unless_everyone_who_opted_out_is_known(trial, fault):
    released(trial)
    opt_out(trial, "Mrs Smith rang")
    trial.save()
    if fault == "a missing source":
        (trial.path / "do_not_contact.csv").unlink()
    refused = trial.cli("mailing", trial.path, "export", 1, "--out", trial.path / "out.csv")
    assert refused.status == 2 and "do_not_contact" in refused.err
    assert not (trial.path / "out.csv").exists()


@pytest.mark.parametrize("it_went", [False, True])
def test_a_round_stops_the_letter_and_the_counts_hold_whether_or_not_it_went(trial, it_went):
    letters = released(trial)
    first, second, *others = letters["candidate_id"]
    (trial.path / FILE).chmod(0o640)
    opt_out(trial, first)
    result = trial.round(START + timedelta(1))
    (alert,) = (a for a in result["alerts"] if a["kind"] == "withdrawn_letters")
    assert WITHDRAWN in alert["action"] and first not in str(alert)
    assert any(WITHDRAWN in mail.get_body(("plain",)).get_content() for mail in trial.outbox())
    assert (on_file(trial, WITHDRAWN), on_file(trial, FILE)) == ({first}, {second, *others})
    assert (trial.path / FILE).stat().st_mode & 0o777 == 0o640

    trial.run("alerts", "resolve", alert["id"], "--by", "Ada", "--note", "Told them")
    trial.round(START + timedelta(2))
    assert not standing(trial)
    trial.rows["do_not_contact"][0]["candidate_id"] = second  # the export has forgotten the first
    trial.round(START + timedelta(3))
    assert standing(trial) and on_file(trial, WITHDRAWN) == {first, second}

    trial.post(letters if it_went else letters[2:], 4)
    reply = {"reply_code": letters["reply_code"][0], "responded_on": START + timedelta(6)}
    trial.rows["responses"] += [reply] * it_went
    outlook = trial.round(START + timedelta(90))["mailing"]
    assert not standing(trial)
    assert outlook["letters_left"] == 90 - len(letters)
    (cohort,) = outlook["cohorts"]
    assert (cohort["letters"], cohort["responses"]) == (len(others) + 2 * it_went, it_went)
    assert not {first, second} & on_file(trial, outlook["draft"]["file"])


def test_a_list_that_is_half_posted_is_still_watched(trial):
    letters = released(trial)
    trial.post(letters[:10], 1)
    opt_out(trial, letters["candidate_id"][0])
    trial.draft(2)
    assert not standing(trial)
    opt_out(trial, letters["candidate_id"][10])
    trial.draft(3)
    assert standing(trial)


def test_without_a_letters_source_the_alert_ends_with_the_response_window(trial):
    del trial.config["sources"]["letters"]
    opt_out(trial, released(trial)["candidate_id"][0])
    assert [bool(trial.round(START + timedelta(d)) and standing(trial)) for d in (1, 90)] == [1, 0]


def test_an_edited_file_is_set_aside_and_a_collected_one_is_not_written_again(trial):
    letters = released(trial)
    trial.write(FILE, letters.assign(address="1 Main Street").to_csv(sep=";", index=False))
    edited = (trial.path / FILE).read_bytes()
    opt_out(trial, letters["candidate_id"][0])
    trial.draft(1)
    assert on_file(trial, FILE) == set(letters["candidate_id"][1:])
    assert (trial.path / FILE).with_suffix(".void").read_bytes() == edited
    shutil.move(trial.path / FILE, trial.path.parent)
    opt_out(trial, letters["candidate_id"][1])
    trial.draft(2)
    assert not (trial.path / FILE).exists()


def test_an_erasure_is_told_though_no_file_may_name_the_person(trial):
    erased, *others = released(trial)["candidate_id"]
    trial.run("erase", "--record", erased, "--reason", "Asked")
    (alert,) = standing(trial)
    assert "erased: 1." in alert["detail"] and not on_file(trial, WITHDRAWN)
    export(trial)
    assert on_file(trial, "out.csv") == on_file(trial, FILE) == set(others)


def test_a_withdrawn_letter_stays_withdrawn_and_spent_when_the_store_is_lost(trial):
    letters = released(trial)
    opt_out(trial, gone := letters["candidate_id"][0])
    trial.draft(1)
    (trial.path / "trial.db").unlink()
    trial.rows["do_not_contact"].clear()
    assert trial.run("recover", "--by", "Grace", "--reason", "Lost").status == 0
    assert trial.round(START + timedelta(2))["mailing"]["letters_left"] == 90 - len(letters)
    export(trial)
    assert gone not in on_file(trial, "out.csv") | on_file(trial, FILE)


def test_an_export_under_mailings_loses_a_withdrawn_letter_too(trial):
    first, *others = released(trial)["candidate_id"]
    copy = "mailings/printer.csv"
    trial.mailing("export", 1, "--out", trial.path / copy)
    opt_out(trial, first)
    trial.round(START + timedelta(1))
    assert on_file(trial, copy) == set(others)
    assert trial.mailing("export", 1, "--out", trial.path / copy).status == 0


def test_withdrawn_letters_that_cannot_be_decoded_are_not_put_back(trial):
    first = released(trial)["candidate_id"][0]
    (path := trial.path / WITHDRAWN).parent.mkdir()
    path.write_bytes(f"candidate_id,note\n{first},Łódź\n".encode("cp1250"))
    assert (
        f"{path.name} is not text in UTF-8"
        in trial.run("mailing", "export", 1, "--out", trial.path / "out.csv").err
    )
    assert not (trial.path / "out.csv").exists()
