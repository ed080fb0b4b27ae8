import re
from datetime import date, timedelta
from itertools import product
from xml.etree import ElementTree

import pandas as pd
import pytest

from monitor.actions.reports import fetch_report
from monitor.reports import board_summary
from monitor.reports.board_summary import answers
from monitor.reports.pages import report_path
from monitor.rounds.run import run_round
from tests.reports.trials import GROUPS, NAME, SITES, Page

pytestmark = pytest.mark.slow


def page(trial, role):
    return Page.at(trial.path / report_path(2, role, None))


def test_the_first_page_answers_the_boards_questions_before_any_table(hostile):
    board = page(hostile, "dsmb")
    first = board.text.partition("Enrollment against the plan")[0]
    assert "Enrolled 108 54% of the target of 200" in first
    assert "Will the trial finish on time?" in first
    assert f"Is it representative? No. “{GROUPS[0]}” is under-represented: " in first
    assert "What has changed? 54 more enrolled since 1 Mar 2024." in first
    assert "What is asked of the board? A decision is needed." in first


def test_every_table_and_figure_states_the_cutoff_and_totals_agree(hostile):
    board = page(hostile, "dsmb")
    captions = re.findall(r"caption>(.+?)</(?:fig)?caption>", board.html)
    assert len(captions) > 8 and all("Cut-off 29 Apr 2024" in caption for caption in captions)
    by_site = board.column("Enrollment by site", "Enrolled")
    by_period = board.column("Enrolled by site and period", "Total")
    by_group = board.column("Who has enrolled", "Enrolled")
    assert [by_site[site] for site in SITES] == [by_period[site] for site in SITES]
    assert sum(int(by_site[site]) for site in SITES) == 108
    assert sum(int(by_group[group]) for group in GROUPS) == 108
    # Of the 12 who did not enroll, those screened in the last 90 days may yet.
    flow = "Screened 120 Still in screening 9 Went no further 3 Enrolled 108"
    assert flow in " ".join(re.sub("<.*?>", " ", board.html).split())


def test_names_stay_text_in_pages_charts_and_downloads(hostile):
    for path in hostile.result.reports:
        report = Page.at(path)
        assert " ".join(NAME.split()) in report.text
        assert "script" not in report.tags and "<img src=x" not in report.html
        assert "PID0" not in report.html
    full = page(hostile, "statistician")
    drawn = [text for _, svg in full.charts for text in ElementTree.fromstring(svg).itertext()]
    assert set(GROUPS) <= set(drawn)
    assert all(alt for alt, _ in full.charts)
    assert f"'{SITES[0]}" in set(full.downloads["sites.csv"]["site"])
    for name, table in full.downloads.items():
        assert not table.stack().str.match(r"[=@+]").any(), name


def test_a_sites_page_holds_its_own_numbers_and_nothing_of_another_site(hostile):
    for written, count in hostile.result.by_site.items():
        site = " ".join(written.split())
        own = Page.at(fetch_report(hostile.path, role="coordinator", site=site).path)
        assert f"Enrolled at this site {count} " in own.text
        assert "Whom to recruit next" in own.text and "Under-represented" in own.text
        assert not any(other in own.text for other in SITES if other != site)
        assert "108" not in own.text  # the trial's total, from which the others' would follow
        assert not own.charts


@pytest.mark.parametrize(
    ("enrolled", "as_of", "verdict", "words"),
    [
        (0, "2023-12-01", "Too early to say", "rests on the plan"),
        (30, "2024-05-01", "Enrollment has stopped", "No finish can be promised"),
        (150, "2024-08-01", "No", "was not reached by 18 Jul 2024"),
        (200, "2024-08-01", "Yes", "reached on 18 Jul 2024, on the deadline"),
    ],
)
def test_the_answer_on_time_fits_each_stage_of_a_trial(
    trial, no_charts, enrolled, as_of, verdict, words
):
    trial.enroll(enrolled)
    result = run_round(trial.path, date.fromisoformat(as_of))
    answer = answers(result)["Will the trial finish on time?"]
    assert answer.verdict == verdict
    assert words in Page.at(result.reports[0]).text


def test_a_slow_trial_is_very_unlikely_to_finish_on_time(trial, no_charts):
    people = trial.enroll(30)
    days = [date(2024, 1, 1) + timedelta(4 * n) for n in range(30)]
    trial.write("enrollments.csv", people.assign(enrolled_on=days))
    result = run_round(trial.path, date(2024, 5, 1))
    assert answers(result)["Will the trial finish on time?"].verdict == "Very unlikely"
    assert "expected by the deadline; the target is 200" in Page.at(result.reports[0]).text


def test_page_one_gives_no_all_clear_beside_bad_news_however_worded(trial, no_charts, monkeypatch):
    reworded = [(least, code, "Other words") for least, code, _ in board_summary._CHANCES]
    monkeypatch.setattr(board_summary, "_CHANCES", reworded)
    trial.enroll(30, female_every=3)
    result = run_round(trial.path, date(2024, 1, 30)).replace(alerts=[])
    forecast = result.forecast
    heading_out = forecast.prospects.subgroups[0].replace(heading_out=True)

    def asked(on_time, representative):
        ahead = forecast.replace(
            at_deadline=forecast.at_deadline.replace(probability=on_time),
            representative=representative,
            prospects=forecast.prospects.replace(subgroups=[heading_out]),
        )
        return answers(result.replace(forecast=ahead))["What is asked of the board?"].verdict

    assert asked(0.7, 0.5) == "No decision is needed"
    assert asked(0.7, 0.1) == "Review representation"
    assert asked(0.3, 0.5) == "Review the forecast"


