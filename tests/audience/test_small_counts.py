"""An attacker has the whole trial's reports, and bounds each hidden count by linear programming."""

import re
from datetime import timedelta
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from monitor.audience import small_count_tables, small_counts
from monitor.audience.suppression import Sum, hide_in_list, hide_in_table
from tests.reports.trials import Page
from tests.support.folder import START

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once", "no_migrations")]

THRESHOLD = 11
RACES, SEXES = ["Asian", "Black", "White"], ["Female", "Male"]
SITES, REASONS = ["East", "North", "South"], ["Declined", "Too young"]
# Unknown values are blank.
CELLS = list(product([*RACES, ""], [*SEXES, ""]))


def bounds(rows, told, target):
    """The least and the most that `target @ x` can be. None in `told` is a hidden count, which
    the attacker knows to be at least 1."""
    rows, hidden = np.array(rows, dtype=float), np.array([value is None for value in told])
    known = {"A_eq": rows[~hidden], "b_eq": [value for value in told if value is not None]}
    known |= {"A_ub": -rows[hidden], "b_ub": -np.ones(hidden.sum())}
    least, most = (linprog(sign * np.array(target, dtype=float), **known) for sign in (1, -1))
    assert least.status == 0
    return least.fun, np.inf if most.status == 3 else -most.fun


def exposed(rows, told, truth):
    """The small counts that the attacker can tell are small: printed ones, and single cells."""
    targets = [*rows, *np.eye(len(truth))]
    small = [target for target in targets if 0 < np.dot(target, truth) < THRESHOLD]
    assert small
    return [target for target in small if bounds(rows, told, target)[1] < THRESHOLD - 1e-6]


def number(text):
    return None if text == "*" else int(text.replace(",", ""))


def enroll(trial, cells):
    race, sex = zip(
        *(cell for cell, n in zip(CELLS, cells, strict=True) for _ in range(n)), strict=True
    )
    people = pd.DataFrame({"race": race, "sex": sex})
    people["enrolled_on"] = [START + timedelta(n % 80 + 35 * (n > 2)) for n in people.index]
    people["site"] = ["East" if n < 4 else SITES[1 + (n % 3 > 0)] for n in people.index]
    lost = pd.DataFrame({"loss_reason": ["Declined"] * 20 + ["Too young"] * 6, "site": "North"})
    trial.write("enrollments.csv", pd.concat([people, lost]).assign(screened_on=START))
    shares = pd.DataFrame(product(RACES, SEXES), columns=["race", "sex"]).assign(share=1 / 6)
    trial.write("population.csv", shares)
    trial.config["reports"] = {"small_cell_threshold": THRESHOLD}
    trial.config["trial"]["target"] = 400
    return people


