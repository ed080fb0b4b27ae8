"""Every change to what the trial is judged by is an amendment, and none reads as a recovery."""

from datetime import date
from itertools import permutations
from pathlib import Path
from typing import get_args

import pytest

from monitor.accrual.results import MilestoneStatus
from monitor.base.values import Document, Settings
from monitor.config.file import Config
from monitor.config.terms import NOT_TERMS, TERMS
from monitor.counts.amendments import PlanInForce, review_protocol
from monitor.counts.plan_changes import Plan, SitePlan
from monitor.facts.plan import explained, versions
from monitor.sources.inputs.population import read_population
from monitor.trial.status import status

DUE, LATER = date(2024, 6, 30), date(2024, 9, 30)
PILOT = {"name": "Pilot", "on": DUE, "count": 90}
CAP = {"name": "Men", "group": {"sex": ["Male"]}, "max": 100}
FILES = {
    "even.csv": "sex,age,count\nF,Old,1\nF,Young,1\nM,Old,1\nM,Young,1\n",
    "same_margins.csv": "sex,age,count\nF,Old,2\nF,Young,1\nM,Old,1\nM,Young,2\n",
    "uneven.csv": "sex,age,count\nF,Old,3\nF,Young,3\nM,Old,1\nM,Young,1\n",
}
DOCUMENTS = {name: Document(name, text.encode()) for name, text in FILES.items()}
POPULATIONS = {name: read_population(document) for name, document in DOCUMENTS.items()}
DAYS = [date(2025, 1, 1), date(2025, 2, 1)]
VALUES = {
    "trial.target": [300, 250],
    "trial.start": [date(2024, 1, 1), date(2024, 2, 1)],
    "trial.deadline": DAYS,
    "trial.closed_on": [None, *DAYS],
    "trial.reopened_on": DAYS,
    "forecast.plan": [[], [{"on": DUE, "count": 9}], [{"on": DUE, "count": 0}]],
    "forecast.milestones": [
        [],
        [PILOT],
        *(
            [PILOT | change]
            for change in (
                {"name": "Vanguard"},
                {"on": LATER},
                {"count": 55},
                {"red": 0},
                {"stop": True},
                {"group": {"sex": ["F"]}},
                {"count": None, "share": 0.9},
                {"count": None, "value": 90, "measure": "sites_open"},
            )
        ),
    ],
    "forecast.caps": [[], [CAP], [CAP | {"max": 0}], [CAP | {"group": {"sex": ["F"]}}]],
    "forecast.model": ["adaptive", "informative"],
    "equity.population": list(FILES),
    "equity.site_mix": [None, *FILES],
    "equity.nih.planned": [None, *FILES],
    "equity.metric": ["log_disparity", "ppr"],
    "equity.rule": ["sequential", "paper"],
    "equity.subgroups": [[], *([{"group": {"sex": "F"}, "minimum": n}] for n in (0, 9))],
    "events.deadline": [None, *DAYS],
    "events.milestones": [[], [{"count": 5}], [{"share": 0.5}]],
}
SHARES = ("level", "confidence", "threshold", "assumed_loss")


def plan(changes=(), sites=()):
    values = {
        "trial": {"name": "T", "target": 300, "start": date(2024, 1, 1), "deadline": DAYS[0]},
        "sources": {"enrollments": {"file": "e.csv"}},
        "forecast": {},
        "equity": {"population": "even.csv", "nih": {}},
        "retention": {"assumed_loss": 0.1, "follow_up_days": 90},
        "events": {"target": 50},
    }
    for setting, value in dict(changes).items():
        *tables, name = setting.split(".")
        table = values
        for each in tables:
            table = table[each]
        table[name] = value
    config = Config.parse(values)
    population = config.equity and POPULATIONS[config.equity.population.name]
    return Plan(config, DOCUMENTS, population, dict(sites))


def history(*plans, judged=(), set_aside=()):
    """Run a round with each plan, of which the first gives the verdicts."""
    last = None
    for number, each in enumerate(plans, 1):
        as_of = date(2024, 7, number)
        found = review_protocol(each, last, number, as_of, set_aside)
        last = PlanInForce(each, found, as_of, number, [] if last else list(judged))
    return found


def unclassed(model, classed, prefix=""):
    for name, field in model.model_fields.items():
        if prefix + name not in classed:
            types = (field.annotation, *get_args(field.annotation))
            table = next(
                (t for t in types if isinstance(t, type) and issubclass(t, Settings)), None
            )
            yield from unclassed(table, classed, f"{prefix}{name}.") if table else [prefix + name]


