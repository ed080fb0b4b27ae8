"""`what-if`: its advice, followed for real, comes true."""

import shutil
import subprocess
import sys
from datetime import timedelta
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from enrollwatch import what_if
from monitor.actions.what_if import what_if_for
from monitor.audience.policy import Reader
from monitor.base.errors import InputError
from monitor.config.options import Option
from monitor.trial.folder import open_trial
from tests.support.accrual import START, on, steady_trial
from tests.support.folder import TrialFolder
from tests.support.mailing import MailTrial

TODAY, DEADLINE = 149, 299
pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures(
        "no_charts", "each_file_parsed_once", "no_migrations", "each_step_played_once"
    ),
]


def five_sites(path, cli, caps=False):
    """About 150 enrolled in 150 days, of 330 in 300. Site 0 enrolls women more often."""
    trial, random = TrialFolder(path, cli), np.random.default_rng(4)
    people = steady_trial(random, 150, 1, sites=5)
    women = random.random(150) < np.where(people["site"] == "0", 0.7, 0.38)
    trial.write("enrollments.csv", people.assign(sex=np.where(women, "Female", "Male")))
    trial.sites = [{"site": str(n), "opened_on": START} for n in range(5)]
    trial.sites[1] |= {"max": 70} if caps else {}
    trial.write("sites.csv", pd.DataFrame(trial.sites))
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["trial"] |= {"target": 330, "deadline": on(DEADLINE)}
    trial.config["recipients"] = []
    return trial


@pytest.fixture
def behind(tmp_path, cli):
    trial = five_sites(tmp_path / "trial", cli)
    trial.forecast = trial.round(on(TODAY))["forecast"]
    return trial


def follow(trial, option, column="planned_opening_on", today=TODAY):
    """Make an option's edits in the trial's own files, and run a round."""
    rows = [
        row | {"closed_on": on(today)} if row["site"] in option.get("close_sites", ()) else row
        for row in trial.sites
    ]
    for sites in option.get("open_sites", ()):
        columns = {key: sites.get(key) for key in ("per_month", "like", "max")}
        names = (f"{n}A{len(rows)}" for n in range(sites["count"]))
        rows += [{"site": name, column: sites["on"], **columns} for name in list(names)]
    trial.write("sites.csv", pd.DataFrame(rows))
    trial.config["trial"] |= {key: option[key] for key in ("deadline", "target") if key in option}
    return trial.round(on(today))["forecast"]


new_sites = st.fixed_dictionaries(
    {"count": st.integers(1, 3), "on": st.integers(TODAY, TODAY + 90).map(on)},
    optional={"per_month": st.integers(1, 9), "like": st.just("0"), "max": st.integers(5, 30)},
)
options = st.fixed_dictionaries(
    {"name": st.just("It"), "open_sites": st.lists(new_sites, min_size=1, max_size=2)},
    optional={
        "close_sites": st.just(["3"]),
        "deadline": st.integers(DEADLINE - 20, DEADLINE + 40).map(on),
        "target": st.integers(310, 370),
    },
)


@pytest.fixture
def after_a_round(tmp_path_factory, cli, no_remedy, no_reports):
    """Gives a new copy of the trial, with or without caps, each time that it is called."""

    @cache
    def first(caps):
        trial = five_sites(tmp_path_factory.mktemp("first") / "trial", cli, caps)
        trial.round(on(TODAY))
        return trial.path

    def copy(caps):
        trial = five_sites(tmp_path_factory.mktemp("option") / "trial", cli, caps)
        shutil.copytree(first(caps), trial.path, dirs_exist_ok=True)
        return trial

    return copy


@settings(max_examples=5, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    option=options, column=st.sampled_from(["planned_opening_on", "opened_on"]), caps=st.booleans()
)
@example({"name": "It", "open_sites": [{"count": 2, "on": on(TODAY)}]}, "opened_on", True)
@example({"name": "It", "close_sites": ["3"], "deadline": on(370)}, "opened_on", False)
def test_an_option_applied_for_real_gives_its_chances(after_a_round, option, column, caps):
    trial = after_a_round(caps)
    said = what_if(trial.path, {"options": [option]}).options[1]
    came = follow(trial, option, column)
    assert came["at_deadline"] == pytest.approx(said.at_deadline.model_dump(), abs=0.005)
    assert came["completion"] == said.completion.model_dump(mode="json")
    assert [came["representative"], came["both"]] == pytest.approx(
        [said.representative, said.both], abs=0.02
    )


