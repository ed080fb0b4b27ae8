"""Set-up decides what counts and sheets mean, and a round holds to it or asks."""

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.periods import counted_until, periods_of
from monitor.config.file import load_config
from monitor.quality.codes import Code
from monitor.quality.plausibility import Background
from monitor.setup.check import check_trial
from monitor.setup.init import init_trial
from monitor.sources.count_tables.calendar import likely_period
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.records import read_records

pytestmark = pytest.mark.slow

NEW = [4, 7, 2, 9, 12, 5]
MONTHS = list(pd.period_range("2024-01", periods=6, freq="M").astype("str"))
SUNDAYS = list(pd.date_range("2024-01-07", periods=6, freq="W").astype("str"))


def save(folder, table):
    """A dict of frames is a workbook."""
    if not isinstance(table, dict):
        table.to_csv(folder / "a.csv", index=False)
        return folder / "a.csv"
    with pd.ExcelWriter(folder / "a.xlsx") as book:
        for title, frame in table.items():
            frame.to_excel(book, sheet_name=title, index=False)
    return folder / "a.xlsx"


def reread(folder, table=None, **changes):
    if table is not None:
        save(folder, table)
    settings = load_config(folder).sources.enrollments.replace(**changes)
    started = Background(pd.Timestamp("2023-12-01").date())
    return read_records("enrollments", settings, folder, background=started)


def asked(records):
    return {query.code for query in records.warnings if query.code.action}


def counts(dates=MONTHS, **columns):
    return pd.DataFrame({"Date": dates, **(columns or {"Recruited": NEW})})


def by_period(records):
    periods = periods_of(records.frame)[["first", "last"]].assign(site=records.frame["site"])
    return set(periods.value_counts().items())