def test_a_corrected_rerun_of_the_first_cutoff_is_no_new_period(trial, no_charts):
    people = trial.enroll(30)
    trial.round("2024-01-30")
    trial.write("enrollments.csv", people[1:])
    board, _, *staff = (Page.at(path).text for path in trial.round("2024-01-30")["reports"])
    assert "First report." in board and "corrects counts of round 1" in board
    assert "Total: 29, was 30" in board
    assert not any("since 30 Jan" in text or "Since the last" in text for text in (board, *staff))


def test_a_count_below_its_range_reads_so_whatever_the_papers_category(trial, no_charts):
    trial.enroll(30, female_every=3)
    result = trial.round("2024-01-30")
    female = result["equity"]["subgroups"][0]
    assert (female["category"], female["enrolled"] < female["lower"]) == ("adequate", True)
    board = Page.at(result["reports"][0])
    assert board.column("Who has enrolled", "Standing")["Female"] == "Below range"
    assert "Below range, with no watch or alert so far: “Female”." in board.text
    files = (trial.path / "enrollments.csv", "--population", trial.path / "population.csv")
    printed = trial.cli("equity", *files).out
    assert "Below range" in printed and "adequate" not in (printed + board.text).lower()


def test_the_detail_is_in_lettered_appendices_that_the_evidence_points_to(hostile):
    board = page(hostile, "dsmb")
    evidence, _, appendices = board.html.partition('<div id="appendices"')
    assert "Enrolled by site and period" in appendices and "Who has enrolled" in evidence
    letters = re.findall(r"<h2[^>]*>Appendix (.)\. ", appendices)
    assert letters == list("ABCDEFGH"[: appendices.count("<h2")])
    pointers = re.findall(r'href="#(appendix-\d+)">(Appendix .)<', evidence)
    assert pointers and all(f'id="{id}">{name}.' in appendices for id, name in pointers)


def test_no_backtick_reaches_a_report_or_a_message(trial, no_charts):
    trial.config["recipients"].append({"email": "stat@example.org", "role": "statistician"})
    trial.write("enrollments.csv", trial.enroll(30).replace({date(2024, 1, 5): "soon"}))
    result = trial.round("2024-01-30")
    assert any("`" in alert["action"] for alert in result["alerts"])
    texts = [
        m.get_body((kind,)).get_content() for m in trial.outbox() for kind in ("plain", "html")
    ]
    assert any("enrollwatch check" in text for text in texts)
    assert "`" not in "".join(texts + [Page.at(path).text for path in result["reports"]])


def test_a_look_back_shows_no_alert_from_a_later_day(trial, no_charts):
    trial.enroll(120, female_every=9)
    assert "Under-represented" in Page.at(trial.round("2024-04-29")["reports"][0]).text
    for path in trial.round("2024-01-05")["reports"]:
        assert "Under-represented" not in Page.at(path).text


def test_a_trial_with_no_site_and_no_population_still_reads_well(trial, no_charts):
    del trial.config["equity"]
    trial.write("enrollments.csv", trial.enroll(40)[["enrolled_on"]])
    reports = trial.round("2024-02-15")["reports"]
    board = Page.at(reports[0])
    assert "Not assessed" in board.text and "Enrollment by site" not in board.tables
    assert board.column("Enrolled by period", "Jan 2024") == {"Total": "31"}
    assert "No record names a site called North" in Page.at(reports[-1]).text


@pytest.mark.parametrize("threshold", [None, 11])
def test_an_eventful_trial_tells_its_losses_corrections_and_amendments(trial, no_charts, threshold):
    people = trial.enroll(150, female_every=6)
    people["age_band"] = ["Old", "Young", "Young", "Old", "Young"] * 30
    people["race"] = ["Asian"] * 5 + ["White"] * 143 + [""] * 2
    people["randomized_on"] = people["enrolled_on"].where(people.index % 50 > 0)
    people["withdrawn_on"] = people["enrolled_on"].where(people.index % 40 == 7)
    people["loss_reason"] = people["withdrawn_on"].notna().map({True: "Moved", False: ""})
    trial.write("enrollments.csv", people)
    cells = product(["Female", "Male"], ["Old", "Young"], ["Asian", "White"])
    population = pd.DataFrame(cells, columns=["sex", "age_band", "race"])
    trial.write("population.csv", population.assign(count=1))
    trial.write("sites.csv", "site,target,paused_on\nNorth,100,\nSouth,100,2024-06-01\nWest,9,\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["reports"] = {"small_cell_threshold": threshold} if threshold else {}
    alert = trial.round("2024-04-01")["alerts"][0]["id"]
    assert trial.run("alerts", "acknowledge", alert, "--note", "Rang Ann").status == 0
    people.loc[3, "site"], people.loc[4, "enrolled_on"] = "", "soon"
    trial.write("enrollments.csv", people)
    trial.config["trial"] |= {"target": 180, "amendment_reason": "Less money"}
    reports = trial.round("2024-08-01")["reports"]
    board = Page.at(reports[0])
    for words in ("Earlier records were corrected", "Less money", "1 row could not be read"):
        assert words in board.text
    assert f"whether randomized or not: {'*' if threshold else 4}" in board.text
    assert ("Corrections to earlier counts" in board.text) == (not threshold)
    assert "extend the deadline or close recruitment" in board.text
    assert "Rang Ann" not in board.text
    assert ("Rang Ann" in Page.at(reports[1]).text) == (not threshold)
