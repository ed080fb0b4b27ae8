"""What the site does with a list once its trial has moved, or someone on it has opted out."""

from datetime import date

import pytest

from monitor.actions import lists
from tests.review.test_jobs import AT, post, text

pytestmark = pytest.mark.usefixtures("each_file_parsed_once")


def test_a_moved_trial_releases_and_hands_out_only_once_it_is_claimed(site):
    client, mark = site.client("mailer"), site.trial.path / ".trial.place"
    post(client, "/mailings/2/approve")
    mark.unlink()
    assert post(client, "/mailings/2/release").headers["location"].endswith("?done=moved")
    assert "no list goes out from it" in text(client, "/mailings/2")
    post(client, "/mailings/2/claim")
    assert "no list goes out from it" not in text(client, "/mailings/2")
    assert post(client, "/mailings/2/release").headers["location"].endswith("?done=released")
    assert "Day of posting" in text(client, "/mailings/2")
    mark.unlink()
    assert client.get(f"{AT}/mailings/2/download").headers["location"].endswith("?done=not-claimed")


def test_a_lists_page_says_that_it_waits_for_the_day_of_reopening(site):
    site.trial.config["trial"]["reopened_on"] = date(date.today().year + 1, 6, 30)
    site.trial.save()
    assert "Recruitment reopens on 30 Jun" in text(site.client("mailer"), "/mailings/2")


def test_a_download_leaves_out_a_later_opt_out_and_waits_on_a_doubtful_one(site):
    client, trial = site.client("mailer"), site.trial
    lists.approve(trial.path, 2, "Ada")
    first, second = trial.read(dict(lists.release(trial.path, 2, "Ada")))["candidate_id"][:2]
    trial.write("do_not_contact.csv", f"candidate_id,requested_on\n{first},\n")
    download = client.get(f"{AT}/mailings/2/download").text
    assert first not in download and second in download
    assert "List 2 has letters that must not be posted" in text(client)
    assert "mailings/withdrawn/do-not-send-list-2.csv" in trial.cli("alerts", trial.path).out
    trial.write("do_not_contact.csv", f"candidate_id,requested_on\n{first},\n{second} (wife),\n")
    assert "/doubts" in client.get(f"{AT}/mailings/2/download").headers["location"]