@pytest.mark.usefixtures("no_reports", "no_remedy")
def test_before_the_start_an_option_gives_its_chance_too(trial):
    trial.sites = [{"site": name, "opened_on": START, "per_month": 12} for name in "AB"]
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    before = follow(trial, {}, today=-10)["at_deadline"]["probability"]
    option = {"name": "It", "open_sites": [{"count": 2, "on": on(30), "per_month": 8}]}
    said = what_if(trial.path, {"options": [option]}).options[1].at_deadline.probability
    assert said > before + 0.2
    assert follow(trial, option, today=-10)["at_deadline"]["probability"] == pytest.approx(said)


@pytest.mark.usefixtures("no_reports")
def test_the_pilot_trials_remedies_give_their_chance(tmp_path, cli, reference):
    folder = shutil.copytree(Path(__file__).parents[1] / "cases/pilot-trial", tmp_path / "pilot")
    subprocess.run([sys.executable, "export.py", "2013-08-31"], cwd=folder, check=True)

    def forecast():
        return cli("round", folder, "--direct", "--json", "--as-of", "2013-08-31").json["forecast"]

    remedy, config = forecast()["remedy"], (folder / "trial.toml").read_text()
    (folder / "trial.toml").write_text(config.replace("2013-12-31", remedy["deadline"]))
    assert 0.8 <= forecast()["at_deadline"]["probability"] < 0.82
    (folder / "trial.toml").write_text(config)
    with (folder / "sites.csv").open("a") as sites:
        sites.writelines(f"N{n},{remedy['sites_on']},,\n" for n in range(remedy["extra_sites"]))
    assert 0.8 <= forecast()["at_deadline"]["probability"] < 0.85


def test_the_unchanged_trial_comes_first_and_nothing_is_stored(behind, tmp_path):
    behind.write(
        "options.toml",
        f'[[options]]\nname = "More"\nrate_change = 0.2\ncost = 50\n'
        f"open_sites = [{{ count = 2, on = {on(170)}, cost = 1000 }}]",
    )
    files = {path: path.read_bytes() for path in behind.path.rglob("*") if path.is_file()}
    result = behind.cli("what-if", behind.path, behind.path / "options.toml", "--json").json
    unchanged, more = result["options"]
    for key in ("at_deadline", "completion", "representative", "both"):
        assert unchanged[key] == behind.forecast[key]
    assert (unchanged["cost"], more["cost"], result["cheapest"]) == (0, 2050, None)
    said = behind.cli("what-if", behind.path, "options.toml", "--chart", tmp_path / "c.svg").out
    assert "A new site's rate is a guess" in said
    assert f"Add 2 rows to the list of sites, with planned_opening_on {on(170)}" in said
    assert (tmp_path / "c.svg").exists()
    (receipt,) = behind.path.glob(".written/*")  # of the chart
    receipt.unlink()
    assert files == {path: path.read_bytes() for path in behind.path.rglob("*") if path.is_file()}


def test_the_search_agrees_with_trying_everything(behind):
    site, grid = {"on": on(180), "like": "0"}, list(product(range(5), range(4)))
    every = [
        {
            "name": f"{sites} {months}",
            "open_sites": [site | {"count": sites}],
            "deadline": (pd.Timestamp(on(DEADLINE)) + pd.DateOffset(months=months)).date(),
        }
        for sites, months in grid
    ]
    tried = what_if(behind.path, {"options": every}).options[1:]
    asked = [(0.6, 10, 25), (0.8, 30, 7), (0.9, 3, 20), (0.99999, 1, 1)]
    for representative, (chance, site_cost, month_cost) in product([False, True], asked):
        chances = [o.both if representative else o.at_deadline.probability for o in tried]
        search = {
            "chance": chance,
            "representative": representative,
            "sites": site | {"most": 4, "cost": site_cost},
            "months": {"most": 3, "cost": month_cost},
        }
        best = what_if(behind.path, {"search": search}).cheapest
        costs = [s * site_cost + m * month_cost for s, m in grid]
        enough = [cost for cost, given in zip(costs, chances, strict=True) if given >= chance]
        assert (best and best.cost) == min(enough, default=None)
        assert not best or best.probability == chances[grid.index((best.sites, best.months))]


