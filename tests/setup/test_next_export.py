"""Uploading a trial's next export, as use cases. All data are simulated."""

import io
import shutil
from datetime import timedelta

import pandas as pd
import pytest

from monitor.actions import uploads
from monitor.actions.erase import erase
from monitor.actions.settings import ReasonNeeded
from monitor.base.errors import BusyError, InputError
from monitor.config.file import load_config
from monitor.counts.screening import in_screening
from monitor.rounds.run import run_round
from monitor.rounds.stages.ingest import ingest_sources
from monitor.setup.init import init_trial
from monitor.setup.next_export import answer, next_export
from monitor.setup.proposal import propose_reading
from monitor.setup.rereading import staged_reading
from monitor.sources.uploads import keep_upload
from monitor.store.database import waiting_at_most
from monitor.store.records import Difference
from monitor.trial.folder import open_trial
from tests.support.folder import START, TrialFolder


def export(count=30, **columns):
    rows = range(count)
    return pd.DataFrame(
        {
            "Subject ID": [f"PID{n:04}" for n in rows],
            "Enrollment date": [START + timedelta(n) for n in rows],
            "Site": ["North" if n % 2 else "Süd" for n in rows],
            "Status": ["Screen failure" if n % 5 == 4 else "Enrolled" for n in rows],
            "Last name": [f"Surname{n}" for n in rows],
        }
        | columns
    )


def workbook(**sheets):
    with pd.ExcelWriter(content := io.BytesIO()) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    return content.getvalue()


