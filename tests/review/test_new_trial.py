"""Setting up a trial at /new, on simulated exports."""

import html
import os
import re
import time

import httpx
import pandas as pd
import pytest

from enrollwatch.review.app import serving
from enrollwatch.review.identity import Proxy
from enrollwatch.review.root import Root
from monitor.config.file import load_config
from monitor.setup.choices import mark_of
from monitor.setup.init import init_trial
from monitor.setup.proposal import propose_reading
from monitor.setup.unfinished import clear_abandoned
from monitor.sources.records import read_records
from tests.reports.trials import Page
from tests.setup.test_cases import CASES, TABLE, as_a_round_reads

pytestmark = pytest.mark.slow
PLAN = {"name": "Knee <b>2", "target": "90", "start": "2024-01-01", "deadline": "2030-01-01"}
FOR_A_TERMINAL = re.compile(r"toml|--[a-z]|`|set where|date_format|enrolled_on|#[0-9a-f]{6}\b")
ASKING = CASES / "not-randomized-log.csv"


class Maker:
    def __init__(self, url, root, address):
        headers = {"X-Email": address}
        self.root, self.started = root, []
        self.client = httpx.Client(
            base_url=url, headers=headers, trust_env=False, timeout=120, follow_redirects=True
        )
        self.token = re.search(r'name="token" value="(\w+)"', self.client.get("/new").text)[1]

    def upload(self, file, to="/new/upload"):
        files = {"file": (file.name, file.read_bytes())}
        return self.client.post(to, data={"token": self.token}, files=files)

    def post(self, to, **fields):
        return self.client.post(to, data={"token": self.token, **fields})

    def answer(self, shown, words, **more):
        """Send the page's form with the radio button, or the option, that has these words."""
        radio = rf'name="([^"]+)" value="(\w+)"[^<]*<span>[^<]*{words}'
        option = rf'name="([^"]+)">(?:(?!</select>).)*?<option value="(\w+)">{words}'
        name, value = (re.search(radio, shown.text) or re.search(option, shown.text, re.S)).groups()
        return self.client.get(shown.url.copy_merge_params({html.unescape(name): value, **more}))

    def go_on(self, shown):
        return self.client.get(shown.url.copy_merge_params({"next": 1}))

    def uploads(self):
        return [path for path in self.root.rglob("enrollments*") if path.is_file()]


@pytest.fixture
def makers(tmp_path):
    """Two people who may make trials on a shared server, which runs no round."""
    people, started = ("ada@example.org", "bo@example.org"), []
    root, proxy = Root(tmp_path / "trials", creators=people), Proxy.of("X-Email", ["127.0.0.1"])
    root.folder.mkdir()
    with serving([], "127.0.0.1", 0, None, started.append, proxy, root=root) as url:
        both = [Maker(url, root.folder, address) for address in people]
        both[0].started = started
        yield both


def text(response):
    return Page(response.text).text


def test_each_misleading_file_is_counted_rightly_in_plain_words(makers):
    ada = makers[0]
    for file, count, cause, right in TABLE:
        shown = ada.upload(CASES / file)
        assert not FOR_A_TERMINAL.search(text(shown)) and "Placebo" not in shown.text, file
        assert ('type="radio"' in shown.text) == bool(cause), file
        if cause:
            shown = ada.answer(shown, f"(?i:{right})")
        assert f"<strong>{count}</strong> enrolled" in shown.text, file


def test_a_trial_is_made_once_with_its_maker_as_statistician(makers):
    ada, bo = makers
    asking = ada.go_on(ada.upload(ASKING))
    assert "rests on 1 open question" in text(asking)
    assert ada.post(f"{asking.url.path}/plan", **PLAN).url.path == asking.url.path
    plan = ada.go_on(ada.answer(asking, "is blank")).url
    typed = PLAN | {"sites": "Leeds", "recipients": "a@example.org, coordinator, Nowhere"}
    assert "no site “Nowhere”" in text(ada.post(plan, **typed))
    typed = PLAN | {"name": '../"Knee" 2', "recipients": "chair@example.org, board"}
    landed = [ada.post(plan, **typed).url.path for _ in range(2)]
    (folder,) = ada.started
    assert folder.parent == ada.root and re.fullmatch(r"knee-2-\w{4}", folder.name)
    assert landed == [f"/trials/{folder.name}/progress"] * 2
    assert ada.uploads() == [folder / "uploads/enrollments.csv"]
    config = load_config(folder)
    assert (config.trial.name, config.trial.caveat) == ('../"Knee" 2', "")
    assert [(r.address, r.role) for r in config.recipients] == [
        ("ada@example.org", "statistician"),
        ("chair@example.org", "dsmb"),
    ]
    assert as_a_round_reads(folder) == 16
    own, unseen = (m.go_on(m.answer(m.upload(ASKING), "is blank")).url for m in makers)
    assert "already a trial called" in ada.post(own, **typed).text
    assert re.fullmatch(r"/trials/knee-2-\w{4}/progress", bo.post(unseen, **typed).url.path)
    assert (
        ada.post(own, **PLAN | {"name": "Knee 2"}).url.path == f"/trials/{folder.name}-2/progress"
    )