@pytest.mark.usefixtures("no_reports")
def test_more_letters_give_their_chance(tmp_path, cli):
    trial = MailTrial(tmp_path / "trial", cli)
    trial.config["allocation"]["letters"] = 1500
    trial.config["mailing"]["cost_per_letter"] = 0.5
    sent = pd.DataFrame(trial.rows["candidates"][:800]).assign(plan="plain+doctor")
    trial.post(sent, 0)
    for n, candidate in enumerate(sent["candidate_id"][::19]):
        trial.join([candidate], 5 + n // 2)
    remedy = trial.round(on(70))["forecast"]["remedy"]
    extra = remedy["extra_letters"]
    search = {"chance": 0.7, "letters": {"most": 2000}}
    result = what_if(trial.path, {"options": [{"name": "It", "letters": extra}], "search": search})
    said, best = result.options[1], result.cheapest
    assert (said.cost, best.cost) == pytest.approx((extra / 2, best.letters / 2))
    assert said.at_deadline.probability >= remedy["chance"] - 0.02
    assert 0 < best.letters <= extra and best.probability >= 0.7
    generous = what_if(trial.path, {"search": search | {"letters": {"most": 1_000_000}}})
    assert generous.cheapest == best
    for letters, chance in (
        (extra, said.at_deadline.probability),
        (best.letters, best.probability),
    ):
        trial.config["allocation"]["letters"] = 1500 + letters
        came = trial.round(on(70))["forecast"]["at_deadline"]["probability"]
        # Two standard errors of the difference between two runs of 600 futures.
        assert came == pytest.approx(chance, abs=0.05)


@pytest.mark.usefixtures("no_reports", "no_remedy")
def test_a_lower_target_drops_the_points_of_the_plan_beyond_it(tmp_path, cli):
    trial = five_sites(tmp_path / "trial", cli)
    plan = [{"on": on(100), "count": 90}, {"on": on(280), "count": 310}]
    trial.config["forecast"] = {"plan": plan}
    trial.round(on(TODAY))
    option = {"name": "It", "target": 290}
    said = what_if(trial.path, {"options": [option]}).options[1]
    assert "forecast.plan" in said.steps[-1]
    plan.pop()
    came = follow(trial, option)["at_deadline"]["probability"]
    assert came == pytest.approx(said.at_deadline.probability)


def test_a_mistake_in_the_options_is_refused_by_name(behind):
    mistakes = {
        'close_sites = ["Nowhere"]': "no site called Nowhere",
        'open_sites = [{ like = "Nowhere" }]': "no site called Nowhere",
        "open_sites = [{ count = -1 }]": "count",
        "open_sites = [{ count = 2000 }, { count = 1 }]": "at most 2,000 sites",
        f"deadline = {START - timedelta(1)}": "not after the start",
        "letters = 100": "mails no letters",
        "rate_change = -1": "rate_change",
        "dead_line = 2025-01-01": "dead_line",
        '[[options]]\nname = "It"': "a name of its own",
        "[search]\nchance = 80": "chance",
        "cost = ": "not valid TOML",
    }
    for line, named in mistakes.items():
        behind.write("options.toml", f'[[options]]\nname = "It"\n{line}\n')
        outcome = behind.cli("what-if", behind.path, behind.path / "options.toml")
        assert (outcome.status, named in outcome.err) == (2, True), outcome.err
    assert behind.cli("what-if", behind.path, "absent.toml").status == 2


def test_the_boards_report_shows_the_options_that_the_trial_keeps(behind):
    def report(options):
        behind.write("options.toml", options)
        result = behind.round(on(TODAY))
        return result["what_if"], Path(result["reports"][0]).read_text("utf-8")

    behind.config["forecast"] = {"options": "options.toml"}
    behind.config["reports"] = {"small_cell_threshold": 5}
    kept, page = report(
        f'[[options]]\nname = "<b>Stop</b>"\ndeadline = {on(2)}\n[search]\nmonths = {{ most = 6 }}'
    )
    assert kept == behind.cli("what-if", behind.path, "options.toml", "--json").json
    assert "The cheapest way to a chance of 80%" in page
    row = page.partition('<th scope="row">&lt;b&gt;Stop&lt;/b&gt;</th>')[2].partition("</tr>")[0]
    assert "* <small>(* to *)" in row  # the few who had enrolled by that day
    kept, page = report('[[options]]\nname = "It"\nclose_sites = ["Nowhere"]')
    assert "no site called Nowhere" in kept["unavailable"]
    assert "no site called Nowhere" in page
    (behind.path / "options.toml").unlink()
    assert behind.round(on(TODAY))["what_if"] == {"unavailable": "options.toml cannot be read"}


def test_it_needs_a_round(trial):
    trial.write("options.toml", "")
    assert "no round yet" in trial.cli("what-if", trial.path, "options.toml").err


@pytest.mark.usefixtures("no_reports")
def test_with_no_site_column_a_new_site_needs_a_rate(trial):
    trial.write("enrollments.csv", trial.enroll(100).drop(columns="site"))
    trial.config["trial"]["target"] = 330
    trial.config["recipients"] = []
    trial.round("2024-04-09")
    five = {"name": "It", "open_sites": [{"count": 5}]}
    for asked in ({"options": [five]}, {"search": {"sites": {"most": 9}}}):
        with pytest.raises(InputError, match="how many each enrolls"):
            what_if(trial.path, asked)
    five["open_sites"][0]["per_month"] = 2
    now, said = what_if(trial.path, {"options": [five]}).options
    assert said.at_deadline.median - now.at_deadline.median == pytest.approx(33, abs=8)
    assert "to open on 2024-04-10" in said.assumptions[0]
    trial.write("sites.csv", "site,planned_opening_on,per_month\nNew,2024-04-10,2\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    remedy = trial.round("2024-04-09")["forecast"]["remedy"]
    assert remedy["rate_increase"] and remedy["extra_sites"] is None


@pytest.mark.usefixtures("no_reports", "no_remedy")
@pytest.mark.parametrize(("letters", "days"), [(1900, 300), (3000, 200)])
def test_more_of_anything_never_lowers_a_mail_trials_chance(tmp_path, cli, letters, days):
    trial = MailTrial(tmp_path / "trial", cli)
    start = trial.config["trial"]["start"]
    trial.config["allocation"]["letters"] = letters
    trial.config["trial"]["deadline"] = deadline = start + timedelta(days)
    sent = pd.DataFrame(trial.rows["candidates"][:800]).assign(plan="plain+doctor")
    trial.post(sent, 0)
    for n, candidate in enumerate(sent["candidate_id"][::19]):
        trial.join([candidate], 5 + n // 2)
    trial.round(start + timedelta(70))
    more = [{"deadline": deadline + timedelta(n)} for n in (1, 182)]
    more += [{"letters": 200}, {"rate_change": 0.2}, {"target": 130}]
    options = [each | {"name": str(each)} for each in more]
    compared = what_if(trial.path, {"options": options}).options
    now, *chances, harder = (option.at_deadline.probability for option in compared)
    assert min(chances) >= now > harder


@pytest.mark.usefixtures("no_reports", "no_remedy")
def test_a_cap_raised_or_lifted_gives_its_chance(tmp_path, cli):
    trial = five_sites(tmp_path / "trial", cli)
    cap = {"name": "Men", "group": {"sex": "Male"}, "max": 110}
    trial.config["forecast"] = {"caps": [cap]}
    trial.round(on(TODAY))
    options = [{"name": "Raise", "caps": {"men": 160}}, {"name": "Lift", "caps": {"Men": 330}}]
    now, raised, lifted = what_if(trial.path, {"options": options}).options
    assert (np.diff([each.at_deadline.probability for each in (now, raised, lifted)]) > 0).all()
    with pytest.raises(InputError, match="no cap called Man"):
        what_if(trial.path, {"options": [{"name": "It", "caps": {"Man": 1}}]})
    trial.config["reports"] = {"small_cell_threshold": 5}
    trial.save()
    opened = open_trial(trial.path)
    hidden = what_if_for(Reader(opened.config, "a@example.org"), opened, Option(**options[0]))
    assert "could give one away" in hidden.unavailable
    del trial.config["reports"]
    cap["max"] = 160
    assert follow(trial, {})["at_deadline"] == pytest.approx(raised.at_deadline.model_dump())