def test_every_setting_is_classed_as_a_term_of_the_plan_or_not():
    others = {setting for settings in NOT_TERMS.values() for setting in settings}
    assert list(unclassed(Config, {*TERMS, *others})) == []
    assert list(unclassed(Config, {*TERMS, *others} - {"events.target"})) == ["events.target"]


@pytest.mark.parametrize("setting", TERMS)
def test_any_change_to_any_term_is_found_with_its_old_and_new_values(setting):
    values = VALUES.get(setting) or ([0.2, 0.3] if setting.endswith(SHARES) else [10, 20])
    for was, now in permutations([plan({setting: value}) for value in values], 2):
        protocol, amendments, _ = history(was, was, now, now)
        assert protocol.amended and {(a.setting, a.round) for a in amendments} == {(setting, 3)}
        for each in amendments:
            assert each.old != each.new or each.renamed
            if each.old != each.new:
                assert (each.old or "") in each.sentence and (each.new or "") in each.sentence
        assert explained(amendments).endswith("No reason was given.")


def test_a_table_that_is_dropped_amends_what_it_set():
    dropped = plan(dict.fromkeys(["equity", "events", "retention"]))
    assert [(a.setting, a.new) for a in history(plan(), dropped).amendments] == [
        ("equity.population", None),
        ("retention.assumed_loss", None),
        ("retention.follow_up_days", None),
        ("events.target", None),
    ]


def test_a_sites_opening_is_amended_when_moved_but_not_when_filled_in():
    plans = [plan(sites={"North": SitePlan(on, None)}) for on in (None, DUE, LATER)]
    assert [a.sentence for a in history(*plans).amendments] == [
        "The planned opening of site North changed from 30 Jun 2024 to 30 Sep 2024."
    ]


def test_a_reason_may_come_late_but_is_never_replaced_or_used_again():
    steps = [(300, None), (250, None), (250, "Money"), (250, "Other"), (200, "Other")]
    plans = [plan({"trial.target": n, "trial.amendment_reason": why}) for n, why in steps]
    protocol, amendments, _ = history(*plans)
    assert [a.reason for a in amendments] == ["Money", None]
    assert protocol.original_curve == plans[0].curve


@pytest.mark.parametrize(
    ("change", "name", "removed"),
    [
        ({"forecast.milestones": [PILOT | {"count": 55, "name": "Vanguard"}]}, "Vanguard", False),
        ({"forecast.milestones": []}, "Pilot", True),
        ({"trial.closed_on": date(2024, 6, 1)}, "Pilot", False),
    ],
)
def test_a_verdict_outlives_its_milestone_unless_its_export_was_faulty(change, name, removed):
    red = MilestoneStatus(
        name="Pilot", on=DUE, goal=90, red_below=90, stop=False, group={}, status="red", enrolled=60
    )
    plans = [plan({"forecast.milestones": [PILOT]} | each) for each in ({}, change, change)]
    (kept,) = history(*plans, judged=[red]).protocol.verdicts
    assert (kept.name, kept.removed, kept.status, kept.goal) == (name, removed, "red", "90")
    assert history(*plans, judged=[red], set_aside=[1]).protocol.verdicts == []


def test_a_lowered_criterion_is_told_as_a_change_of_plan(
    trial, no_charts, no_remedy, no_migrations
):
    trial.config["recipients"] = [{"email": "chair@example.org", "role": "dsmb"}]
    pilot = {"name": "Pilot", "on": date(2024, 2, 29), "count": 190, "stop": True}
    trial.config["forecast"] = {"milestones": [pilot], "lag_days": 0}
    trial.enroll(100)
    trial.round("2024-04-09")
    pilot["count"] = 55
    trial.config["trial"]["amendment_reason"] = "Agreed with the funder"
    report = Path(trial.round("2024-04-10")["reports"][0]).read_text(encoding="utf-8")
    (mail,) = [each for each in trial.outbox() if "Plan changed" in each["Subject"]]
    for text in (report, *(mail.get_body(kind).get_content() for kind in (["plain"], ["html"]))):
        for words in ("from 190 by", "to 55 by", "red against 190", "Agreed with the funder"):
            assert words in text
        assert "Resolved" not in text
    result = status(trial.path)
    assert [(each.number, each.round) for each in versions(result.amendments)] == [(2, 2)]