class Desk:
    """What a statistician does, each time on the trial as a page would open it."""

    def __init__(self, folder, by="ada@example.org"):
        self.folder, self.by = folder, by

    @property
    def trial(self):
        return open_trial(self.folder)

    def upload(self, content, suffix=".csv", name="enrollments"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False).encode()
        uploads.stage(
            self.trial, self.by, name, lambda *at: keep_upload([content], f"a{suffix}", *at)
        )
        return self.look()

    def look(self):
        return next_export(self.trial, self.by)

    def answer(self, words):
        options = [item for asked in self.look().asked for item in asked.menu.options.items()]
        answer(self.trial, self.by, next(mark for mark, said in options if said.startswith(words)))
        return self.look()

    def confirm(self, shown, reason=""):
        uploads.confirm(self.trial, self.by, shown.preview.seal, reason)

    def kept(self):
        files = (self.folder / "uploads").rglob("*")
        return sorted(path.name for path in files if path.is_file())


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A trial that has read 30 rows, 24 of them enrolled, from a file outside its folder."""
    home = tmp_path_factory.mktemp("next")
    export().to_csv(home / "export.csv", index=False)
    init_trial(home / "trial", home / "export.csv", 100, enrolled=24)
    ingest_sources(open_trial(home / "trial"))
    return home


@pytest.fixture
def desk(first, tmp_path):
    return Desk(shutil.copytree(first / "trial", tmp_path / "trial"))


def test_the_preview_counts_what_changes_and_the_file_comes_into_force_when_confirmed(desk, first):
    outside, settings = (first / "export.csv").read_bytes(), load_config(desk.folder)
    new = export(40).drop(0)
    new.loc[[1, 3], "Site"] = "Süd"
    shown = desk.upload(new)
    (source,) = shown.preview.sources
    assert source.difference == Difference(added=10, corrected=2, removed=1, rejected=0)
    assert (source.enrolled_before, shown.ledger.enrolled, shown.asked) == (24, 31, [])
    assert load_config(desk.folder) == settings
    desk.confirm(shown)
    assert desk.look().ledger.enrolled == 31 and desk.kept() == ["enrollments.csv"]
    assert (first / "export.csv").read_bytes() == outside
    for content, suffix, kept in [
        (export(45), ".csv", "enrollments-2.csv"),
        (workbook(Data=export(45)), ".xlsx", "enrollments.xlsx"),
    ]:
        desk.confirm(desk.upload(content, suffix))
        assert desk.look().ledger.enrolled == 36 and desk.kept() == [kept]


def test_only_what_was_previewed_is_confirmed(desk):
    other = Desk(desk.folder, "bo@example.org")
    earlier, mine, theirs = (
        desk.upload(export(35)),
        desk.upload(export(40)),
        other.upload(export(50)),
    )
    with pytest.raises(uploads.OutdatedPreview):
        desk.confirm(earlier)
    desk.confirm(mine)
    assert desk.trial.config.sources.enrollments.file == "uploads/enrollments.csv"
    with pytest.raises(uploads.OutdatedPreview):  # it would now replace another file
        other.confirm(theirs)
    other.confirm(other.look())
    assert desk.look().ledger.enrolled == 40


def test_nothing_is_replaced_under_a_running_round_or_by_a_failed_write(desk, monkeypatch):
    shown, settings = desk.upload(export(40)), load_config(desk.folder)
    with desk.trial.store.lock(), waiting_at_most(0.01), pytest.raises(BusyError):
        desk.confirm(shown)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("monitor.actions.settings.audit", lambda *_: 1 / 0)
        desk.confirm(shown)
    assert load_config(desk.folder) == settings and not list(desk.folder.glob("uploads/*.csv"))
    desk.confirm(shown)


def test_a_file_that_would_be_blocked_needs_a_reason(stored_trial):
    desk = Desk(stored_trial.path)
    people = stored_trial.enroll(30)
    ingest_sources(desk.trial)
    shown = desk.upload(people[:10])
    assert [each.blocked.faults for each in shown.preview.to_accept] == [["records"]]
    with pytest.raises(InputError, match="reason is blank"):
        desk.confirm(shown)
    desk.confirm(shown, "The pilot was taken out")
    ingest_sources(desk.trial)
    assert desk.look().preview.sources[0].before == 10


@pytest.mark.parametrize(
    "content", [b"PK\x03\x04 cut short", b"Surname1,2024-01-01\nSurname2,2024-01-02\n"]
)
def test_an_unreadable_file_cannot_be_confirmed_and_is_not_quoted(desk, content):
    shown = desk.upload(content, ".xlsx")
    assert shown.problem and "Surname" not in repr([shown.problem, *(a.menu for a in shown.asked)])
    assert str(desk.folder) not in shown.problem
    with pytest.raises(uploads.OutdatedPreview):
        desk.confirm(shown)


def with_rows(column, value, rows=(30, 31, 32)):
    table = export(35)
    table.loc[list(rows), column] = value
    return table


MOVED = export(35).rename(columns={"Enrollment date": "Entered"})


@pytest.mark.parametrize(
    ("content", "words", "enrolled"),
    [
        (with_rows("Status", "Paused"), "Yes", 28),
        (with_rows("Status", "Paused"), "No", 25),
        (with_rows("Subject ID", "TEST1", [30]), "No", 27),
        (with_rows("Subject ID", "TEST1", [30]), "Yes", 28),
        (with_rows("Site", "North Campus"), "It is North", 28),
        (with_rows("Site", "North Campus"), "It is right", 28),
        (export(35, Weight=70), "Go on", 28),
        (export(35).drop(columns="Last name"), "It is the same", 28),
        (MOVED, "Entered", 28),
        (export(35).rename(columns={"Status": "State"}), "State", 28),
        (export(35).to_csv(index=False).encode("cp1252"), "Western", 28),
        (workbook(Data=export(), New=export(35)[30:]), "Data, New", None),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_has_drifted_is_answered_from_a_list(desk, content, words, enrolled):
    shown = desk.upload(content)
    assert shown.asked and "Surname" not in repr([asked.menu for asked in shown.asked])
    shown = desk.answer(words)
    if words == "Western":  # a wrong one would garble Süd
        shown = desk.answer("It is right")
    assert (shown.problem, shown.asked, shown.ledger.enrolled) == ("", [], enrolled or 28)
    desk.confirm(shown)
    shown = desk.look()
    assert (shown.asked, shown.ledger.enrolled) == ([], enrolled or 28)
    assert len(shown.ledger.sites) == 2 + (words == "It is right")


@pytest.mark.parametrize(("words", "enrolled"), [("Yes", 32), ("No", 28)])
def test_a_new_sheet_is_read_or_not_as_answered(desk, words, enrolled):
    sheets = {"Data": export(), "New": export(35)[30:]}
    desk.upload(workbook(**sheets), ".xlsx")
    desk.confirm(desk.answer("Data, New"))
    desk.upload(workbook(**sheets, Zolex=export(40)[35:]), ".xlsx")
    assert "Zolex" not in repr(desk.look().asked[0].question)
    shown = desk.answer(words)
    assert (shown.asked, shown.ledger.enrolled) == ([], enrolled)


@pytest.mark.parametrize(
    ("content", "words", "posted"),
    [
        ("candidate_id,Posted\nC1,2024-02-01\n", "Posted", "2024-02-01"),
        ("candidate_id,mailed_on\nC1,01/02/2024\n", "day/month", "2024-02-01"),
        ("candidate_id,mailed_on\nC1,01/02/2024\n", "month/day", "2024-01-02"),
    ],
)
def test_any_source_is_asked_about(tmp_path, content, words, posted):
    trial = TrialFolder(tmp_path / "trial")
    trial.config["sources"]["letters"] = {"file": "letters.csv"}
    trial.save()
    desk = Desk(trial.path)
    assert desk.look().problem.startswith("There is no letters.csv.")
    assert desk.upload(content.encode(), name="letters").unread == "letters"
    letters = desk.answer(words).preview.sources[-1].judged.records.frame
    assert list(letters["mailed_on"]) == [pd.Timestamp(posted)]


def test_a_new_column_of_a_wide_table_can_be_counted(tmp_path):
    table = pd.DataFrame({"Month": ["2024-01", "2024-02", "2024-03"], "North": 3, "South": 2})
    table.to_csv(tmp_path / "counts.csv", index=False)
    init_trial(tmp_path / "trial", tmp_path / "counts.csv", 100, enrolled=15)
    desk = Desk(tmp_path / "trial")
    assert desk.upload(table.assign(East=1)).ledger.enrolled == 15
    shown = desk.answer("Count it")
    assert (shown.asked, shown.ledger.enrolled) == ([], 18)


def test_a_value_that_could_be_an_arm_is_neither_shown_nor_offered(desk):
    (asked,) = desk.upload(with_rows("Status", "Randomized to Zolex")).asked
    assert "rows 32, 33, 34" in asked.question.text and "Zolex" not in repr(asked.question)
    assert not answer(desk.trial, desk.by, "")


def test_several_questions_are_answered_at_once(desk):
    shown = desk.upload(with_rows("Status", "Paused").assign(Weight=70).drop(columns="Last name"))
    marks = [next(iter(asked.menu.options)) for asked in shown.asked]
    assert len({asked.menu.name for asked in shown.asked}) == 3
    assert answer(desk.trial, desk.by, *marks) and not desk.look().asked


def test_an_earlier_export_looks_older_and_a_corrected_one_does_not(desk):
    assert desk.upload(export(27)).preview.sources[0].looks_older
    corrected = export().replace(START + timedelta(28), START).drop(3).drop(29)
    assert not desk.upload(pd.concat([corrected, export(34)[30:]])).preview.sources[0].looks_older
    assert not desk.upload(export().drop(3)).preview.sources[0].looks_older


def test_a_wrong_workbook_is_not_called_by_our_name_for_it(desk):
    desk.upload(workbook(Data=export(), New=export(35)[30:]), ".xlsx")
    desk.confirm(desk.answer("Data, New"))
    shown = desk.upload(workbook(Taxis=pd.DataFrame({"Cost": [3], "To": ["Hull"]})), ".xlsx")
    assert shown.problem.startswith("Your file lacks the sheet to be read (Data)")


@pytest.fixture
def screening(tmp_path):
    """Of the last six who are not enrolled, three failed and three are being screened."""
    table = export(Sex=["F", "M", "M"] * 10, Screened=export()["Enrollment date"])
    table = table.rename(columns={"Screened": "Date screened"})
    table.loc[4::5, "Enrollment date"] = None
    table.loc[4::10, "Status"] = "In screening"
    table.to_csv(tmp_path / "log.csv", index=False)
    init_trial(tmp_path / "trial", tmp_path / "log.csv", 100)
    return Desk(tmp_path / "trial"), table


def test_a_status_that_ends_screening_is_read_from_set_up_on_and_when_it_is_new(screening):
    def waiting(shown):
        return in_screening(shown.preview.sources[0].judged.records.frame, START + timedelta(30))

    desk, table = screening
    assert waiting(desk.look()).sum() == 3
    table.loc[[4, 14], "Status"] = "Declined"
    desk.upload(table)
    assert waiting(desk.answer("Yes")).sum() == 1


@pytest.mark.parametrize("column", ["Date screened", "Sex", "Status"])
def test_a_trial_goes_on_without_a_column_that_it_can_spare(screening, column):
    desk, table = screening
    ingest_sources(desk.trial)
    assert desk.upload(table.drop(columns=column)).problem
    shown = desk.answer("None: go on")
    assert (shown.problem, shown.asked, shown.ledger.enrolled) == ("", [], 24)
    desk.confirm(shown, "It is no longer exported")
    ingest_sources(desk.trial)
    (asked,) = desk.upload(table.drop(columns=[column, "Enrollment date"])).asked
    assert "None" not in repr(asked.menu.options)


def test_another_spelling_of_a_site_is_not_offered_as_a_site_for_testing(tmp_path):
    sites = ["Leeds"] * 24 + ["leeds ", "leeds", "Hull", "Hull", "Hull", "hull"]
    export(Site=sites, Status="Enrolled").to_csv(tmp_path / "log.csv", index=False)
    (menu,) = (m for m in propose_reading(tmp_path / "log.csv", {}).lists if "trying" in m.label)
    assert list(menu.options.values()) == ["counting everyone", "leaving out 4 whose Site is Hull"]


def test_after_a_failed_round_the_preview_says_what_stops_it(tmp_path):
    trial = TrialFolder(tmp_path / "trial")
    trial.enroll(30)
    trial.write("population.csv", "sex,share\nWomen,0.5\nMen,0.5\n")
    with pytest.raises(InputError):
        run_round(trial.path)
    problem = Desk(trial.path).look().problem
    assert "The records have Female, Male." in problem and "values" not in problem


def test_set_ups_form_changes_a_column_of_the_staged_file(desk):
    desk.upload(export(35, Hospital="General"))
    proposal, keys = staged_reading(desk.trial, desk.by, {})
    assert (proposal.enrolled, keys) == (28, {})
    menu = next(menu for menu in proposal.lists if menu.label == "Site")
    mark = next(mark for mark, words in menu.options.items() if "Hospital" in words)
    _, keys = staged_reading(desk.trial, desk.by, {menu.name: mark})
    uploads.stage_settings(desk.trial, desk.by, "enrollments", keys)
    assert desk.look().ledger.sites == {"General": 28}


def test_an_erased_person_who_comes_back_in_an_upload_is_told_of_and_not_counted(desk):
    erase(desk.folder, "PID0003", "Asked")
    shown = desk.upload(export(35))
    assert shown.ledger.enrolled == 27 and uploads.holding_erased(shown.preview.trial)
    desk.confirm(shown)
    assert [file.name for file in uploads.holding_erased(desk.trial)] == ["enrollments"]
    desk.confirm(desk.upload(export(35).drop(3)))
    assert not uploads.holding_erased(desk.trial)


def test_several_files_come_into_force_together_and_an_amendment_needs_its_reason(tmp_path):
    trial = TrialFolder(tmp_path / "trial")
    trial.write("sites.csv", "site,target\nNorth,100\nSouth,100\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.save()
    desk = Desk(trial.path)
    same = (trial.path / "population.csv").read_bytes()
    assert not desk.upload(same, name="population").preview.amends_plan
    (asked,) = desk.upload(trial.enroll(8).replace("South", "East")).asked
    assert list(asked.menu.options.values()) == ["It is North", "It is South"]
    shown = desk.upload(b"site,target\nNorth,100\nSouth,50\nEast,50\n", name="sites")
    assert shown.preview.amends_plan and not shown.asked
    with pytest.raises(ReasonNeeded):
        desk.confirm(shown)
    assert desk.upload(b"sex,share\nFemale,some\n", name="population").problem
    desk.confirm(desk.upload(b"sex,share\nFemale,0.6\nMale,0.4\n", name="population"), "A new site")
    assert desk.kept() == ["enrollments.csv", "population.csv", "sites.csv"]


def test_an_uploaded_list_keeps_the_sites_that_have_participants_or_a_coordinator(tmp_path):
    trial = TrialFolder(tmp_path / "trial")
    trial.enroll(8)
    trial.write("sites.csv", "site\nNorth\nSouth\nEast\nWest\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.config["recipients"] = [{"email": "e@example.org", "role": "coordinator", "site": "East"}]
    trial.save()
    desk = Desk(trial.path)
    ingest_sources(desk.trial)
    shown = desk.upload(b"site\nNorth\n", name="sites")
    assert "cannot be removed: East, South." in shown.problem
    with pytest.raises(InputError):
        desk.confirm(shown, "A slip")
    renamed = b"site,former_names\nNorth,\nCoast,South\nEast,\n"
    assert not desk.upload(renamed, name="sites").problem
