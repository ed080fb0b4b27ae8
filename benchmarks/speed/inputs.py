"""Simulated inputs. Run as `python -m benchmarks.speed.inputs KIND FOLDER PEOPLE SITES SEED`.

A trial's `later` folder holds the files that have changed a week on.
"""

import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.sizes import CUT_OFF, DEADLINE, EARLIER, START, STATISTICIAN, Size
from monitor.simulation.demo_world import FEATURES, POPULATION

_SITES = """\
trial = {{ name = "Simulated", target = {size.target}, start = {start}, deadline = {deadline} }}
sources.enrollments = {{ file = "enrollments.csv", columns.prior_therapy = "prior_therapy" }}
sources.sites.file = "sites.csv"
equity.population = "population.csv"
retention = {{ assumed_loss = 0.1, follow_up_days = 365 }}
events = {{ target = {events}, deadline = 2027-12-31, milestones = [{{ share = 0.75 }}] }}
recipients = [
  {{ email = "chair@example.org", role = "dsmb" }},
  {{ email = "{statistician}", role = "statistician" }},
  {{ email = "manager@example.org", role = "coordinator" }},
  {{ email = "site@example.org", role = "coordinator", site = "Site 1" }},
  {{ email = "north@example.org", role = "coordinator", region = "North" }},  # since 0.3
]

[forecast]
milestones = [
  {{ on = 2024-12-31, share = 0.6, red = 0.3 }},
  {{ on = 2026-06-30, share = 0.9, red = 0.7 }},
  {{ on = 2026-06-30, measure = "per_site_month", value = 1.5, red = 1 }},  # since 0.3
  {{ on = 2026-06-30, measure = "retained", value = 0.85, red = 0.8 }},  # since 0.3
]
caps = [{{ name = "Therapy", group.prior_therapy = ["Yes"], max = {cap} }}]  # since 0.3
"""
_MAIL = """\
trial = {{ name = "Simulated", target = {target}, start = {start}, deadline = 2028-01-01 }}
sources.enrollments.file = "enrollments.csv"
sources.candidates.file = "candidates.csv"
sources.letters.file = "letters.csv"
sources.responses.file = "responses.csv"
equity.population = "population.csv"
recipients = [{{ email = "{statistician}", role = "statistician" }}]

[allocation]
letters = {budget}
cohorts = 6
response_window_days = 55
"""
_OPTIONS = """\
options = [
  { name = "More sites", open_sites = [{ count = 10, cost = 20000 }] },
  { name = "More time", deadline = 2027-06-30 },
  { name = "Faster, with a site less", rate_change = 0.2, close_sites = ["Site 1"] },
]
"""
_SEARCH = """\
search.sites = { most = 50, cost = 20000, max = 40 }
search.months = { most = 12, cost = 15000 }
"""