def test_a_question_that_was_put_off_is_in_the_report_until_it_is_answered(makers):
    ada = makers[0]
    ada.post(ada.go_on(ada.answer(ada.upload(ASKING), "I do not know")).url, **PLAN)
    folder = ada.started[0]
    assert "study_group" in load_config(folder).trial.question_caveat
    with (folder / "trial.toml").open("a") as file:
        file.write("\n[sources.enrollments.values.participant_id]\nA = 'B'\n")
    shown = ada.go_on(ada.answer(ada.client.get(f"/trials/{folder.name}/reading"), "is blank"))
    assert "<strong>16</strong>" in shown.text and as_a_round_reads(folder) == 20
    ada.post(shown.url)
    config = load_config(folder)
    assert (as_a_round_reads(folder), config.trial.caveat) == (16, "")
    assert config.sources.enrollments.values["participant_id"] == {"A": "B"}
    ada.post(ada.answer(ada.client.get(f"/trials/{folder.name}/reading"), "Counting everyone").url)
    assert as_a_round_reads(folder) == 20


@pytest.mark.parametrize(("file", "count", "right"), [(c[0], c[1], c[3]) for c in TABLE if c[2]])
def test_a_question_that_init_left_open_can_be_answered(tmp_path, file, count, right):
    trial = init_trial(tmp_path, CASES / file)
    unsettled = load_config(tmp_path).trial.questions
    chosen = {
        menu.name: next((v for v, words in menu.options.items() if right in words), menu.in_use)
        for menu in propose_reading(CASES / file, {}, None, trial.source, unsettled).asked
    }
    proposal = propose_reading(CASES / file, chosen, None, trial.source, unsettled)
    assert (proposal.enrolled, proposal.questions, proposal.ready) == (count, [], True)


def test_a_known_count_settles_a_question_and_a_wrong_one_is_asked_about():
    right, wrong = (propose_reading(ASKING, {"enrolled": n}) for n in ("16", "17"))
    assert (right.enrolled, right.ready, right.questions) == (16, True, [])
    assert not wrong.ready and "No reading gives 17" in wrong.questions[0].text
    menu = wrong.asked[0]
    chosen = {menu.name: next(v for v, words in menu.options.items() if words.startswith("16"))}
    taken = propose_reading(ASKING, {"enrolled": "17"} | chosen)
    assert (taken.enrolled, taken.ready) == (16, True)
    assert not propose_reading(ASKING, {"enrolled": "18"} | chosen).ready


def test_an_answer_lapses_when_another_column_changes_its_meaning(tmp_path):
    phases = ["Pilot"] * 2 + ["Runin"] * 3 + ["Main"] * 10
    visits = ["", "", *(f"2024-02-{n + 13}" for n in range(13))]
    rows = [f"{n},2024-01-{n + 13},{visits[n]},{phases[n]}" for n in range(15)]
    (file := tmp_path / "log.csv").write_text("\n".join(["id,Consent date,Visit,phase", *rows]))
    (menu,) = (menu for menu in propose_reading(file, {}).asked if "phase" in menu.name)
    for value, words in menu.options.items():
        changed = propose_reading(file, {menu.name: value, "enrolled_on": mark_of("Visit")})
        (now,) = (each for each in changed.asked if each.name == menu.name)
        assert now.chosen == "" or now.options[now.chosen].split()[-1] == words.split()[-1]
    assert not propose_reading(file, {menu.name: "00000000"}).ready


def test_an_undecodable_file_leads_to_the_list_of_encodings(makers, tmp_path):
    ada, rows = makers[0], [f"P{n},2024-01-{n + 13},Łódź" for n in range(9)]
    (file := tmp_path / "log.csv").write_text("\n".join(["id,Enrolled on,Site", *rows]), "cp1250")
    shown = ada.upload(file)
    assert not FOR_A_TERMINAL.search(text(shown))
    ada.post(ada.go_on(ada.answer(shown, "Central Europe")).url, **PLAN)
    folder = ada.started[0]
    read = read_records("enrollments", load_config(folder).sources.enrollments, folder)
    assert set(read.frame["site"]) == {"Łódź"}