def attack(reports, people):
    """By table, the small counts that the pages and the downloads give away."""
    full = Page.at(reports[1])
    rows, told = [[True] * len(CELLS)], [len(people)]
    for _, subgroup in full.downloads["equity.csv"].iterrows():
        group = (subgroup["group.race"], subgroup["group.sex"])
        pairs = [list(zip(group, cell, strict=True)) for cell in CELLS]
        rows += [[all(want in ("", have) for want, have in pair) for pair in pairs]]
        rows += [[all(have or not want for want, have in pair) for pair in pairs]]
        told += [number(subgroup["enrolled"]), number(subgroup["known"])]
    for _, group in full.downloads["demographics.csv"].iterrows():
        label = group["label"].replace("Unknown", "")
        rows.append([cell[group["attribute"] == "sex"] == label for cell in CELLS])
        told.append(number(group["count"]))
    truth = [((people["race"] == race) & (people["sex"] == sex)).sum() for race, sex in CELLS]
    found = {"groups": exposed(rows, told, truth)}

    board = Page.at(reports[0])
    told = [number(board.column("Enrollment by site", "Enrolled")[site]) for site in SITES]
    rows = [*np.eye(3), [1, 1, 1]]
    truth = [(people["site"] == site).sum() for site in SITES]
    found["sites"] = exposed(rows, [*told, len(people)], truth)

    words = " ".join(re.sub("<.*?>", " ", board.html).split())
    labels = ["Screened", "Went no further", *REASONS]
    told = [number(re.search(rf"{label} ([\d*]+)", words)[1]) for label in labels]
    rows = [[1, 1, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    found["flow"] = exposed(rows, [*told, len(people)], [20, 6, len(people)])
    return found


TABLES = [
    [3, 14, 0, 25, 30, 0, 70, 90, 0, 0, 0, 0],
    [1, 1, 0, 12, 0, 0, 60, 70, 2, 0, 0, 0],
    [20, 4, 1, 15, 22, 0, 40, 33, 0, 3, 12, 1],
]


@pytest.mark.parametrize("cells", TABLES)
def test_linear_programming_recovers_no_small_count(trial, no_charts, cells):
    people = enroll(trial, cells)
    reports = trial.round("2024-05-01")["reports"]
    assert attack(reports, people) == {"groups": [], "sites": [], "flow": []}
    shown = Page.at(reports[1]).downloads["equity.csv"]
    assert shown["enrolled"].ne("*").sum() >= 2
    assert (shown.loc[shown["enrolled"] == "*", ["share", "score", "category"]] == "*").all(
        axis=None
    )


def test_the_same_attack_succeeds_when_only_the_small_counts_are_hidden(
    trial, no_charts, monkeypatch
):
    def only_small(parts, sums, total, threshold):
        return [0 < sum(parts[place] for place in each.parts) < threshold for each in sums]

    monkeypatch.setattr(small_count_tables, "hide_in_table", only_small)
    monkeypatch.setattr(small_counts, "hide_in_list", lambda counts, t: [0 < n < t for n in counts])
    people = enroll(trial, TABLES[0])
    assert all(attack(trial.round("2024-05-01")["reports"], people).values())


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(0, 12) | st.integers(11, 60), min_size=6, max_size=6))
def test_any_table_or_list_keeps_its_small_counts_in_doubt(cells):
    cells = [3, *cells[1:5], cells[5] + 22]
    margins = [[0, 1, 2], [3, 4, 5], [0, 3], [1, 4], [2, 5]]
    sums = [Sum(places) for places in (*([n] for n in range(6)), *margins)]
    for shown, hidden in (
        (sums, hide_in_table(cells, sums, Sum(range(6)), THRESHOLD)),
        (sums[:6], hide_in_list(cells, THRESHOLD)),
    ):
        rows = [np.isin(range(6), each.parts) for each in shown]
        told = [None if hide else row @ cells for row, hide in zip(rows, hidden, strict=True)]
        assert exposed([*rows, [1] * 6], [*told, sum(cells)], cells) == []


def test_charts_periods_alerts_and_mail_leave_out_what_the_tables_hide(trial):
    people = enroll(trial, TABLES[0])
    trial.config["forecast"] = {
        "milestones": [{"on": START + timedelta(60), "count": 50, "group": {"race": "Asian"}}]
    }
    last_day = people["enrolled_on"].max()
    trial.round(str(last_day - timedelta(2)))
    reports = trial.round("2024-05-01")["reports"]
    full = Page.at(reports[1])
    hidden = {s for s, n in full.column("Every subgroup", "Enrolled").items() if n == "*"}
    assert "Asian, Female" in hidden
    assert not any(f">{label}<" in svg for _, svg in full.charts for label in hidden)
    totals = [0, *map(int, full.downloads["periods.csv"]["cumulative"])]
    assert totals[-1] == len(people)
    assert not any(0 < after - before < THRESHOLD for before, after in pairwise(totals))
    assert "More have enrolled since" in full.text
    assert full.column("Agreed milestones", "On record").popitem()[1] == "*"
    texts = [Page.at(path).text for path in reports] + list(full.downloads["alerts.csv"]["detail"])
    texts += [
        m.get_body((part,)).get_content() for m in trial.outbox() for part in ("plain", "html")
    ]
    assert any("Under-represented" in text for text in texts[-4:])
    assert re.findall(r"\d+ of \d+ participants|\d+ were agreed", " ".join(texts)) == []


def test_a_total_that_is_itself_small_is_hidden_from_all_but_each_site(trial):
    trial.enroll(7)
    trial.config["reports"] = {"small_cell_threshold": THRESHOLD}
    *whole_trial, north = trial.round("2024-01-20")["reports"]
    south = trial.site_report("South")
    assert re.search(r"Enrolled at this site 4 .*Rate a month \d", Page.at(north).text)
    assert re.search(r"Enrolled at this site 3 .*Rate a month \d", Page.at(south).text)
    for path in whole_trial:
        report = Page.at(path)
        assert re.search(r"Enrolled \*", report.text)
        assert not report.charts
        cells = {cell for rows in report.tables.values() for row in rows for cell in row}
        assert not cells & {"3", "4", "7"}
        assert not any(t.isin(["3", "4", "7"]).any(axis=None) for t in report.downloads.values())