def sites(folder, size, random):
    """A trial with sites, two years into its three, that gives every stage work to do."""
    days, screened = (CUT_OFF - START).days, size.people * 5 // 4
    opens = np.linspace(0, 0.6 * days, size.sites).astype(int)
    opens[size.sites - size.sites // 10 :] = days + 60
    pace = random.gamma(3, size=size.sites) * np.maximum(days - opens, 0)
    site = random.choice(size.sites, screened, p=pace / pace.sum())
    seen = random.integers(opens[site], days)
    passes = random.random(screened) < 0.8
    enrolled = np.where(passes, seen + random.integers(15, size=screened), np.nan)
    left, event = (enrolled + 1 + random.exponential(mean, screened) // 1 for mean in (3500, 1800))
    dates = {
        "screened_on": seen,
        "enrolled_on": enrolled,
        "withdrawn_on": left,
        "event_on": np.where(event < left, event, np.nan),
        "entered_on": np.fmax(seen, enrolled) + random.geometric(0.2, screened) - 1,
    }
    people = _people("participant_id", site, random)
    people["prior_therapy"] = random.choice(["Yes", "No"], screened, p=[0.3, 0.7])

    def export(on):
        last = (on - START).days
        known = {name: _dates(np.where(day <= last, day, np.nan)) for name, day in dates.items()}
        return people.assign(**known)[dates["entered_on"] <= last]

    listed = {
        "site": [f"Site {n + 1}" for n in range(size.sites)],
        "region": np.resize(["North", "South", "East", "West"], size.sites),
        "planned_opening_on": _dates(np.maximum(opens - 20, 0)),
        "opened_on": _dates(np.where(opens < days, opens, np.nan)),
        "target": 2 * size.people // size.sites,
        "max": np.bincount(site, minlength=size.sites) + 5 + size.people // size.sites,
    }
    _write(folder, enrollments=export(EARLIER), sites=pd.DataFrame(listed), population=POPULATION)
    _write(folder / "later", enrollments=export(CUT_OFF))
    limits = {"deadline": DEADLINE, "events": size.people // 2, "cap": size.people * 45 // 100}
    settings = _SITES.format(size=size, start=START, statistician=STATISTICIAN, **limits)
    for name, text in (("trial", settings), ("options", _OPTIONS), ("search", _SEARCH)):
        (folder / f"{name}.toml").write_text(text)


def mail(folder, size, random):
    """A trial with five cohorts posted in 256 plans, and the sixth due. Some records then move."""
    mailed, start = size.letters, EARLIER - timedelta(5 * 56)
    site = random.integers(max(size.sites // 4, 2), size=mailed * 48 // 35)
    candidates = _people("candidate_id", site, random)
    letters = candidates.loc[: mailed - 1, ["candidate_id"]]
    letters["mailed_on"] = _dates(np.arange(mailed) * 5 // mailed * 56, start)
    appeal = np.where(candidates["sex"][:mailed] == "Male", 1.5, 1.0)
    for effect, (name, levels) in zip(np.linspace(0, 0.3, 8), FEATURES.items(), strict=True):
        codes = random.integers(2, size=mailed)
        letters[name] = pd.Categorical.from_codes(codes, levels)
        appeal *= np.exp(effect * codes)

    def soon_after(dates):
        return dates + pd.to_timedelta(random.integers(1, 25, len(dates)), unit="D")

    replied = random.random(mailed) < 0.05 * appeal / appeal.mean()
    responses = letters.loc[replied, ["candidate_id"]]
    responses["responded_on"] = soon_after(letters["mailed_on"][replied])
    joined = responses.sample(size.people // 3, random_state=random)
    people = candidates.loc[joined.index].assign(enrolled_on=soon_after(joined["responded_on"]))
    people["participant_id"] = people["candidate_id"].str.replace("C", "P")
    plans = letters.assign(responded=replied).groupby(list(FEATURES))["responded"]
    files = {"candidates": candidates, "enrollments": people}
    _write(folder, **files, letters=letters, responses=responses, population=POPULATION)
    _write(folder, plans=plans.agg(sent="size", responded="sum").reset_index().assign(cohort=1))
    for rows in files.values():
        rows.loc[rows.index[:20], "site"] = "Site 1"
    _write(folder / "later", **files)
    amounts = {"target": len(people) * 6 // 5, "budget": mailed * 6 // 5}
    features = "".join(f"features.{name} = {levels}\n" for name, levels in FEATURES.items())
    settings = _MAIL.format(start=start, statistician=STATISTICIAN, **amounts)
    (folder / "trial.toml").write_text(settings + features)


def plain(folder, size, random):
    """Outcomes by arm, for `reduce`, and ten times as many people in a survey."""
    people = _people("participant_id", random.integers(size.sites, size=size.people), random)
    people["arm"] = random.choice(["active", "placebo"], size.people)
    people["outcome"] = random.normal(3 * (people["arm"] == "active"), 10).round(1)
    survey = _people("id", random.integers(size.sites, size=10 * size.people), random)
    survey = survey.assign(
        psu=random.integers(2, size=len(survey)), weight=random.gamma(4, 500, len(survey)).round()
    )
    _write(folder, outcomes=people, survey=survey)


def wide(folder, size, random):
    """An export of numbers and yes-or-no answers, with a date in every fiftieth column."""
    rows, columns = size
    answers = random.choice([*["Yes", "No"] * 250, *map(str, range(1000))], rows + columns).tolist()
    folder.mkdir()
    with (folder / "export.csv").open("w") as out:
        names = (f"q{n}" for n in range(columns - 3))
        print("Subject", "Date randomised", "Centre", *names, sep=",", file=out)
        for n in range(rows):
            day, cells = START + timedelta(n % 365), answers[n : n + columns - 3]
            cells[::50] = [str(day + timedelta(400))] * len(cells[::50])
            print(f"P{n}", day, f"Site {n % 20}", ",".join(cells), sep=",", file=out)


def _people(id, site, random):
    people = POPULATION.sample(len(site), replace=True, weights="share", random_state=random)
    people = people.drop(columns="share").reset_index(drop=True)
    people.insert(0, id, [f"{id[0].upper()}{n:07}" for n in random.permutation(len(site))])
    return people.assign(site=[f"Site {n + 1}" for n in site])


def _dates(days, start=START):
    return pd.Timestamp(start) + pd.to_timedelta(days, unit="D")


def _write(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


if __name__ == "__main__":
    kind, folder, *size, seed = sys.argv[1:]
    write = {each.__name__: each for each in (sites, mail, plain, wide)}[kind]
    write(Path(folder), Size(*map(int, size)), np.random.default_rng(int(seed)))
