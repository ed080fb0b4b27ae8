"""A distinctive count is planted at South. North's staff must find it nowhere, nor any total."""

import json
import re
from datetime import timedelta
from pathlib import Path

import httpx
import pandas as pd
import pytest

from enrollwatch.review.app import serving
from monitor.actions.sign_in import issue_link
from monitor.findings import ALERT_KINDS
from monitor.findings.kinds import AlertKind
from monitor.store.tables.base import now
from monitor.trial.upkeep import upkeep
from tests.reports.trials import Page
from tests.support.alerts import CHAIR, NORTH, STATS, finding, text
from tests.support.folder import START

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once", "no_migrations")]

AT_NORTH, AT_SOUTH, TARGET = 104, 377, 5000
TOTAL, WOMEN = AT_NORTH + AT_SOUTH, AT_NORTH + 39
SECRETS = rf"(?i)south|(?<![\w.])({AT_SOUTH}|{TOTAL}|{WOMEN}|4,?{TARGET - TOTAL - 4000})(?!\w)"


def plant(trial):
    people = pd.DataFrame({"site": ["North"] * AT_NORTH + ["South"] * AT_SOUTH})
    people["sex"] = ["Female"] * WOMEN + ["Male"] * (TOTAL - WOMEN)
    people["enrolled_on"] = [START + timedelta(n % 90) for n in people.index]
    trial.write("enrollments.csv", people)
    trial.config["trial"]["target"] = TARGET
    on = START + timedelta(95)
    trial.config["forecast"] = {
        "milestones": [
            {"on": on, "count": 900, "name": "All"},
            {"on": on, "count": 800, "group": {"site": "South"}, "stop": True},
            {"on": on, "count": 700, "group": {"site": ["North", "South"]}},
            {"on": on, "count": 600, "group": {"site": "North"}},
        ]
    }
    return people


def mail_to(watched, address):
    parts = [part for message in watched.server.to(address) for part in message.walk()]
    return " ".join(
        [message["Subject"] for message in watched.server.to(address)]
        + [Page(p.get_content()).text for p in parts if p.get_content_maintype() == "text"]
    ).replace(str(watched.path), "")


def pages_for(watched, address, site="North"):
    with (
        serving([watched.path], "127.0.0.1", 0, None, print) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as client,
    ):
        home = client.post(issue_link(watched.path, address, url)).headers["location"]
        report = f"/rounds/2/report?role=coordinator&site={site}"
        paths = ["/", home, f"{home}/changes?before=1&after=2", home + report]
        return " ".join(Page(client.get(path).raise_for_status().text).text for path in paths)


@pytest.mark.parametrize("by_site", [False, True], ids=["by sex", "by site and sex"])
def test_a_site_learns_nothing_of_another_by_any_path(
    watched, webhook, monkeypatch, no_charts, by_site
):
    people = plant(watched.trial)
    if by_site:
        shares = "North,Female,0.1\nNorth,Male,0.1\nSouth,Female,0.4\nSouth,Male,0.4\n"
        watched.trial.write("population.csv", "site,sex,share\n" + shares)
    monkeypatch.setenv("CHAT", f"json://{webhook.host}/north")
    channel = {
        "url_env": "CHAT",
        "site": "North",
        "role": "statistician",
        "kinds": list(ALERT_KINDS),
    }
    watched.config["alerts"]["channels"] = [channel]
    watched.config["recipients"].append(
        {"email": "south@example.org", "role": "coordinator", "site": "South"}
    )
    watched.server.refusals["south@example.org"] = "550 No such user"
    watched.trial.round("2024-02-15")
    watched.trial.round("2024-04-09")
    watched.trial.write("enrollments.csv", people.head(5))
    assert watched.trial.try_round("2024-04-10").status
    unresolved = [alert["id"] for alert in watched.do()["alerts"] if alert["state"] != "resolved"]
    watched.do("escalate", *unresolved, "--note", f"South has {AT_SOUTH}", "--by", STATS)
    upkeep(watched.path, now() + timedelta(15))

    central = mail_to(watched, STATS) + pages_for(watched, STATS)
    assert {"South", str(AT_SOUTH), str(TOTAL)} <= {m[0] for m in re.finditer(SECRETS, central)}
    chat = " ".join(json.loads(body)["message"] for _, body in webhook.calls)
    chat = re.sub(r"<\S+@\S+>", "", chat.replace(str(watched.path), ""))
    for seen in (mail_to(watched, NORTH), chat, pages_for(watched, NORTH)):
        assert [seen[m.start() - 60 : m.end()] for m in re.finditer(SECRETS, seen)] == []
        assert str(AT_NORTH) in seen and "behind plan" in seen and "(North)" in seen


