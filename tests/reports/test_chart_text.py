"""No chart overprints, clips or cuts its text, whatever the names and however many the sites."""

import ast
from datetime import date, timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import enrollwatch
from monitor.equity.review import with_trend
from monitor.outreach.results import MailingOutlook, PostedCohort, SteeredGroup, Steering
from monitor.reports.charts import accrual, allocation, bars, mailing, reduction, site_design, text
from monitor.reports.charts.final import enrollment_chart
from monitor.reports.charts.round import events_charts, round_charts
from monitor.results.closeout import Closeout
from monitor.rounds.run import run_round
from tests.support.folder import START, TrialFolder

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
TODAY = START + timedelta(200)
LEVELS = {
    "sex": {"Female": 0.6, "Male": 0.4},
    "race": {
        "WHITE": 0.6,
        "BLACK OR AFRICAN AMERICAN": 0.2,
        "NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER": 0.2,
    },
    "ethnicity": {"HISPANIC OR LATINO": 0.3, "NOT HISPANIC OR LATINO": 0.7},
}
LONGEST = "Female, NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER, NOT HISPANIC OR LATINO"
SITE = "UNIVERSITY HOSPITALS OF NORTH MIDLANDS NHS TRUST {}"
OPTION = "OPEN FIVE MORE COMMUNITY HOSPITALS AND EXTEND THE DEADLINE BY HALF A YEAR"
OPTIONS = f"""
[[options]]
name = "{OPTION}"
open_sites = [{{ count = 5, on = 2024-09-01, cost = 25000000 }}]
deadline = 2025-06-30
[[options]]
name = "Wider eligibility"
rate_change = 0.2
[search]
chance = 0.8
months = {{ most = 6, cost = 15000000 }}
"""


