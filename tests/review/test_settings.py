import shutil
import tomllib
from datetime import date, timedelta

import lxml.html
import pytest

from monitor.actions import settings
from monitor.actions.audit import audit_trail
from monitor.actions.first_settings import first_settings
from monitor.actions.settings import Edit, save_settings
from monitor.actions.typed_values import COUNT, DATE, NUMBER, Field
from monitor.base.errors import InputError
from monitor.config.file import load_config
from monitor.rounds.run import run_round
from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.store.tables.rounds import AuditEntry
from monitor.trial.folder import open_trial
from monitor.trial.progress import RoundRequest
from tests.support.browser import browser, serious_findings  # noqa: F401
from tests.support.folder import START, TrialFolder

pytestmark = pytest.mark.slow

SETTINGS = """\
# Simulated
[trial]
name = "Test"
target = 200  # from the protocol
start = 2024-01-01
deadline = 2024-07-18

[sources.enrollments]
file = "enrollments.csv"

[[recipients]]
email = "ada@example.org"
role = "statistician"
severity = "alert"
"""


@pytest.fixture(scope="module")
def one_round(tmp_path_factory):
    trial = TrialFolder(tmp_path_factory.mktemp("settings") / "t")
    trial.enroll(30)
    trial.write("trial.toml", SETTINGS)
    run_round(trial.path, START + timedelta(29))
    return trial.path


class Form:
    """The form of a page, sent as a browser would send it."""

    def __init__(self, client, response):
        self.client, self.status = client, response.status_code
        self.page = lxml.html.fromstring(response.text)
        self.problem = " ".join(self.page.xpath("//main//*[@role='alert']//text()"))

    @property
    def form(self):
        return next(form for form in self.page.forms if "seen" in form.fields)

    def send(self, **typed):
        names = {name.rpartition(".")[2]: name for name in self.form.fields}
        data = dict(self.form.form_values()) | {names.get(k, k): v for k, v in typed.items()}
        sent = self.client.post(self.form.action, data=data, follow_redirects=True)
        return Form(self.client, sent)

    def save(self, **typed):
        after = self.send(**typed)
        assert "Saved." in after.page.text_content(), after.problem
        return after


class Team:
    def __init__(self, owned, folder):
        self.client, self.folder, self.file = owned.client, folder, folder / "trial.toml"

    def open(self, topic, item=""):
        page = self.client.get(f"/trials/t/settings/{topic}", params={"item": item})
        return Form(self.client, page)

    def upload(self, topic, content, reason=""):
        data, files = {"token": self.client.token, "reason": reason}, {"file": ("a.csv", content)}
        url = f"/trials/t/settings/{topic}/upload"
        return Form(
            self.client, self.client.post(url, data=data, files=files, follow_redirects=True)
        )

    @property
    def written(self):
        return tomllib.loads(self.file.read_text())

    def reasons(self, day):
        result = run_round(self.folder, START + timedelta(day))
        return {a.item or a.setting: a.reason for a in result.amendments if a.round == result.round}


@pytest.fixture
def rehearsing(owned, one_round):
    return Team(owned, shutil.copytree(one_round, owned.root / "t"))


@pytest.fixture
def team(rehearsing, monkeypatch):
    monkeypatch.setattr(settings, "_rehearse", lambda *_: None)
    return rehearsing


def test_each_amendment_between_two_rounds_keeps_its_own_reason(team):
    refused = team.open("plan").send(target="1,200")
    assert "needs a reason" in refused.problem and team.file.read_text() == SETTINGS
    refused.save(reason="Funder")
    assert "target = 1200  # from the protocol" in team.file.read_text()
    entry = audit_trail(team.folder).entries[-1]
    assert entry.detail == "trial.target: from 200 to 1200. Reason: Funder"
    team.open("plan").save(deadline="1 Dec 2024", reason="Slow start")
    team.open("milestones").save(name="Pilot", on="1 Jun 2024", goal="80%", reason="Board")
    team.open("milestones", "Pilot").save(name="Gate", red="60%", reason="Chair")
    assert team.reasons(30) == {
        "trial.target": "Funder",
        "trial.deadline": "Slow start",
        "Gate": "Chair",
    }
    team.open("plan").save(target="300", reason="Typo")
    team.open("plan").save(target="310", reason="Funder")
    refused = team.open("plan").send(target="29", reason="A slip")
    assert "29 is below the 30 who have enrolled" in refused.problem
    refused.save(overrun="on").save(target="310", reason="Undone")
    team.open("plan").save(deadline="2 Dec 2024", reason="A day more")
    team.file.write_text(team.file.read_text().replace("2024-12-02", "2025-01-01"))
    assert team.reasons(31) == {
        "trial.target": "Typo; then Funder",
        "trial.deadline": None,
    }
    assert "Reason: Slow start." in team.client.get("/trials/t/settings").text


