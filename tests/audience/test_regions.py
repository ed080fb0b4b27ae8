"""Distinctive counts are planted in Peru. Japan's coordinator must find them nowhere."""

import re
from datetime import timedelta
from itertools import product
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest

from enrollwatch.review.app import serving
from monitor.accrual.what_if import WhatIf
from monitor.actions.sign_in import issue_link
from monitor.audience.note_readers import note_readers
from monitor.audience.options import visible_options
from monitor.audience.policy import Reader, may_know, site_wording
from monitor.audience.regions import regions_to_hide
from monitor.audience.suppression import WITHHELD, hide_in_list
from monitor.base.errors import InputError
from monitor.base.values import Unavailable
from monitor.config.file import Config, load_config
from monitor.config.options import NewSites, Option
from monitor.config.recipients import Recipient, region_place
from monitor.findings import Alert, AlertEvent
from monitor.results.round import RoundResult
from tests.reports.trials import Page
from tests.review.test_access import EVERYONE, REQUESTS
from tests.support.folder import START, TrialFolder

JAPAN = "japan@example.org"
COUNTS = {"Osaka": 61, "Kyoto": 43, "Lima": 377, "Cusco": 259, "Nowhere": 17}
SECRETS = r"(?i)lima|cusco|peru|nowhere|(?<![\w.-])(377|259|636|757|653)(?![\w-])"


def plant(trial):
    people = pd.DataFrame({"site": [site for site, n in COUNTS.items() for _ in range(n)]})
    days = [n % 30 if site in ("Kyoto", "Cusco") else n % 97 for n, site in people["site"].items()]
    people["enrolled_on"] = [START + timedelta(day) for day in days]
    trial.write("enrollments.csv", people.assign(sex="Male"))
    trial.write(
        "sites.csv", "Site,Country\nOsaka,Japan\nKyoto, JAPAN\nLima,Peru\nCusco,Peru\nNowhere,\n"
    )
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["trial"]["target"] = 5000
    on = START + timedelta(95)
    trial.config["forecast"] = {
        "milestones": [
            {"on": on, "count": 800, "group": {"region": "Peru"}, "stop": True},
            {"on": on, "count": 700, "group": {"region": ["Peru", "Japan"]}},
            {"on": on, "count": 600, "group": {"region": "japan"}, "name": "Our milestone"},
        ]
    }
    trial.config["recipients"] = [
        {"email": JAPAN, "role": "coordinator", "region": "japan"},
        {"email": "peru@example.org", "role": "coordinator", "region": "Peru"},
    ]


@pytest.mark.slow
def test_a_region_learns_nothing_of_another_by_any_path(tmp_path, cli, no_charts, no_remedy):
    plant(trial := TrialFolder(tmp_path / "main", cli))
    result = trial.round("2024-04-09")
    counts = {row["region"]: row["enrolled"] for row in result["regions"]}
    assert counts == {"Japan": 104, "Peru": 636, "": 17}
    assert re.search(
        r"Peru\s+2\s+2\s+636", Page((trial.path / result["reports"][0]).read_text()).text
    )

    (mail,) = (message for message in trial.outbox() if message["To"] == JAPAN)
    parts = [p.get_content() for p in mail.walk() if p.get_content_maintype() == "text"]
    read = " ".join([mail["Subject"], *(Page(part).text for part in parts)])
    for own in ("104 enrolled in your region", "Kyoto has gone quiet", "Our milestone", "Osaka"):
        assert own in read
    assert not re.search(SECRETS, read.replace(str(trial.path), ""))

    quiet = {alert["site"]: alert["id"] for alert in result["alerts"]}
    report = "/rounds/{round}/report"
    rows = [
        ("GET", report, "?role=coordinator&region=JAPAN", EVERYONE),
        ("GET", report + ".{format}", "?role=coordinator&region=Japan", EVERYONE),
        ("GET", report, "?role=coordinator&region=Peru", set()),
        ("GET", report, "?role=coordinator&region=", set()),
        ("GET", report, "?role=coordinator&site=Lima", set()),
        ("GET", report, "?role=dsmb&region=Japan", set()),
        ("POST", f"/alerts/{quiet['Kyoto']}/acknowledge", "", EVERYONE),
        *REQUESTS,
    ]
    with (
        serving([trial.path], "127.0.0.1", 0, None, print) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as client,
    ):
        client.post(issue_link(trial.path, JAPAN, url))
        home = client.get("/").text
        form = {"token": re.search(r'name="token" value="(\w+)"', home)[1]}
        assert "Osaka" in home and not re.search(SECRETS, Page(home).text)
        for method, route, query, allowed in rows:
            path = route.format(
                round=1, format="docx", name="enrollments", topic="plan", id=quiet["Cusco"]
            )
            query = query.replace("after=2", "after=1")
            data = form | dict(httpx.QueryParams(query[1:])) if method == "POST" else None
            response = client.request(method, f"/trials/main{path}{query}", data=data)
            granted = 200 if method == "GET" else 303
            assert response.status_code == (granted if allowed == EVERYONE else 403), path + query
            assert "docx" in path or not re.search(SECRETS, Page(response.text).text), path


