"""A known trial, buried under random traits, is never miscounted without a question."""

import random
from datetime import date, timedelta

import pandas as pd
import pytest

from monitor.base.values import Document
from monitor.setup.propose import Export, questions_of

pytestmark = pytest.mark.slow
IDS = ["Subject ID", "Patienten-Nr.", "record_id", "form/participant_id", "v1", "kod"]
ENTRIES = ["Date randomised", "Enrollment date", "Fecha de inclusión", "Date", "d2", "Päivä"]
SITES = ["Site", "Centre", "Zentrum", "v3"]
# A column's header, and its value for those who count and for those who do not.
MARKS = [
    ("Status", "On study", "Screen failure"),
    ("Statut", "Inclus", "Non inclus"),
    ("status", "1", "2"),
    ("Eligible", "Yes", "No"),
    ("is_test", "0", "1"),
    ("archived", "False", "True"),
    ("ReviewState", "approved", "rejected"),
    ("Arm", "A", ""),
    ("rand_no", "17", ""),
    ("x9", "0", "1"),
    ("remark", "", "duplicate"),
    ("usunięty", "0", "1"),
    ("borrado", "", "x"),
    ("Tila", "mukana", "hylätty"),
    ("Typ", "Patient", "Carer"),
    ("Uwagi", "", "entered in error by Jo Smithers"),
]
OTHER_DATES = [("Screening date", -9), ("Last contact", 200), ("d7", 30), ("Consent date", -3)]


def buried(seed):
    """Return a simulated export, and how many it enrolled."""
    pick = random.Random(seed)
    count, person, entry, site = pick.randint(12, 60), *map(pick.choice, (IDS, ENTRIES, SITES))
    marks = {mark[0].lower(): mark for mark in pick.sample(MARKS, pick.randint(0, 3))}.values()
    dates = pick.sample(OTHER_DATES, pick.randint(0, 3))
    visits, resent, screened = pick.choice([1, 1, 3]), pick.random() < 0.3, pick.choice([0, 7])
    reasons = [None] * count + ["undated"] * screened
    reasons += [mark for mark in marks for _ in range(pick.randint(1, 5))]
    rows = []
    for n, reason in enumerate(reasons):
        day = date(2024, 1, 15) + timedelta(pick.randrange(300))
        row = {person: f"P{n:03}", entry: "" if reason == "undated" else day}
        row |= {site: pick.choice(["North", "South", "East"]), "Sex": pick.choice("FM")}
        row |= {"Age": pick.randint(20, 80), "Smoker": pick.choice(["Yes", "No"])}
        row |= {mark[0]: mark[2] if reason is mark else mark[1] for mark in marks}
        row |= {name: day + timedelta(days) for name, days in dates}
        rows += [row | ({"visit": f"V{v}"} if visits > 1 else {}) for v in range(visits)]
    rows += pick.sample(rows, 3 * resent)
    pick.shuffle(rows)
    frame = pd.DataFrame(rows)[pick.sample(list(rows[0]), len(rows[0]))]
    return Document("export.csv", frame.to_csv(index=False).encode()), count


def outcome(seed):
    """Return whether the count is right, and whether anything was asked."""
    document, count = buried(seed)
    export = Export(document)
    draft = export.propose()
    found = export.read(draft, draft.settings()).frame["enrolled_on"].count()
    return found == count, bool(questions_of(draft))


def test_no_count_is_wrong_without_a_question():
    outcomes = {seed: outcome(seed) for seed in range(40)}
    assert [seed for seed, (right, asked) in outcomes.items() if not (right or asked)] == []
    assert sum(right and not asked for right, asked in outcomes.values()) >= 5
