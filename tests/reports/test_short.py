"""A large trial's report stays short, and its workbook holds the rest."""

import io
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

from tests.reports.trials import Page
from tests.support.folder import START

pytestmark = pytest.mark.usefixtures("no_charts", "no_migrations", "no_forecast")

FORMULA, CUTOFF = '=HYPERLINK("x")', "2024-04-01"


def thirty_sites(trial):
    """S0 to S27 have 12 each, one has 2, and one is long overdue."""
    del trial.config["equity"]
    sites = [f"S{n % 28}" for n in range(336)] + [FORMULA] * 2
    days = [START + timedelta(n % 80) for n in range(len(sites))]
    trial.write("enrollments.csv", pd.DataFrame({"enrolled_on": days, "site": sites}))
    listed = pd.DataFrame({"site": sorted(set(sites)), "opened_on": START})
    late = pd.DataFrame({"site": ["Tardy"], "planned_opening_on": START})
    trial.write("sites.csv", pd.concat([listed, late]))
    trial.config["sources"]["sites"] = {"file": "sites.csv"}


def sites_in(workbook):
    sheet = load_workbook(workbook)["Sites"]
    assert all(cell.data_type != "f" for row in sheet for cell in row)
    headers, *rows = sheet.iter_rows(min_row=4, values_only=True)
    return {row[0]: dict(zip(headers, row, strict=True)) for row in rows}


def heading_of(workbook):
    return load_workbook(workbook)["Sites"]["A1"].value


@pytest.mark.slow
def test_the_board_sees_who_stands_out_and_its_workbook_has_every_site(trial):
    thirty_sites(trial)
    page = Path(trial.round(CUTOFF)["reports"][0])
    board, book = Page.at(page), page.with_suffix(".xlsx")
    shown = board.column("Enrollment by site", "Stands out")
    assert shown["Tardy"] == "Late to open" and len(shown) == 12 + 2
    assert board.tables["Enrollment by site"][-2][:2] == ["All others", str(338 - 11 * 12)]
    assert "Site activation" not in board.tables
    sites = sites_in(book)
    assert len(sites) == 30 and sum(site["Enrolled"] for site in sites.values()) == 338
    assert sites[FORMULA]["Last enrolled"] == "*" and sites["S9"]["Last enrolled"].year == 2024
    full = trial.run("report", "--role", "statistician", "--xlsx", "--json").json["xlsx"]
    assert sites_in(full)[FORMULA]["Last enrolled"].year == 2024
    assert trial.run("report", "--site", "S0", "--xlsx").status == 2

    assert trial.run("alerts", "release", "--round", 1, "--by", "A. Signer").status == 0
    mailed = [part for mail in trial.outbox() for part in mail.iter_attachments()][-1]
    assert "A. Signer" in heading_of(book) == heading_of(io.BytesIO(mailed.get_content()))
    assert trial.run("void", 1, "--reason", "Wrong export").status == 0
    assert not book.exists() and book.with_name("VOID-dsmb.xlsx").exists()
    assert trial.run("report", "--round", 1, "--xlsx").status == 0
    assert heading_of(book).startswith("This round is void.")


@pytest.mark.slow
def test_the_workbook_hides_small_counts(trial):
    thirty_sites(trial)
    trial.config["reports"] = {"small_cell_threshold": 5}
    sites = sites_in(Path(trial.round(CUTOFF)["reports"][0]).with_suffix(".xlsx"))
    counts = [site["Enrolled"] for site in sites.values()]
    assert sites[FORMULA]["Enrolled"] == "*" and counts.count("*") > 1 and 12 in counts


def test_a_sites_report_is_written_for_a_recipient_or_on_request(trial):
    trial.enroll(10)
    folder = Path(trial.round("2024-01-15")["reports"][0]).parent
    (north,) = folder.glob("coordinator-*")
    assert "north" in north.name and not list(folder.glob("*.xlsx"))
    south = trial.run("report", "--site", "South", "--json").json
    assert "Enrolled at this site 4" in Page.at(south["path"]).text and not south["restored"]
    assert trial.run("void", 1, "--reason", "Wrong export").status == 0
    assert "This round is void." in Page.at(south["path"]).text


def test_no_pass_rate_is_given_by_what_screen_failures_lack(trial):
    people = trial.enroll(60)
    failed = people.index % 3 == 0
    people["screened_on"], people["loss_reason"] = people["enrolled_on"], ""
    people.loc[failed, ["enrolled_on", "sex", "loss_reason"]] = None, "", "Too young"
    trial.write("enrollments.csv", people)
    result = trial.round("2024-03-15")
    board = Page.at(result["reports"][0])
    assert "Pass rate by sex: not recorded" in board.text and "Screening by sex" not in board.tables
    rates = {row["label"]: row["pass_rate"] for row in result["screening"]["rows"]}
    assert rates["Female"] is None and rates["North"] == pytest.approx(2 / 3)