def test_two_people_and_a_text_editor_lose_nothing(team):
    first, second, third = (team.open("plan") for _ in range(3))
    team.file.write_text(SETTINGS.replace('"Test"', '"Renamed"  # by hand'))
    first.save(target="240", reason="One")
    second.save(deadline="2024-12-01", reason="Two")
    clash = third.send(target="260", start="2 Jan 2024", reason="Three")
    assert clash.status == 409 and "Target is now “240”" in clash.problem
    assert team.written["trial"]["target"] == 240
    clash.save()
    dates = {"start": date(2024, 1, 2), "deadline": date(2024, 12, 1)}
    assert team.written["trial"] == {"name": "Renamed", "target": 260, **dates}
    assert team.written["amendments"][-1]["reason"] == "Three"


def test_an_entry_that_someone_else_changed_or_removed_is_not_overwritten(team):
    one, other = team.open("caps"), team.open("caps")
    one.save(name="Men", max="50", group="sex: Male", reason="Why")
    assert "already a cap" in other.send(name="men", max="5", group="a: b", reason="Why").problem
    other.save(name="North", max="9", group="site: North", reason="Why")
    changing, removing, late = (team.open("caps", "Men") for _ in range(3))
    changing.save(max="60", reason="Why")
    removing = removing.send(remove="on", reason="Why")
    assert "At most is now “60”" in removing.problem
    removing.save(remove="on")
    gone = late.send(max="70", reason="Why")
    assert "removed or renamed" in gone.problem and gone.form.fields["max"] == "70"
    assert [cap["name"] for cap in team.written["forecast"]["caps"]] == ["North"]


def test_a_refusal_names_the_field_keeps_the_text_and_writes_nothing(team):
    pilot = {"on": "1 Jun 2024", "goal": "80", "reason": "Why"}
    for topic, typed, words in [
        ("plan", {"target": "0"}, "Target: it should be greater than 0"),
        ("plan", {"deadline": "03/04/2025"}, "Deadline: That could be day or month first"),
        ("plan", {"deadline": "31/9/2026"}, "exists: write one like 30 Jun 2026."),
        ("plan", {"deadline": "1 Jan 2020"}, "Target and dates: deadline must be after start"),
        ("plan", {"target": "90", "reason": "PID0003 left"}, "participant's ID"),
        ("milestones", pilot | {"name": "For PID0003"}, "“Name” holds a participant's ID"),
        ("milestones", pilot | {"measure": "retained"}, "is a share"),
        ("milestones", pilot | {"goal": "0.5"}, "Green from: it should be a valid integer"),
        ("milestones", pilot | {"red": "100%"}, "percentage"),
        ("recipients", {"email": "nobody", "role": "dsmb"}, "E-mail address: write one plain"),
        ("recipients", {"email": "a@b.org", "role": "dsmb", "site": "Nrth"}, "no such site"),
        ("sites", {"site": "A", "opened_on": "2 Jan 2024", "closed_on": "1 Jan 2024"}, "before"),
        ("recruitment", {"closed_on": "1 Jan 2020"}, "“Recruitment ended on” must not be"),
        ("narrative", {"section": "../trial", "text": "A"}, "Section: Choose one of"),
        ("population", {"shares": "sex, Male, 40%"}, "add up to 40%"),
    ]:
        refused = team.open(topic).send(**typed)
        assert refused.status == 400 and words in refused.problem, refused.problem
        assert set(typed.values()) - {"../trial"} <= {
            v.strip() for _, v in refused.form.form_values()
        }
    assert team.file.read_text() == SETTINGS


def test_what_would_stop_the_next_round_is_refused(rehearsing):
    refused = rehearsing.open("caps").send(name="A", max="5", group="color: Red", reason="Why")
    assert "No round could run" in refused.problem and "color" in refused.problem
    rehearsing.open("population").save(shares="sex, Female, 51%\nsex, Male, 49%", reason="Census")
    assert rehearsing.reasons(30) == {"equity.population": "Census"}
    (rehearsing.folder / "enrollments.csv").write_text("")
    rehearsing.open("plan").save(target="240", reason="A broken export is no bar")


