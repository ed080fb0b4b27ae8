"""Each thing that a user calls. A command has a bare name, a function ends in (), a page has a /.

In a call, {trial} and {mailing} are trials after two rounds, {copy} is a copy of the first, {new}
an unused path and {n} the size. {sites}, {mail}, {plain} and {wide} are folders of `inputs.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.speed.doors import Bench, Cost
from benchmarks.speed.sizes import Size


@dataclass(frozen=True)
class Row:
    """`of_old` is the most of release 0.2's time for each size, and `gigabytes` the most memory.

    `under` is a yardstick's name, its cost and the most of its time. A `new` row is not in 0.2.
    `sizes` replace the small and the large, and an empty tuple leaves the small one alone.
    """

    name: str
    run: Callable[[Bench], Cost]
    of_old: tuple[float | None, float | None] = (None, None)
    under: tuple[str, Callable[[Bench], Cost], float] | None = None
    gigabytes: float | None = None
    new: bool = False
    sizes: tuple[Size, ...] | None = None


def command(name, line, **more):
    return Row(name, lambda bench: bench.command(line), **more)


def function(name, arguments, **more):
    return Row(f"{name}()", lambda bench: bench.function(f"{name}({arguments})"), **more)


def page(name, path, form=None, **more):
    return Row(name, lambda bench: bench.page(path, **form or {}), **more)


def a_round(kind, later):
    return lambda bench: bench.round(kind, later)[0]


def set_up(step):
    return Row(f"/new-{step}", lambda bench: bench.set_up[step], under=_A_ROUND, new=True)


def next_export(bench):
    bench.page("/data/enrollments/upload", file=bench["sites"] / "later/enrollments.csv")
    return bench.page("/data/preview")


def beyond_start_up(call):
    """Take from the cost on the wide export that on a tiny one."""

    def run(bench):
        tiny = bench["new"].with_suffix(".csv")
        tiny.write_text("Subject,Date randomised,Centre\nP1,2024-01-01,A\nP2,2024-01-13,B\n")
        start_up, whole = (call(bench, file) for file in (tiny, bench["wide"] / "export.csv"))
        return Cost(whole.seconds - start_up.seconds, whole.gigabytes)

    return run


_A_ROUND = ("a round", a_round("sites", later=False), 1)
_INIT = beyond_start_up(lambda bench, file: bench.command(f"init {{new}} --from '{file}'"))
_READ_CSV = beyond_start_up(
    lambda bench, file: bench.python("-c", f"import pandas; pandas.read_csv('{file}')")
)
_FILE, _POPULATION = "{sites}/later/enrollments.csv", "{sites}/population.csv"
_FORECAST = (
    f"forecast {_FILE} --sites {{sites}}/sites.csv --target {{n.target}} --as-of {{as_of}} "
    "--deadline {deadline}"
)
_GOAL = "target={n.target}, as_of='{as_of}', deadline='{deadline}'"
_GROUPS = "examples/simulated_groups.csv"

ROWS = [
    Row("round-first", a_round("sites", later=False), of_old=(1, 0.6)),
    Row("round-later", a_round("sites", later=True), of_old=(1, 0.6)),
    Row("round-mail-first", a_round("mail", later=False), of_old=(1, None)),
    Row("round-mail-later", a_round("mail", later=True), of_old=(1, None)),
    command("round-prefect", "round {copy} --as-of 2025-12-30", sizes=()),
    function("run_round", "'{copy}', as_of='2025-12-30', direct=True"),
    command("what-if", "what-if {trial} {sites}/options.toml"),
    command(
        "what-if-search", "what-if {trial} {sites}/search.toml", of_old=(None, 0.4), gigabytes=1
    ),
    function("what_if", "'{trial}', '{sites}/options.toml'"),
    page("/what-if", "/what-if", {"sites": 10}, under=_A_ROUND),
    command("forecast", _FORECAST),
    command(
        "forecast-5000-sites",
        _FORECAST,
        gigabytes=2,
        new=True,
        sizes=(Size(5000, 500), Size(50_000, 5000)),
    ),
    function("forecast", f"'{_FILE}', sites='{{sites}}/sites.csv', {_GOAL}"),
    command("init", f"init {{new}} --from {_FILE}"),
    Row(
        "init-wide",
        _INIT,
        under=("read_csv", _READ_CSV, 3),
        gigabytes=1,
        new=True,
        sizes=(Size(20_000, 1000),),
    ),
    *map(set_up, ("upload", "reading", "plan", "make")),
    command("check", "check {trial}"),
    command("help", "--help", sizes=()),
    command("status", "status {trial}"),
    function("status", "'{trial}'"),
    command("alerts", "alerts {trial}"),
    command("mailing", "mailing {mailing}"),
    command("meeting", "meeting {copy} record --round 2"),
    command("report-docx", "report {trial} --docx --out {new}.docx"),
    command("export", "export {trial} --out {new}"),
    command("audit", "audit {trial} --verify"),
    command("reproduce", "reproduce {trial} 2", sizes=()),
    command("erase", "erase {copy} --record P0000001 --reason Asked"),
    page("/", ""),
    page("/trial", "?"),
    page("/report", "/rounds/2/report?role=dsmb"),
    page("/report.docx", "/rounds/2/report.docx?role=dsmb"),
    page("/report.xlsx", "/rounds/2/report.xlsx?role=statistician", new=True),
    page("/changes", "/changes?before=1&after=2"),
    page("/queries", "/queries"),
    page("/board", "/board"),
    page("/settings", "/settings", new=True),
    Row("/data-preview", next_export, new=True),
    command("backtest", f"backtest {_FILE}"),
    function("backtest", f"'{_FILE}'"),
    command(
        "events", f"events {_FILE} --events {{n.people}} --target {{n.target}} --as-of {{as_of}}"
    ),
    function("events", f"'{_FILE}', events={{n.people}}, {_GOAL}"),
    command("equity", f"equity {_FILE} --population {_POPULATION}"),
    function("equity", f"'{_FILE}', population='{_POPULATION}'"),
    command("plan", f"plan --population {_POPULATION} --size {{n.target}} --enrolled {_FILE}"),
    function("plan", f"population='{_POPULATION}', size={{n.target}}, enrolled='{_FILE}'"),
    command("population", "population {plain}/survey.csv --attribute sex --weight weight"),
    function(
        "population",
        "'{plain}/survey.csv', attributes=['sex'], weight='weight', strata='site', cluster='psu'",
    ),
    command(
        "reduce", "reduce {plain}/outcomes.csv --remove {n.sites} --treatment active --out {new}"
    ),
    function("reduce", "'{plain}/outcomes.csv', remove={n.sites}, treatment='active'"),
    command("allocate", "allocate {mail}/plans.csv --letters {n.letters}", sizes=()),
    function("allocate", "'{mail}/plans.csv', letters={n.letters}"),
    command("simulate", "simulate --scenario 1 --features 5 --replicates 5", sizes=()),
    function("simulate", "scenario=1, features=5, letters={n.letters}, replicates=5"),
    function(
        "simulate_steering", f"'{_GROUPS}', target=400, letters=80000, replicates=2", sizes=()
    ),
    command("design", "design accrual --target {n.people} --time 550", sizes=()),
    function("design_accrual", "target={n.people}, time=550"),
    function(
        "design_sites",
        "target={n.people}, months=18, site_rate=1, site_cv=0.7, opened_per_month={n.sites}",
    ),
    function("design_mailing", "letters={n.letters}, rate=0.055"),
]