def test_no_choice_shows_a_name_an_id_or_an_arm(tmp_path):
    rows = range(24)
    log = pd.DataFrame(
        {
            "Subject": [f"S-{700 + n}" for n in rows],
            "Nom": [f"Dupont{chr(97 + n)}" for n in rows],
            "Mail": [f"p{n}@example.org" for n in rows],
            "Born": [f"1950-01-{n % 9 + 13}" for n in rows],
            "Enrolled on": [f"2024-01-{n % 9 + 13}" for n in rows],
            "Got": ["Zolex", "Placebo"] * 12,
            "Kit": ["Bluemab", "Redmab"] * 12,
            "Where": ["Leeds", "Leeds", "York"] * 8,
        }
    )
    with pd.ExcelWriter(file := tmp_path / "log.xlsx") as book:
        log.to_excel(book, sheet_name="Log", index=False)
        log[:3].assign(Dose=1).to_excel(book, sheet_name="Zolex", index=False)
    tried = [{role: mark_of(name)} for role in ("site", "sex", "died_on") for name in log]
    for chosen in [{}, *tried]:
        proposal = propose_reading(file, chosen)
        shown = proposal.model_dump_json(exclude={"source"})
        assert not re.search("Dupont|@|S-7|1950-|Zolex|Placebo|mab", shown), chosen
    assert propose_reading(file, {"site": mark_of("Where")}).sites == {"Leeds": 16, "York": 8}
    other = propose_reading(file, {proposal.sheet_boxes[1].name: "on"})
    assert other.enrolled == 3 and "Zolex" not in str(other.source)


def test_a_form_sets_nothing_that_was_not_offered():
    wild = dict.fromkeys(["file", "dictionary", "encoding", "site", "query", "where x"], "/etc/x")
    assert propose_reading(ASKING, wild).source == propose_reading(ASKING, {}).source


def test_a_refused_plan_keeps_what_was_typed_and_makes_nothing(makers, tmp_path):
    ada = makers[0]
    plan = ada.go_on(ada.upload(CASES / "test-records-log.csv")).url
    (file := tmp_path / "people.csv").write_text("sex,share\nFemale,0.5\nMale,0.5\n")
    ada.upload(file, plan.path.replace("/plan", "/files/population/upload"))
    for wrong, said in [
        ({"target": "0"}, "target"),
        ({"deadline": "2020-01-01"}, "after"),
        ({}, "sex"),
    ]:
        refused = ada.post(plan, **PLAN | wrong)
        assert refused.status_code == 400 and said in text(refused)
        assert not FOR_A_TERMINAL.search(text(refused))
    assert 'value="Knee &lt;b&gt;2"' in ada.client.get(plan).text
    assert not [*ada.root.rglob("trial.toml"), *ada.started]


def test_a_population_in_other_words_than_the_export_is_refused_with_the_exports(makers, tmp_path):
    ada, rows = makers[0], [f"P{n},2024-01-{n + 13},{'FM'[n % 2]}" for n in range(12)]
    (file := tmp_path / "log.csv").write_text("\n".join(["id,Enrolled on,Sex", *rows]))
    plan = ada.go_on(ada.upload(file)).url
    refused = text(ada.post(plan, **PLAN, population="sex, Women, 50%\nsex, Men, 50%"))
    assert "The records have Female, Male." in refused and not FOR_A_TERMINAL.search(refused)
    assert not list(ada.root.rglob("trial.*"))
    later = PLAN | {"start": "2040-01-01", "deadline": "2041-01-01"}
    assert ada.post(plan, **later).url.path.endswith("/progress")


@pytest.mark.parametrize("attribute", ["age", "age_group"])
def test_a_population_by_bands_of_age_bands_the_ages(makers, tmp_path, attribute):
    ada, rows = makers[0], [f"P{n},2024-01-{n + 13},{60 + n}" for n in range(9)]
    (file := tmp_path / "log.csv").write_text("\n".join(["id,Enrolled on,Age", *rows]))
    population = f"{attribute}, 18-64, 70%\n{attribute}, 65+, 30%"
    ada.post(ada.go_on(ada.upload(file)).url, **PLAN, population=population)
    folder = ada.started[0]
    source = load_config(folder).sources.enrollments
    ages = read_records("enrollments", source, folder, [attribute]).frame[attribute]
    assert ages.value_counts().to_dict() == {"18-64": 5, "65+": 4}


def test_an_unfinished_trial_is_its_makers_alone_and_is_deleted(makers, tmp_path):
    ada, bo = makers
    first = ada.upload(ASKING).url
    assert bo.client.get(first).url.path == bo.post(f"{first}/plan", **PLAN).url.path == "/new"
    (empty := tmp_path / "log.csv").touch()
    assert "That file is empty" in text(ada.upload(empty))
    assert "<strong>20</strong>" in ada.client.get(first).text
    ada.upload(CASES / "arm-sheets-log.xlsx")
    assert ada.client.get(first).url.path == "/new"
    (kept,) = ada.uploads()
    assert not kept.stat().st_mode & 0o077
    bo.upload(ASKING)
    os.utime(kept.parents[2], (0, time.time() - 25 * 3600))
    clear_abandoned(ada.root)
    assert [path.suffix for path in ada.uploads()] == [".csv"]
    bo.post("/new/discard")
    assert ada.uploads() == []