def test_a_trial_cannot_take_anothers_name(team):
    other = shutil.copytree(team.folder, team.folder.with_name("u"))
    team.open("plan").save(target="210", reason="A name that it shares already is no bar")
    (other / "trial.toml").write_text(SETTINGS.replace('"Test"', '"Knee"'))
    assert "already a trial called KNEE" in team.open("plan").send(name="KNEE").problem
    team.open("plan").save(name="Hip")


def test_sites_are_edited_or_uploaded(team):
    team.open("sites", "North").save(target="100", region="UK", opened_on="1 Jan 2024")
    listed = team.folder / "uploads/sites.csv"
    assert listed.read_text() == "site,region,target,opened_on\nNorth,UK,100,2024-01-01\nSouth,,,\n"
    table = "Site;Target;Phone\nNorth;120;555\nSouth;80;556\n"
    assert "needs a reason" in team.upload("sites", table).problem
    assert "row 4" in team.upload("sites", table + "South;1;2\n", "Contract").problem
    assert "removed: South" in team.upload("sites", "Site\nNorth\n", "Contract").problem
    assert not team.upload("sites", table, "Contract").problem
    assert listed.read_text() == "site,target\nNorth,120\nSouth,80\n"
    assert not team.upload("population", "sex,count\nFemale,3\nMale,1\n", "Census").problem
    assert team.open("population").form.fields["shares"] == "sex, Female, 75%\nsex, Male, 25%"
    team.open("subgroups").save(group="sex: Male", minimum="20", reason="Power")
    assert team.written["equity"]["subgroups"] == [{"group": {"sex": "Male"}, "minimum": 20}]


@pytest.mark.usefixtures("no_forecast", "no_reports")
def test_a_site_that_is_renamed_or_removed_is_amended_in_the_next_round(team, cli):
    team.upload("sites", "site,target\nNorth,130\nSouth,40\nEast,30\n")
    team.reasons(30)
    team.open("sites", "North").save(target="111", reason="Contract")
    team.open("sites", "North").save(site="Northern", reason="Merger")
    team.open("sites", "East").save(remove="on", reason="Withdrew")
    assert "Closed on" in team.open("sites", "Northern").send(remove="on", reason="Oops").problem
    RoundRequest(by="bo@example.org", at=now(), as_of=START + timedelta(31)).write(team.folder)
    result = run_round(team.folder, START + timedelta(31))
    assert [(each.sentence, each.reason) for each in result.amendments] == [
        ("The target of site East was removed, having been 30.", "Withdrew"),
        ("Site North was renamed Northern.", "Merger"),
        ("The target of site Northern changed from 130 to 111.", "Contract"),
    ]
    assert list(result.by_site) == ["Northern", "South"]
    actors = {entry.action: entry.actor for entry in audit_trail(team.folder).entries}
    assert (actors["round"], actors["amendment"]) == ("bo@example.org", "enrollwatch")
    # A void round has the history worked out again from the rounds that stand.
    assert cli("void", team.folder, 1, "--reason", "Wrong").status == 0
    assert run_round(team.folder, START + timedelta(32)).amendments == result.amendments


@pytest.mark.parametrize(
    ("shares", "fault"),
    [
        ("sex, F, 51%\nsex, M, 39%", "add up to 90%, not 100%"),
        ("sex, F, 50%\nSex, f, 50%", "twice"),
    ],
)
def test_typed_shares_are_refused_in_the_words_of_the_form(shares, fault):
    with pytest.raises(InputError, match=fault):
        first_settings({"population": shares})


def test_a_population_by_age_bands_the_ages(team):
    team.file.write_text(SETTINGS.replace('.csv"', '.csv"\ncolumns = { age = "age" }'))
    for young, old in (("<65", "65+"), ("<50", "50+")):
        shares = f"age group, {young}, 70%\nage group, {old}, 30%"
        team.open("population").save(shares=shares, reason="Census")
        assert team.written["sources"]["enrollments"]["bands"] == {"age_group": [young, old]}