def test_a_region_that_the_list_lacks_is_an_error(tmp_path, cli, no_migrations):
    plant(trial := TrialFolder(tmp_path / "main", cli))
    trial.config["recipients"][0]["region"] = "Japon"
    refused = trial.run("check")
    assert refused.status == 2 and "no region called Japon" in refused.err


@pytest.mark.parametrize("entry", [{"role": "dsmb"}, {"role": "coordinator", "site": "Osaka"}])
def test_a_region_is_for_a_coordinator_of_no_one_site(entry):
    with pytest.raises(InputError, match="a region goes with"):
        Recipient.parse({"email": JAPAN, "region": "Japan", **entry})


@pytest.fixture
def config(tmp_path) -> Config:
    trial = TrialFolder(tmp_path / "main")
    places = {"a": {"site": "A"}, "one": {"region": "1"}, "namesake": {"site": "Region 1"}}
    trial.config["recipients"] = [
        {"email": f"{name}@example.org", "role": "coordinator", **place}
        for name, place in places.items()
    ]
    trial.save()
    return load_config(trial.path).with_regions({"A": "1", "B": "1", "Region 1": "2"})


def quiet_at(site, **more):
    finding = {"kind": "quiet_site", "subject": site, "sites": [site], "headline": "Quiet"}
    return Alert(**finding, severity="watch", id=1, state="open", opened_on=START, **more)


def test_a_site_is_not_taken_for_its_region_or_for_one_of_like_name(config):
    heard = [
        [may_know(entry, quiet_at(site), config) for entry in config.recipients]
        for site in ("A", "B", "Region 1")
    ]
    assert heard == [[True, True, False], [False, True, False], [False, False, True]]
    readers = [Reader(config, entry.address) for entry in config.recipients]
    assert [r.may_read("coordinator", region_place("1")) for r in readers] == [False, True, False]
    assert [r.may_read("coordinator", "Region 1") for r in readers] == [False, False, True]


def test_a_region_reads_its_sites_notes_and_they_do_not_read_its_own(config):
    history = [
        AlertEvent(change="acknowledged", actor=f"{name}@example.org", on=START, note=name)
        for name in ("a", "one")
    ]
    alert = quiet_at("A", history=history)
    for place, notes in (("A", ["a", ""]), (region_place("1"), ["a", "one"])):
        assert [event.note for event in site_wording(alert, [place], config).history] == notes
    assert "coordinators of 1" in note_readers(alert, "acknowledged", "a@example.org", config)


def test_a_regions_pace_is_not_told_where_small_counts_are_hidden(config, monkeypatch):
    monkeypatch.setattr("monitor.audience.options.statisticians_result", lambda result, _: result)
    config = config.replace(reports=config.reports.replace(small_cell_threshold=11))
    reader, latest = Reader(config, JAPAN), RoundResult.model_construct()

    def is_refused(**site):
        option = Option(name="More", open_sites=[NewSites(**site)])
        shown = visible_options(reader, latest, option, WhatIf.model_construct(options=[]))
        return isinstance(shown, Unavailable)

    assert is_refused(region="1") and not is_refused()


def test_no_small_site_can_be_had_from_the_regions_by_subtraction():
    threshold, regions, some_shown = 5, "AABB", False

    def result(counts):
        sites = [
            SimpleNamespace(region=r, enrolled=n) for r, n in zip(regions, counts, strict=True)
        ]
        return SimpleNamespace(sites=sites, without_site=0)

    for counts in product((0, 1, 3, 4, 9), repeat=4):
        marks = hide_in_list(counts, threshold)
        shown = [WITHHELD if mark else n for n, mark in zip(counts, marks, strict=True)]
        hidden = regions_to_hide(result(shown), result(counts), threshold)
        for region in {r for r, mark in zip(regions, marks, strict=True) if mark}:
            told = {region} if region not in hidden else hidden
            pool = [
                n for n, r, mark in zip(counts, regions, marks, strict=True) if mark and r in told
            ]
            # The most that one of them could be, if the others had one each.
            most = sum(pool) - sum(map(bool, pool)) + 1
            assert (len(pool) > 1 and most >= threshold) or hidden == set(regions), counts
            some_shown |= region not in hidden
    assert some_shown