def simulated_round(path, sites, people):
    """A round of a trial with long names, whose first sites lose many people."""
    trial, random = TrialFolder(path), np.random.default_rng(0)
    site = np.r_[np.arange(people // 3) % 24, np.arange(people - people // 3)] % sites
    days = pd.Series(pd.Timestamp(START) + pd.to_timedelta(random.integers(0, 190, people), "D"))
    failed, left = random.random((2, people)) < np.where(np.isin(site, (1, 2, 3)), 0.7, 0.1)
    rows = pd.DataFrame(
        {
            "participant_id": range(people),
            "site": map(SITE.format, site),
            "screened_on": days,
            "enrolled_on": days.mask(failed),
            "loss_reason": np.where(failed, "Not eligible", ""),
            "withdrawn_on": (days + pd.Timedelta(9, "D")).where(left & ~failed),
            "event_on": (days + pd.Timedelta(8, "D")).where(~failed & (days.index % 5 == 0)),
            "sex": random.choice(list(LEVELS["sex"]), people),
            "race": random.choice(list(LEVELS["race"]), people, p=[0.87, 0.12, 0.01]),
            "ethnicity": random.choice(list(LEVELS["ethnicity"]), people, p=[0.1, 0.9]),
        }
    )
    trial.write("enrollments.csv", rows)
    shares = [(name, *level) for name, levels in LEVELS.items() for level in levels.items()]
    trial.write("population.csv", pd.DataFrame(shares, columns=["attribute", "value", "share"]))
    trial.write("options.toml", OPTIONS)
    trial.config["trial"] |= {"target": int(1.6 * people), "deadline": date(2024, 10, 31)}
    trial.config |= {
        "recipients": [],
        "forecast": {"options": "options.toml"},
        "events": {
            "target": people // 6,
            "milestones": [
                {"name": f"{name} INTERIM ANALYSIS FOR EFFICACY", "count": people // 8 + n}
                for n, name in enumerate(("FIRST", "SECOND"))
            ],
        },
    }
    if sites > 1:  # these take long with many sites, and their charts name none
        trial.config = {key: trial.config[key] for key in ("trial", "sources")}
    trial.save()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.rounds.run.write_reports", lambda *_: None)
        patch.setattr(
            "monitor.rounds.stages.equity.with_trend",
            lambda *given: with_trend(*given[:-1], [TODAY - timedelta(60), TODAY]),
        )
        return run_round(path, TODAY)


def mailed(cohorts):
    names = [LONGEST, "Male", *(f"{race}, HISPANIC OR LATINO" for race in LEVELS["race"])]
    groups = [SteeredGroup.model_construct(group={"all": name}, planned=9) for name in names]
    return MailingOutlook.model_construct(
        steering=Steering.model_construct(groups=groups),
        cohorts=[
            PostedCohort.model_construct(cohort=n + 1, shares=[0.2] * 5) for n in range(cohorts)
        ],
    )


@pytest.fixture(scope="module")
def charts(tmp_path_factory):
    found = {}
    for sites, people in ((1, 600), (466, 1500)):
        path = tmp_path_factory.mktemp("charts") / "trial"
        result = simulated_round(path, sites, people)
        assert len(result.sites) == sites
        drawn = round_charts(result) | events_charts(result)
        found |= {f"{name}, {sites} sites": chart for name, chart in drawn.items() if chart}
    plan = result.forecast.plan
    closed = result.replace(
        forecast=None,
        trial=result.trial.replace(closed_on=TODAY),
        closeout=Closeout(plan=plan, planned=plan[-1][1]),
    )
    found["final"] = enrollment_chart(closed)
    random = np.random.default_rng(0)
    days = pd.DataFrame({"enrolled_on": [START + timedelta(n) for n in range(60)]})
    arms = pd.DataFrame(
        {
            "participant_id": range(60),
            "arm": ["a", "b"] * 30,
            "outcome": random.normal(1e5, 2e4, 60),
        }
    )
    plans = pd.DataFrame({"envelope": list("abcdef"), "sent": 1000, "responded": range(20, 50, 5)})
    return found | {
        "6 cohorts": mailing.cohorts_chart(mailed(6)),
        "52 cohorts": mailing.cohorts_chart(mailed(52)),
        "plans": allocation.plans_chart(
            enrollwatch.allocate(plans, letters=1000, policy="thompson")
        ),
        "simulation": allocation.simulation_chart(
            enrollwatch.simulate(scenario=1, policy="thompson", cohorts=16, replicates=2)
        ),
        "backtest": accrual.backtest_chart(
            enrollwatch.backtest(days, start=START, deadline=TODAY, cuts=1)
        ),
        "design": accrual.design_chart(
            enrollwatch.design_accrual(target=120_000, time=1000, rate=125, rate_cv=0.2)
        ),
        "site design": site_design.site_design_chart(
            enrollwatch.design_sites(
                target=1900, months=12, site_rate=9, site_cv=1, opened_per_month=5
            )
        ),
        "population": bars.population_chart(
            enrollwatch.population(pd.DataFrame({"all": [LONGEST, "Male"] * 9}), attributes=["all"])
        ),
        "schedule": bars.schedule_chart(enrollwatch.design_mailing(letters=10**7, rate=0.03)),
        "arms": reduction.arms_chart(enrollwatch.reduce(arms, remove=4, treatment="a")),
    }


def drawn_text(chart):
    """Each text that reaches the picture, with its box in pixels."""
    seen, draw = {}, Text.draw

    def record(self, renderer):
        draw(self, renderer)
        if self.get_visible() and self.get_text().strip():
            seen[self] = Text.get_window_extent(self, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        chart.image("png")
    return seen


@pytest.fixture(scope="module")
def texts(charts):
    return {name: drawn_text(chart) for name, chart in charts.items()}


def faults(boxes):
    for (one, box), (other, other_box) in combinations(boxes.items(), 2):
        if box.overlaps(other_box):
            yield f"{one.get_text()!r} overprints {other.get_text()!r}"
    for one, box in boxes.items():
        figure = one.figure.figure
        if figure.bbox.count_contains(box.padded(-0.5).get_points()) < 2:
            yield f"{one.get_text()!r} is clipped"
        if "…" in one.get_text():
            yield f"{one.get_text()!r} is cut"
        for axes in figure.axes:
            spines = [s for s in axes.spines.values() if axes.axison and s.get_visible()]
            if any(
                s.get_transform().transform_path(s.get_path()).intersects_bbox(box, False)
                for s in spines
            ):
                yield f"{one.get_text()!r} is on an axis"


def test_no_text_is_overprinted_clipped_cut_or_on_an_axis(texts):
    assert all(texts.values())
    assert [f"{name}: {fault}" for name, boxes in texts.items() for fault in faults(boxes)] == []


@pytest.mark.parametrize(
    ("chart", "words"),
    [
        ("equity, 1 sites", "NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER"),
        ("equity, 1 sites", "Under-represented: alert"),
        ("trend, 1 sites", "NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER"),
        ("outliers, 466 sites", SITE.format(1)),
        ("what_if, 1 sites", OPTION),
        ("events, 1 sites", "FIRST INTERIM ANALYSIS FOR EFFICACY"),
        ("events, 1 sites", "SECOND INTERIM ANALYSIS FOR EFFICACY"),
        ("accrual, 1 sites", "Deadline 31 Oct 2024"),
        ("what_if, 1 sites", "more month"),
        ("52 cohorts", LONGEST),
    ],
)
def test_room_is_not_made_by_leaving_names_out(texts, chart, words):
    assert any(words in " ".join(one.get_text().split()) for one in texts[chart])


def test_every_chart_in_the_product_is_checked(charts):
    makers = {
        function.name
        for package in ("monitor", "enrollwatch")
        for path in (ROOT / package).rglob("*.py")
        if "Chart(" in (source := path.read_text(encoding="utf-8"))
        for function in ast.walk(ast.parse(source))
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and ast.unparse(call.func).split(".")[-1] == "Chart"
    }
    assert makers == {chart.draw.__qualname__.split(".")[0] for chart in charts.values()}


@pytest.mark.parametrize("name", ["W" * 60, "東京大学医学部附属病院" * 3, "Two\nlines  " * 6])
def test_a_name_of_any_kind_is_wrapped_whole(name):
    lines = text.wrap(name, 2).split("\n")
    assert len(lines) > 1 and max(map(text.text_width, lines)) <= 2
    assert "".join("".join(lines).split()) == "".join(name.split())