def test_a_quiet_site_is_not_told_the_pace_of_the_others(watched):
    said = {"figures": "Nobody in 40 days.", "comparison": "The others enrolled 377."}
    watched.see(finding("watch", "North", "quiet_site", site="North", **said))
    [mail] = watched.server.to(NORTH)
    assert "Nobody in 40 days." in text(mail) and "377" not in text(mail)


def test_a_new_kind_is_kept_from_sites_until_its_row_says_otherwise(watched, monkeypatch):
    monkeypatch.setitem(ALERT_KINDS, "retention", AlertKind(audience="everyone"))
    assert watched.see(finding(kind="retention")).keys() == {CHAIR, STATS}


def test_a_kind_for_the_statistician_reaches_nobody_else(watched, monkeypatch, no_charts):
    monkeypatch.setitem(ALERT_KINDS, "events", AlertKind(audience="statistician", sites_read="all"))
    watched.config["recipients"].append(
        {"email": "lead@example.org", "role": "coordinator", "kinds": ["events"]}
    )
    assert watched.see(finding(kind="events", subject="relapses")).keys() == {STATS}
    watched.do("escalate", 1)
    assert watched.mail().keys() == {STATS}
    watched.trial.enroll(20)
    watched.trial.round("2024-01-19")
    reports = watched.trial.round("2024-01-20")["reports"]
    assert [path for path in reports if "relapses" in Page.at(path).text] == [reports[1]]
    assert "relapses" not in pages_for(watched, "lead@example.org", site="")


def test_a_site_is_not_told_its_share_of_the_places_left(trial, no_charts):
    """Places go by pace, so target × own / (own + share) would be near the trial's total."""
    trial.config["trial"]["target"] = 900
    trial.enroll(106)
    result = trial.round("2024-04-20")
    north = next(site for site in result["replan"]["sites"] if site["site"] == "North")
    assert 900 * north["enrolled"] / north["total"] == pytest.approx(106, rel=0.05)
    page = next(Path(path) for path in result["reports"] if "north" in path).read_text("utf-8")
    words = re.findall(r"\d+", re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL))
    assert str(north["enrolled"]) in words
    assert not {str(north["new"]), str(north["total"])} & set(words)


def quiet_north(trial):
    """North stopped long ago at 29 of its 90, and the trial is far behind."""
    paces = (("North", 29, 2), ("South", 70, 4.2), ("East", 60, 5))
    people = [
        {"site": site, "sex": "Female" if n % 3 else "Male", "enrolled_on": START + timedelta(day)}
        for site, count, gap in paces
        for n, day in enumerate(int(gap * n) for n in range(count))
    ]
    trial.write("enrollments.csv", pd.DataFrame(people))
    rows = [{"site": site, "target": 90, "opened_on": START, "region": site} for site, *_ in paces]
    trial.write("sites.csv", pd.DataFrame(rows))
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["trial"] |= {"target": 270, "deadline": START + timedelta(360)}
    return pd.DataFrame(rows)


def test_a_quiet_site_is_told_whom_to_recruit_and_its_coordinator_of_each_site(trial, no_charts):
    quiet_north(trial)
    trial.config["recipients"].append({"email": NORTH, "role": "coordinator", "site": "South"})
    plans = {site["site"]: site for site in trial.round("2024-10-27")["replan"]["sites"]}
    assert plans["North"]["new"] == 0
    [mail] = [mail for mail in trial.outbox() if NORTH in mail["To"]]
    assert "29 enrolled at North and 70 enrolled at South" in text(mail)
    north, south = (Page(part.get_content()).text for part in mail.iter_attachments())
    assert "Most needed first: Male; Female." in north and "South" not in north
    assert "site South" in " ".join(south.split())
    with (
        serving([trial.path], "127.0.0.1", 0, None, print) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120, follow_redirects=True) as client,
    ):
        seen = Page(client.post(issue_link(trial.path, NORTH, url)).text).text
    assert seen.count("Rate a month") == seen.count("Whom to recruit next") == 2
    assert "most needed first: Male; Female." in seen
    assert not re.search(r"East|\b(60|159|111)\b", seen)


@pytest.mark.usefixtures("no_reports", "no_remedy")
@pytest.mark.parametrize("bar", ["max", "paused_on", "cap"])
def test_a_site_that_may_not_enroll_is_asked_for_nobody(trial, bar):
    sites = quiet_north(trial)
    if bar == "cap":
        trial.config["forecast"] = {
            "caps": [{"name": "N", "group": {"region": "North"}, "max": 29}]
        }
    else:
        sites[bar] = [{"max": 29, "paused_on": "2024-03-01"}[bar], None, None]
        trial.write("sites.csv", sites)
    plans = trial.round("2024-10-27")["replan"]["sites"]
    assert [site["site"] for site in plans if not site["next_step"]["asks"]] == ["North"]
