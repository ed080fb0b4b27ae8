"""With default settings, a site's small counts reach only that site and the statistician."""

import json
import re
import shutil
from datetime import timedelta
from itertools import product
from pathlib import Path

import docx
import httpx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from enrollwatch.review.app import serving
from monitor.actions.sign_in import issue_link
from monitor.audience import crossings
from monitor.audience.crossings import rows_to_hide
from monitor.audience.small_counts import public_result
from monitor.audience.suppression import FEWEST
from monitor.config.file import load_config
from monitor.reports.pages import render_reports
from monitor.results.round import RoundResult
from monitor.store.rounds import load_basis, load_round
from monitor.trial.folder import open_trial
from tests.reports.trials import Page
from tests.support.alerts import CHAIR, STATS, text
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once", "no_migrations")]

RARE, LEAD, CUTOFF = "American Indian", "lead@example.org", "2024-04-30"
REASONS = ["Declined", "Too young", "Lab values"]
DEPARTURES = "Sites that enroll clearly fewer of a subgroup than expected"


def people_at(site, count, **columns):
    days = [START + timedelta(n * 119 // int(count)) for n in range(count)]
    return pd.DataFrame({"site": site, "enrolled_on": days, **columns})


def one_at_barrow(trial):
    """Barrow's only participant enrolled on 9 January, and is the one of their race."""
    barrow = people_at("Barrow", 1, race=RARE).assign(enrolled_on=START + timedelta(8))
    people = pd.concat([people_at("North", 99, race="White"), barrow], ignore_index=True)
    people["participant_id"] = [f"PID{n:04}" for n in people.index]
    trial.write("enrollments.csv", people)
    trial.write("population.csv", f"race,share\nWhite,0.85\n{RARE},0.15\n")
    return people


def test_the_board_cannot_single_out_a_sites_only_participant(trial, no_charts):
    one_at_barrow(trial)
    board, full, team, north = map(Page.at, trial.round(CUTOFF)["reports"])
    barrow = Page.at(trial.site_report("Barrow"))
    telling = ["9 Jan 2024", "last 112 open days"]
    for page in (board, team):
        assert "Site Barrow has gone quiet" in page.text and DEPARTURES not in page.tables
        assert [words for words in telling if words in page.text] == []
        assert page.column("Enrollment by site", "Enrolled")["Barrow"] == "1"
        assert "Enrolled by site and period" not in page.tables
    assert board.column("Who has enrolled", "Enrolled")[RARE] == "1"
    assert all(words in page.text for words in telling for page in (full, barrow))
    assert full.column(DEPARTURES, "Enrolled") == {"North": "0"} and "0 of 99" in north.text
    assert "Whom to recruit next" not in team.tables["The replan by site"][0]
    assert RARE in full.column("The replan by site", "Whom to recruit next")["North"]
    word = trial.run("report", "--docx", "--json").json["docx"]
    words = docx.Document(word).element.xml
    assert "Barrow" in words and not any(each in words for each in telling)


def test_the_wait_for_a_sites_only_participant_does_not_date_them(trial, no_charts, no_forecast):
    one_at_barrow(trial)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.write("sites.csv", f"site,opened_on\nBarrow,{START}\nNorth,{START}\n")
    board, full, *_ = map(Page.at, trial.round(CUTOFF)["reports"])
    waits = [page.column("Site activation", "Days to first participant") for page in (board, full)]
    assert waits == [{"Barrow": "*", "North": "*"}, {"Barrow": "8", "North": "0"}]


def test_mail_chat_and_the_review_site_hide_what_the_report_does(
    watched, webhook, monkeypatch, no_charts
):
    one_at_barrow(watched.trial)
    barrow = "barrow@example.org"
    watched.config["recipients"] += [
        {"email": LEAD, "role": "coordinator"},
        {"email": barrow, "role": "coordinator", "site": "Barrow"},
    ]
    monkeypatch.setenv("CHAT", f"json://{webhook.host}/team")
    watched.config["alerts"]["channels"] = [{"url_env": "CHAT"}]
    alerts = watched.trial.round(CUTOFF)["alerts"]
    [quiet] = [alert["id"] for alert in alerts if alert["kind"] == "quiet_site"]
    watched.do("escalate", quiet, "--by", "Ann")  # news from outside a round
    chat = " ".join(json.loads(body)["message"] for _, body in webhook.calls)
    assert "Barrow has gone quiet" in chat and "112 open days" not in chat
    with serving([watched.path], "127.0.0.1", 0, None, print) as url:
        for address in (CHAIR, LEAD, STATS, barrow):
            may = address in (STATS, barrow)
            mail = [text(each) for each in watched.server.to(address)]
            assert {"112 open days" in each for each in mail if "gone quiet" in each} == {may}
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                home = client.post(issue_link(watched.path, address, url)).headers["location"]
                page = client.get(home).text
                assert "gone quiet" in page and ("112 open days" in page) == may
                own = client.get(f"{home}/rounds/1/report?role=coordinator&site=Barrow")
                assert own.is_success == may


def test_corrections_do_not_join_a_site_to_a_group(trial, no_charts, no_forecast):
    people = one_at_barrow(trial)
    trial.write("enrollments.csv", people.head(99))
    trial.round("2024-04-29")
    trial.write("enrollments.csv", people)
    board, full, *_ = map(Page.at, trial.round(CUTOFF)["reports"])
    assert f"Race {RARE}: 1, was 0" in board.text and "Site Barrow: 1" not in board.text
    assert "Site Barrow: 1, was 0" in full.text


def test_a_trend_takes_no_step_of_a_few_people(trial, no_charts, no_forecast):
    trial.enroll(60)
    for as_of in ("2024-01-20", "2024-02-10", "2024-02-27"):
        trial.round(as_of)
    stored = RoundResult.model_validate(trial.round("2024-02-28"))
    shown = public_result(stored, load_config(trial.path)).equity
    assert shown.trend_dates == [d for d in stored.equity.trend_dates if str(d) != "2024-02-27"]
    assert len(shown.subgroups[0].trend) == len(stored.equity.trend_dates) - 1


def test_a_population_divided_by_site_keeps_its_small_cells(trial, no_charts):
    women = {"East": 2, "North": 30, "South": 20, "West": 25}
    sites = [people_at(s, 30 + n, sex=["Female"] * n + ["Male"] * 30) for s, n in women.items()]
    trial.write("enrollments.csv", pd.concat(sites))
    cells = pd.DataFrame(product(women, ["Female", "Male"]), columns=["site", "sex"])
    trial.write("population.csv", cells.assign(share=1 / 8))
    trial.config["trial"]["target"] = 600
    group = {"site": "East", "sex": "Female"}
    trial.config["forecast"] = {"milestones": [{"on": "2024-04-29", "count": 9, "group": group}]}
    board, full, team, *_ = map(Page.at, trial.round(CUTOFF)["reports"])
    shown = board.column("The replan, to 600 participants", "Enrolled")
    assert {label for label, count in shown.items() if count == "*"} == {
        f"{site}, {sex}" for site in ("East", "South") for sex in ("Female", "Male")
    }
    assert (shown["North, Female"], shown["East"], shown["Female"]) == ("30", "32", "77")
    for words in ("2 of 197 participants", "2 had enrolled", "1.0%"):
        assert words in full.text and words not in board.text + team.text


def test_a_site_with_unknown_values_hears_of_them_itself(trial, no_charts, no_forecast):
    people = trial.enroll(80)
    trial.write("enrollments.csv", people.assign(sex=people["sex"].mask(people.index == 0, "")))
    _, full, team, north = map(Page.at, trial.round(CUTOFF)["reports"])
    assert team.column("Checks of participants’ records", "Participants") == {"Unknown sex": "1"}
    assert "Data queries by site" not in team.tables
    assert full.column("Data queries by site", "Problems") == {"North": "Unknown sex (1)"}
    assert north.column("Records to check", "Participants") == {"Unknown sex": "1"}


def random_trial(trial, seed):
    """Sites of very different sizes and habits, some of which all or nobody leave."""
    random, sites = np.random.default_rng(seed), []
    for site in "ABCDEF"[: random.integers(3, 7)]:
        count, lost = random.choice([1, 3, 12, 60, 90]), random.choice([0, 1, 3, 9, 40, 60])
        minority = random.random(count) < random.choice([0.02, 0.1, 0.5])
        people = people_at(site, count, race=np.where(minority, "Black", "White"))
        leaves = random.random(count) < random.choice([0.03, 0.15, 0.3, 0.97])
        people["withdrawn_on"] = people["enrolled_on"].where(leaves)
        reasons = random.choice(REASONS, lost, p=[0.6, 0.3, 0.1])
        sites += [people, pd.DataFrame({"site": site, "loss_reason": reasons})]
    people = pd.concat(sites, ignore_index=True).assign(screened_on=START)
    trial.write("enrollments.csv", people)
    trial.write("population.csv", "race,share\nBlack,0.5\nWhite,0.5\n")
    trial.config["trial"]["target"] = 600
    return people


def pinned(truth, told, whole_rows):
    """The small cells that follow from what is `told`, as (weights, sum), and the margins."""
    rows, columns = truth.shape
    margins = [np.tile(np.eye(columns)[c], rows) for c in range(columns)]
    margins += [np.repeat(np.eye(rows)[r], columns) for r in range(rows) if whole_rows]
    margins = [(weights, weights @ truth.to_numpy().ravel()) for weights in margins]

    def is_fixed(cell, facts):
        weights, sums = zip(*facts, strict=True)
        least, most = (linprog(sign * cell, A_eq=weights, b_eq=sums) for sign in (1, -1))
        assert least.status == 0, "what the reader was told is wrong"
        return -most.fun - least.fun < 0.5

    cells = zip(truth.stack().items(), np.eye(truth.size), strict=True)
    return [
        name
        for (name, count), cell in cells
        if count < FEWEST and is_fixed(cell, margins + told) and not is_fixed(cell, margins)
    ]


def reconstruct(words, tables, people):
    """Solve for each site's counts from the tables and the sentences that one reader has."""
    enrolled, lost = people[people["enrolled_on"].notna()], people[people["enrolled_on"].isna()]
    left = enrolled["withdrawn_on"].notna().map({True: "Left", False: "Stayed"})
    truths = {
        "left": pd.crosstab(enrolled["site"], left),
        "race": pd.crosstab(enrolled["site"], enrolled["race"]),
        "lost": pd.crosstab(lost["site"], lost["loss_reason"]).reindex(
            people["site"].unique(), fill_value=0
        ),
    }
    told = {name: [] for name in truths}

    def learn(name, site, column, cell):
        if number := re.match(r"\d+", cell):
            weights = truths[name] * 0
            weights.loc[site, column or slice(None)] = 1
            told[name].append((weights.to_numpy().ravel(), int(number[0])))

    def rows(caption):
        headers, *body = tables.get(caption, [[]])
        return [dict(zip(headers, row, strict=True)) for row in body]

    for row in rows("Retention by site"):
        if row["Site"].startswith("All"):
            continue  # the total less the rows above
        learn("left", row["Site"], "Left", row["Withdrew"])
        learn("left", row["Site"], "Stayed", row.get("On study", ""))
    for row in rows("Screening by site"):
        learn("lost", row["Site"], None, row["Lost"])
        assert (row["Lost"] == "*") == (row["Pass rate"] == "*")
        for reason, count in re.findall(r"(\w[\w ]+): (\d+)", [*row.values()][-1]):
            learn("lost", row["Site"], reason, count)
    for row in rows(DEPARTURES):
        learn("race", row["Site"], row["Subgroup"], row["Enrolled"])
    for site, count in re.findall(r"Site (\w) stands out in withdrawal\W+It has had (\d+)", words):
        learn("left", site, "Left", count)
    for site, count in re.findall(
        r"Site (\w) stands out in screen failure\D+\d+\D+(\d+) did", words
    ):
        learn("lost", site, None, count)
    found = [cell for name in truths for cell in pinned(truths[name], told[name], name != "lost")]
    return found, sum(map(len, told.values()))


def attack(trial, seed, place, address):
    people = random_trial(trial, seed)
    trial.config["recipients"].append({"email": LEAD, "role": "coordinator"})
    page = Page.at(trial.round(CUTOFF)["reports"][place])
    mail = " ".join(text(each) for each in trial.outbox() if each["To"] == address)
    return reconstruct(f"{page.text} {mail}", page.tables, people)


@pytest.mark.parametrize("seed", range(8))
def test_no_reader_can_reconstruct_a_small_cell(trial, no_charts, no_forecast, seed):
    reader = (2, LEAD) if seed % 4 == 3 else (0, CHAIR)
    assert attack(trial, seed, *reader)[0] == []


def test_the_attack_succeeds_if_only_small_cells_are_hidden(
    trial, no_charts, no_forecast, monkeypatch
):
    def only_small(table, order, already=()):
        return {name for name, row in table.items() if any(0 < n < FEWEST for n in row)}

    monkeypatch.setattr(crossings, "rows_to_hide", only_small)
    assert attack(trial, 0, 0, CHAIR)[0]


def test_large_counts_and_trial_wide_ones_stay(trial, no_charts, no_forecast):
    sites = []
    for site, count, left in (("A", 3, 1), ("B", 40, 6), ("C", 50, 7), ("D", 60, 9)):
        people = people_at(site, count, sex=["Female", "Male"][site == "A"])
        sites.append(people.assign(withdrawn_on=people["enrolled_on"].where(people.index < left)))
    trial.write("enrollments.csv", pd.concat(sites))
    result = trial.round(CUTOFF)
    board = Page.at(result["reports"][0])
    by_site = {"C": "7 (14%)", "D": "9 (15%)", "All other sites": "7 (16%)"}
    assert board.column("Retention by site", "Withdrew") == by_site
    periods = board.column("Enrolled by site and period", "Total")
    assert periods == {"C": "50", "D": "60", "All others": "43", "Total": "153"}
    assert board.column("Enrollment by site", "Last enrolled")["D"] == "27 Apr 2024"
    assert board.column("Retention by sex", "Withdrew")["Male"] == "1 (33%)"
    shown = public_result(RoundResult.model_validate(result), load_config(trial.path))
    assert [point.site for point in shown.site_comparisons[0].sites] == ["C", "D"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 6) | st.integers(5, 40)] * 2), min_size=2, max_size=6))