def test_closing_reopening_the_narrative_and_the_boards_mail(team):
    team.open("recruitment").save(closed_on="30 Jan 2024", reason="Futility")
    team.open("narrative").save(section="summary", text="All *well*.\r\n\r\nSo far.")
    team.open("board").save(hold_board_mail="on", meetings="1 Jun 2024\n2024-12-01")
    assert load_config(team.folder).alerts.hold_board_mail
    assert (team.folder / "narrative/summary.md").read_text() == "All *well*.\n\nSo far.\n"
    assert team.reasons(30) == {"trial.closed_on": "Futility"}
    early = team.open("recruitment").send(remove="on", reopened_on="2 Jan 2024", reason="Slip")
    assert "before recruitment ended" in early.problem
    team.open("recruitment").save(remove="on", reason="New funding")
    config = load_config(team.folder)
    assert (config.trial.closed_on, config.trial.reopened_on) == (None, config.schedule.today())
    team.open("recruitment").save(reopened_on="1 Feb 2024", reason="New funding")
    assert team.written["trial"]["reopened_on"] == START + timedelta(31)
    assert team.reasons(31) == {
        "trial.closed_on": "New funding",
        "trial.reopened_on": "New funding",
    }
    team.open("narrative", "Summary").save(remove="on")
    assert not list(team.folder.glob("narrative/*.md"))


def test_a_guess_is_replaced_or_confirmed_with_no_reason(team):
    team.file.write_text(SETTINGS.replace("start =", "guessed = [200, 2024-07-18]\nstart ="))
    team.open("plan").save(target="150")
    assert load_config(team.folder).trial.guesses == ["deadline"]
    team.open("plan").save(confirmed="on")
    assert "guessed" not in team.written["trial"]


def test_a_statistician_cannot_lock_everyone_out_or_set_a_path(team):
    team.open("recipients", "ada@example.org (statistician)").save(email="eve@example.org")
    assert team.written["recipients"][0]["severity"] == "alert"
    for values, words in [
        ({"recipients": []}, "no statistician"),
        ({"email.host": "example.org"}, "cannot be set"),
        ({"sources.enrollments": {"file": "../other/enrollments.csv"}}, "cannot be set"),
    ]:
        with pytest.raises(InputError, match=words):
            save_settings(open_trial(team.folder), "eve@example.org", Edit(values))


def test_the_trail_is_paged_newest_first_and_says_if_it_verifies(team):
    with open_trial(team.folder).store.transaction() as session:
        for number in range(60):
            audit(session, "note", f"<Note {number}>")
    first = team.client.get("/trials/t/audit").text
    assert "trail verifies" in first and first.index("&lt;Note 59") < first.index("&lt;Note 10")
    (older,) = lxml.html.fromstring(first).xpath("//a[.='Older entries']/@href")
    assert "Note 9&" not in first and "Note 9&" in team.client.get(older).text
    with open_trial(team.folder).store.transaction() as session:
        session.get(AuditEntry, 2).actor = "Eve"
    assert "Entry 2 was altered" in team.client.get("/trials/t/audit").text


def test_an_earlier_cut_off_is_a_look_back(team):
    def ask(day):
        data = {"token": team.client.token, "as_of": day}
        return team.client.post("/trials/t/earlier-round", data=data, follow_redirects=True).text

    assert "and today" in ask("1 Jan 2099")
    assert "is stored" in ask("15 Jan 2024")
    assert "15 Jan 2024, a look back" in team.client.get("/trials/t/rounds").text


def test_dates_and_numbers_are_read_as_typed():
    def read(kind, *texts):
        return [Field("", "", kind).read(text) for text in texts]

    days = ("30 June 2026", "Jun 30, 2026", "30/6/2026", "6/30/26", "2026-06-30")
    assert set(read(DATE, *days)) == {date(2026, 6, 30)}
    assert read(NUMBER, "1,200", "1 200", "45%", "1,5", "0,125") == [1200, 1200, 0.45, 1.5, 0.125]
    for kind, text in [(DATE, "45000"), (COUNT, "1.000"), (COUNT, "100%"), (NUMBER, "nan")]:
        with pytest.raises(InputError):
            read(kind, text)
    edit = first_settings({"sites": "Leeds, 1,200\nSite 1,120", "recipients": "a@b.org, Board"})
    assert edit.files == {"uploads/sites.csv": b"site,target\nLeeds,1200\nSite 1,120\n"}
    assert edit.values["recipients"] == [{"email": "a@b.org", "role": "dsmb"}]


def test_an_amendment_by_keyboard_on_a_phone(team, owned, browser):  # noqa: F811
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.goto(owned.link)
    page.goto(f"{owned.url}/trials/t")
    for link in ("Settings", "Target and dates"):
        page.get_by_role("link", name=link, exact=True).press("Enter")
    page.get_by_label("Target", exact=True).fill("1,200")
    page.keyboard.press("Enter")
    assert "needs a reason" in page.get_by_role("alert").inner_text()
    assert not serious_findings(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_label("Reason").fill("Agreed with the funder")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Start a round").wait_for()
    assert team.written["trial"]["target"] == 1200
