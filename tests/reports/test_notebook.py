"""Every result is short as text, safe as HTML and draws itself; long tables are cut."""

import inspect
import pickle
import tomllib
from datetime import timedelta
from pathlib import Path

import matplotlib
import nbformat
import pandas as pd
import pytest
from jinja2.exceptions import SecurityError
from lxml import html
from matplotlib.figure import Figure
from nbclient import NotebookClient
from pydantic import BaseModel

import enrollwatch
from docs.references import functions, models_in
from enrollwatch.commands.lines import Table, as_text
from monitor.accrual.results import Forecast
from monitor.actions.uploads import Pending
from monitor.base.values import Unavailable
from monitor.reports.charts.round import round_charts
from monitor.reports.jinja import environment
from tests.support.folder import START, TrialFolder

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
SITE = "<script>$a$ & co</script>"
TODAY = START + timedelta(120)
SHARES = pd.DataFrame({"sex": ["Female", "Male"], "share": [0.5, 0.5]})
PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"SECRET{n}" for n in range(120)],
        "enrolled_on": [START + timedelta(n) for n in range(120)],
        "event_on": [START + timedelta(n + 5) if n % 9 == 1 else None for n in range(120)],
        "site": [SITE if n % 2 else f"Site {n % 80}" for n in range(120)],
        "sex": ["Female", *["Male"] * 11] * 10,
    }
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    trial = TrialFolder(tmp_path_factory.mktemp("notebook") / "trial")
    trial.write("enrollments.csv", PEOPLE.drop(columns="event_on"))
    trial.write("population.csv", SHARES)
    trial.save()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.rounds.run.write_reports", lambda *_: None)
        round = enrollwatch.run_round(trial.path, as_of=TODAY, direct=True)
    arms = PEOPLE[["participant_id"]].assign(arm=["a", "b"] * 60, outcome=range(120))
    plans = pd.DataFrame({"envelope": [SITE, "plain"], "sent": 900, "responded": [20, 30]})
    found = [
        round,
        enrollwatch.forecast(PEOPLE, target=300, as_of=TODAY, deadline="2024-12-31"),
        enrollwatch.backtest(PEOPLE, models=["poisson-gamma"], cuts=2),
        enrollwatch.events(PEOPLE, events=25, target=300, as_of=TODAY),
        enrollwatch.design_accrual(target=300, time=500, rate=0.6),
        enrollwatch.design_mailing(letters=50_000, rate=0.03),
        enrollwatch.design_sites(
            target=300, months=60, site_rate=1, site_cv=0.7, opened_per_month=3
        ),
        enrollwatch.equity(PEOPLE, population=SHARES),
        enrollwatch.plan(population=SHARES, size=300, enrolled=PEOPLE),
        enrollwatch.population(PEOPLE, attributes=["site"]),
        enrollwatch.allocate(plans, letters=1000, policy="thompson"),
        enrollwatch.simulate(scenario=1, features=2, policy="thompson", replicates=2),
        enrollwatch.simulate_steering(
            EXAMPLES / "simulated_groups.csv", target=60, letters=9000, replicates=1, cohorts=2
        ),
        enrollwatch.reduce(arms, remove=4, treatment="a", keep=["SECRET1"]),
        enrollwatch.what_if(trial.path, {"options": [{"name": SITE, "rate_change": 0.2}]}),
    ]
    return {type(result).__name__: result for result in found}


def parts(value):
    if isinstance(value, BaseModel):
        yield value
        value = list(dict(value).values())
    for each in value if isinstance(value, list) else ():
        yield from parts(each)


def test_every_kind_of_result_is_tried_here(results):
    returned = (inspect.signature(f, eval_str=True).return_annotation for f in functions().values())
    kinds = {kind.__name__ for each in returned for kind in models_in(each)}
    assert kinds == {*results, "Unavailable"}


def test_results_and_their_parts_are_a_screenful_and_name_nobody(results):
    for part in parts(list(results.values())):
        for text in (repr(part), str(part)):
            assert text.count("\n") < 40 and len(text) < 4000, type(part)
        assert "SECRET" not in f"{part!r} {part} {part._repr_html_()}"
    assert repr(results["Forecast"]).startswith("Enrolled: 120 of 300\n")
    assert repr(results["Reduction"]).startswith("UNBLINDED")