@pytest.mark.parametrize("seed", range(6))
def test_added_counts_never_change_how_earlier_ones_are_read(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dates = list(pd.date_range("2024-01-01", periods=7, freq=["ME", "W-WED", "MS"][seed % 3]))
    # Later rows break the spacing that set-up saw.
    dates += list(dates[-1] + pd.to_timedelta(rng.integers(32, 50, 3).cumsum(), "D"))
    table = pd.DataFrame({"Date": np.repeat(dates, 2), "Cohort": ["x", "y"] * 10})
    new = pd.Series(rng.poisson(6, 20) + 1)
    table["Cumulative" if seed % 2 else "New"] = (
        new.groupby(table["Cohort"]).cumsum() if seed % 2 else new
    )
    init_trial(tmp_path, save(tmp_path, table[:14]))
    before = set()
    for size in (2, 14, 20):
        records = reread(tmp_path, table[:size])
        assert len(records.frame) == new[:size].sum()
        assert before <= (before := by_period(records))


@pytest.mark.parametrize("titles", [["Site A", "Site B"], ["Verum", "Leer"], ["Sheet1", "Sheet2"]])
def test_a_new_sheet_is_asked_about_and_read_only_once_listed(tmp_path, titles):
    book = dict.fromkeys(titles, counts())
    init_trial(tmp_path, save(tmp_path, book))
    first = reread(tmp_path)
    later = reread(tmp_path, {"Hull": counts(Recruited=NEW[::-1])} | book)
    assert (asked(first), asked(later)) == (set(), {Code.NEW_SHEET})
    assert by_period(later) == by_period(first)
    name = later.warnings[0].column
    assert not asked(reread(tmp_path, other_sheets=[name]))
    assert len(reread(tmp_path, sheets=[*titles, name]).frame) == 3 * sum(NEW)


def test_a_lone_sheet_may_be_renamed_but_not_joined_in_silence(tmp_path):
    init_trial(tmp_path, save(tmp_path, {"May": counts()}))
    assert not asked(reread(tmp_path, {"June": counts()}))
    other = pd.DataFrame({"Who": ["a", "b"], "When": SUNDAYS[:2]})
    assert asked(reread(tmp_path, {"June": counts(), "More": other})) == {Code.NEW_SHEET}
    with pytest.raises(NeedsSetting, match="2 sheets"):
        reread(tmp_path, {"June": counts(), "July": counts()})


TOTALS = counts(MONTHS * 2, Cohort=["x"] * 6 + ["y"] * 6, Cumulative=[*np.cumsum(NEW)] * 2)


@pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")
@pytest.mark.parametrize(
    ("table", "holds", "line", "enrolled"),
    [
        (counts(SUNDAYS), "counts", 'period = "week ending"', 39),
        (TOTALS, "running totals", 'series = ["Cohort"]', 78),
        ({"2023": counts()[:3], "2024": counts()[3:]}, "counts", 'sheets = ["2023", "2024"]', 39),
    ],
)
def test_check_prints_what_a_running_trial_leaves_open(tmp_path, table, holds, line, enrolled):
    column = "Recruited" if holds == "counts" else "Cumulative"
    text = (
        'trial = { name = "T", target = 99, start = 2024-01-01, deadline = 2026-01-01 }\n'
        f'[sources.enrollments]\nfile = "{save(tmp_path, table).name}"\nholds = "{holds}"\n'
        f'columns = {{ enrolled_on = "Date", count = "{column}" }}\n'
    )
    (tmp_path / "trial.toml").write_text(text)
    with pytest.raises(NeedsSetting) as stop:
        check_trial(tmp_path)
    lines = stop.value.hint.splitlines()[1:]
    assert line in lines
    (tmp_path / "trial.toml").write_text(text + "\n".join(lines))
    assert len(reread(tmp_path).frame) == enrolled


@pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")
def test_check_takes_listed_sites_for_sites(tmp_path):
    save(tmp_path, counts(Leeds=NEW, York=NEW[::-1]))
    (tmp_path / "sites.csv").write_text("site\nLeeds\nYork\n")
    (tmp_path / "trial.toml").write_text(
        'trial = { name = "T", target = 99, start = 2024-01-01, deadline = 2026-01-01 }\n'
        'sources = { enrollments.file = "a.csv", sites.file = "sites.csv" }\n'
    )
    with pytest.raises(NeedsSetting, match='\nacross = "sites"'):
        check_trial(tmp_path)


def test_months_need_no_setting_until_a_row_is_not_one(tmp_path):
    firsts = [f"{month}-01" for month in MONTHS]
    init_trial(tmp_path, save(tmp_path, counts(firsts)))
    assert by_period(reread(tmp_path, period=None)) == by_period(reread(tmp_path))
    with pytest.raises(NeedsSetting, match="what period"):
        reread(tmp_path, counts([*firsts[:4], "2024-04-02", "2024-04-03"]), period=None)


def test_a_period_with_no_row_is_zero_only_if_that_is_stated(tmp_path):
    init_trial(tmp_path, save(tmp_path, counts()))
    assert asked(reread(tmp_path, counts().drop(2))) == {Code.MISSING_PERIOD}
    stated, cutoff = reread(tmp_path, omits="periods"), pd.Timestamp("2024-09-30").date()
    assert (asked(stated), counted_until(stated.frame, cutoff)) == (set(), cutoff)
    for omits in ("nothing", "sites", None):
        assert str(counted_until(reread(tmp_path, omits=omits).frame, cutoff)) == "2024-06-30"


@pytest.mark.parametrize(("least", "codes"), [(1, set()), (0, {Code.MISSING_PERIOD})])
def test_a_site_without_a_row_had_nobody_unless_zeros_are_written(tmp_path, least, codes):
    table = counts(MONTHS * 2, Site=["A"] * 6 + ["B"] * 6, Recruited=[*NEW, least, *NEW[1:]])
    init_trial(tmp_path, save(tmp_path, table.drop(8)))
    assert asked(reread(tmp_path)) == codes
    assert asked(reread(tmp_path, table.drop([2, 8]))) == {Code.MISSING_PERIOD}


@pytest.mark.parametrize("shape", ["columns", "beside sites", "rows", "sheets"])
@pytest.mark.parametrize(
    "arms", [("Placebo", "Low dose"), ("Group 1", "Group 2"), ("Zorbamab", "Scheinmittel")]
)
def test_counts_by_arm_are_added_up_and_never_named(tmp_path, shape, arms):
    wide = counts(**dict(zip(arms, (NEW, NEW[::-1]), strict=True)))
    table = {
        "columns": wide,
        "beside sites": wide.assign(Site="Leeds"),
        "rows": wide.set_index("Date").T.reset_index(names="Gruppo"),
        "sheets": {arm: counts(Recruited=wide[arm]) for arm in arms},
    }[shape]
    trial = init_trial(tmp_path, save(tmp_path, table))
    shown = trial.model_dump_json() + (tmp_path / "trial.toml").read_text()
    assert trial.enrolled == len(reread(tmp_path).frame) == 2 * sum(NEW)
    assert not [arm for arm in arms if arm.lower() in shown.lower()]


@pytest.mark.parametrize("shape", ["columns", "rows", "labels", "sheets"])
def test_an_answer_makes_them_sites(tmp_path, shape):
    wide = counts(Leeds=NEW, York=NEW[::-1])
    table = {
        "columns": wide,
        "rows": wide.set_index("Date").T.reset_index(names="Who"),
        "labels": wide.melt("Date", var_name="Trust", value_name="Recruited"),
        "sheets": {"Leeds": counts(), "York": counts()},
    }[shape]

    def ask(question):
        return next((n for n, a in enumerate(question.answers) if "as a site" in a.words), 0)

    trial = init_trial(tmp_path, save(tmp_path, table), ask=ask)
    assert (trial.sites, trial.questions) == ({"Leeds": 39, "York": 39}, [])
    assert not asked(reread(tmp_path))


def test_a_site_that_sums_the_others_is_left_out(tmp_path):
    sites, both = np.repeat(["A", "B", "Trial-wide"], 6), [n + 3 for n in NEW]
    table = counts(MONTHS * 3, Site=sites, Recruited=[*NEW, *[3] * 6, *both])
    assert init_trial(tmp_path, save(tmp_path, table)).sites == {"A": 39, "B": 18}


def test_a_site_that_equals_one_other_is_no_sum(tmp_path):
    table = counts(MONTHS * 2, Site=["a", *"AAAAABBBBBB"], Recruited=NEW * 2)
    assert init_trial(tmp_path, save(tmp_path, table)).sites == {"A": 39, "B": 39}


def test_a_corrected_total_is_still_a_total(tmp_path):
    table = counts(**{"Total recruited": [4, 9, 14, 13, 19, 25]})
    trial = init_trial(tmp_path, save(tmp_path, table))
    assert (trial.enrolled, [q.code for q in trial.questions]) == (25, ["holds"])


def test_a_row_for_each_site_is_asked_about_whatever_the_count(tmp_path):
    opened = ["2024-01-03", "2024-01-04", "2024-01-05"]
    table = counts(opened, Site=list("ABC"), Recruited=[20, 25, 15])
    trial = init_trial(tmp_path, save(tmp_path, table), enrolled=60)
    assert "Each site has one row" in trial.questions[0].text


@pytest.mark.parametrize("header", ["Calendar month", "Kalendermonat"])
def test_a_calendar_month_is_not_one_that_ends_on_its_date(header):
    firsts = pd.date_range("2024-01-01", periods=6, freq="MS")
    dates = pd.DataFrame({"on": firsts, "first": pd.NaT, "last": pd.NaT, "stray": False})
    assert likely_period(dates, header) == "month beginning"
    assert likely_period(dates, "MonthEnd").endswith("ending")