def test_any_table_keeps_its_small_cells_in_doubt(rows):
    table = {str(n): row for n, row in enumerate([*rows, (1, 1)]) if any(row)}
    truth, hidden = pd.DataFrame(table).T, rows_to_hide(table, [])
    cells = zip(truth.stack().items(), np.eye(truth.size), strict=True)
    told = [(cell, count) for ((site, _), count), cell in cells if site not in hidden]
    assert pinned(truth, told, whole_rows=True) == []


def test_under_a_threshold_a_site_has_its_count_and_a_list_its_groups(tmp_path, cli, no_charts):
    trial = MailTrial(tmp_path / "mail", cli, candidates=800)
    trial.config["reports"] = {"small_cell_threshold": 11}
    trial.config["recipients"].append({"email": LEAD, "role": "coordinator"})
    trial.join([f"C{n:05}" for n in (0, 1, 4, *range(2, 80, 4))], 5)
    result = trial.round("2024-01-20")
    planned = {
        g["group"]["sex"]: str(g["letters"]) for g in result["mailing"]["steering"]["groups"]
    }
    with serving([trial.path], "127.0.0.1", 0, None, print) as url:

        def page(address, path):
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                home = client.post(issue_link(trial.path, address, url)).headers["location"]
                return Page(client.get(home + path).raise_for_status().text).text

        listed = page(LEAD, f"/mailings/{result['mailing']['draft']['id']}")
        assert dict(re.findall(r"(Female|Male) \* \* (\d+)", listed)) == planned
        assert "Enrolled at North 3" in page("north@example.org", "")
    assert Page.at(result["reports"][0]).column("Enrollment by site", "Enrolled")["North"] == "*"


@pytest.mark.parametrize("release", ["release-0.1", "release-0.2"])
def test_an_earlier_releases_round_is_rendered_under_the_same_rule(tmp_path, no_charts, release):
    folder = shutil.copytree(Path(__file__).parents[1] / "compatibility" / release, tmp_path / "t")
    with open_trial(folder).store.reading() as session:
        stored, basis = load_round(session, 2), load_basis(session, 2)
    _, full, team, *_ = map(Page, render_reports(stored, basis.config, basis.documents).values())
    assert "Whom to recruit next" in full.tables["The replan by site"][0]
    assert "Whom to recruit next" not in team.tables["The replan by site"][0]