def test_html_has_tables_and_users_text_stays_text(results):
    pages = {name: html.fromstring(result._repr_html_()) for name, result in results.items()}
    assert not any(page.xpath("//script | //style") for page in pages.values())
    for name in ("Forecast", "Allocation", "WhatIf", "PopulationEstimate"):
        assert any(SITE in cell for cell in pages[name].xpath("//td/text()")), name
    assert "24 of 41 sites shown: the largest" in pages["Forecast"].text_content()


def test_each_survives_a_pickle_and_draws_a_figure_without_changing_the_style(results):
    style = dict(dict.items(matplotlib.rcParams))
    for result in results.values():
        copy = pickle.loads(pickle.dumps(result))
        assert copy.model_dump_json() == result.model_dump_json()
        assert isinstance(figure := copy.plot(), Figure) and figure.axes
    assert dict(dict.items(matplotlib.rcParams)) == style


def test_a_rounds_figure_is_its_reports_picture_even_when_saved_later(results, tmp_path):
    round = results["RoundResult"]
    picture = round_charts(round)["accrual"].image("png")
    for figure in (round.plot(), round.forecast.plot()):
        figure.savefig(tmp_path / "chart.png", metadata={"Software": None})
        assert (tmp_path / "chart.png").read_bytes() == picture


def test_what_cannot_be_drawn_says_why(results):
    forecast, few = results["Forecast"], Unavailable(unavailable="too <few> have enrolled")
    from_json = Forecast.model_validate_json(forecast.model_dump_json())
    assert from_json == forecast
    assert repr(few) == "Unavailable, because too <few> have enrolled."
    for plot, why in (
        (few.plot, "because too <few>"),
        (from_json.plot, "lacks the enrollment so far"),
        (forecast.completion.plot, "no chart of its own"),
        (lambda: results["RoundResult"].plot("cohorts"), "It has: accrual, equity"),
    ):
        with pytest.raises(enrollwatch.InputError, match=why):
            plot()


def test_a_users_template_cannot_get_a_figure_with_which_to_write_files(results):
    template = environment((("own.html", "{{ result.plot() }}"),)).get_template("own.html")
    with pytest.raises(SecurityError):
        template.render(result=results["Forecast"])


def test_what_is_no_result_keeps_the_whole_repr_that_seals_it():
    assert "file 999" in repr(Pending(files={f"file {n}": "" for n in range(1000)}))


def test_a_cut_table_keeps_every_row_that_needs_attention():
    table = Table(["Site"], [[n] for n in range(466)], "sites", [n >= 436 for n in range(466)])
    _, *rows, note = as_text([table], "Ask.").split("\n")
    assert rows == [str(n) for n in (*range(24), *range(436, 466))]
    assert note == "54 of 466 sites shown: the first, and all that need attention. Ask."


def test_a_screenful_counts_the_alerts_that_it_has_no_room_for(results):
    round = results["RoundResult"]
    alerts = [round.alerts[0].replace(id=n, severity="watch") for n in range(1, 100)]
    many = round.replace(alerts=[*alerts, alerts[0].replace(id=100, severity="alert")])
    assert "Alert 100 " in repr(many) and "of 100 alerts shown" in repr(many)
    assert "more need attention" in repr(many) and repr(many).count("\n") < 40
    assert many._repr_html_().count("<li>") == 100


def test_a_long_design_is_cut_and_its_plan_is_that_of_the_months_shown(cli):
    flags = "--target 900 --months 144 --site-rate 0.2 --site-cv 0.7 --opened-per-month 3"
    command = ["design", "sites", *flags.split(), "--start", "2024-01-01"]
    text, months = cli(*command).out, cli(*command, "--json").json["plan"]
    assert "24 of 144 months shown: evenly spaced. --json has them all." in text
    plan = tomllib.loads(text[text.index("[[forecast.plan]]") :])["forecast"]["plan"]
    assert [point["count"] for point in plan] == [month["count"] for month in months[5:-1:6]]


def test_the_example_runs_in_a_kernel_and_shows_each_chart_once(tmp_path, monkeypatch):
    notebook = nbformat.read(EXAMPLES / "notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    with_pyplot = (
        "import sys; assert 'matplotlib.pyplot' not in sys.modules",
        "import matplotlib.pyplot as plt; plt.close(plt.figure())",
        "forecast.plot()",
    )
    notebook.cells += map(nbformat.v4.new_code_cell, with_pyplot)
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES.parent))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        kinds = [kind for output in cell.outputs for kind in output.get("data", ["stream"])]
        assert kinds.count("image/png") == cell.source.endswith(".plot()") and "stream" not in kinds
        assert "text/html" in kinds or not cell.source.endswith(("\nforecast", "\nreview"))
