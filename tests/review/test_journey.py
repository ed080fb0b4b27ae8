"""From an empty folder to a signed Word report, in Chromium, on a simulated workbook.

After `start`, nothing but the browser touches the folder.
"""

import io
import re
import sys
import zipfile
from datetime import date, timedelta

import openpyxl
import pytest

from tests.flows.agent import Process, eventually, user_environment
from tests.support.keyboard import PHONE, Keyboard

pytestmark = pytest.mark.slow

TODAY = date.today()
OPENED = TODAY - timedelta(120)
PRIVATE = re.compile(r"Dupont|KN-\d|Zolex|Placebo")


def workbook(path, people, blank_sexes=0):
    """It has a title, a sheet of notes, a test record, a total, and a tenth with no arm."""
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active.append(["Kept by the trial office. Do not sort."])
    log = book.create_sheet("Log")
    log.append(["Knee trial: recruitment log"])
    log.append([])
    log.append(["Study No", "Name", "Centre", "Date of consent", "Sex", "Study group", "Is test"])
    for n in range(people):
        site, day = ("Leeds", "York", "LEEDS ")[n % 3], OPENED + timedelta(2 * n)
        arm = "" if n % 10 == 9 else ("Zolex", "Placebo")[n % 2]
        written = day if n % 4 else f"{day:%d %b %Y}"
        sex = "" if n < blank_sexes else "FM"[n % 5 > 1]
        log.append([f"KN-{100 + n}", f"A. Dupont{n}", site, written, sex, arm, "No"])
    log.append(["KN-999", "Dupont", "Leeds", OPENED, "F", "Zolex", "Yes"])
    log.append(["Total", people + 1])
    book.save(path)
    return path


class Manager(Keyboard):
    def look(self):
        text = super().look()
        assert "trial.toml" not in text and not PRIVATE.search(self.page.text_content("main"))
        return " ".join(text.split())

    def wait_for(self, words):
        """The page of a round's progress reloads itself."""
        self.page.get_by_text(words).wait_for()
        return self.look()


def test_a_manager_goes_from_an_empty_folder_to_a_signed_report(tmp_path, browser):
    first, second, cut_short = (workbook(tmp_path / f"{n}.xlsx", n) for n in (30, 40, 10))
    third = workbook(tmp_path / "60.xlsx", 60, blank_sexes=20)
    command = [sys.executable, "-m", "enrollwatch", "start", "trials", "--no-browser", "--port", 0]
    with Process(command, tmp_path / "log", user_environment(HOME=tmp_path)) as site:
        eventually(lambda: site.says("Ctrl-C"))
        me = Manager(browser.new_page(viewport=PHONE, locale="en-US"))
        me.page.goto(re.search(r"http://127\.0\.0\.1:\d+/\S+", site.output)[0])
        assert "no trial here yet" in me.look()
        me.submit("name", name="Ada Okafor")
        set_up_in_five_screens(me, first)
        give_the_next_export(me, second)
        replace_a_blocked_one_and_accept_another(me, cut_short, third)
        amend_and_close(me)
        report = sign_off(me)
        assert not PRIVATE.search(report + site.output)
    assert me.errors == []
    for words in (
        "Ada Okafor",
        "Knee trial",
        "98% of the target of 55",
        "A smaller effect size",
        "Funding ended",
    ):
        assert words in report


def set_up_in_five_screens(me, export):
    me.press("Set up a new trial", "link")
    me.look()
    me.upload(export)
    me.unfold("Change a column")
    shown = me.look()
    assert "30 enrolled" in shown and "less 1 left out by Is test" in shown
    assert "at 2 sites: Leeds (20), York (10)" in shown and "1 open question" in shown
    me.pick("Leaving out 3 whose Study group is blank")
    me.reach(me.page.get_by_label("How many do you know"))
    me.page.keyboard.type("27")
    assert "27 enrolled" in me.press("Continue")
    me.unfold("Sites, population and recipients")
    me.look()
    me.type(
        "plan",
        name="Knee trial",
        target="120",
        deadline=f"{TODAY + timedelta(365):%m%d%Y}",
        sites="Leeds, 80\nYork, 40",
        population="sex, Female, 50%\nsex, Male, 50%",
        recipients="chair@example.org, board",
    )
    me.press("Make the first report")
    me.wait_for("Round 1 is stored")
    assert "27\n22% of the target of 120" in me.press("Read the board's report", "link")
    me.page.go_back()


def give_the_next_export(me, export):
    me.press("Files", "link")
    me.look()
    me.upload(export, "enrollments/upload")
    assert "Enrolled 36 before: 27 New records 10 Corrected 0 Vanished 0" in me.look()
    me.press("Confirm and run a round")
    me.wait_for("Round 2 is stored")


def replace_a_blocked_one_and_accept_another(me, cut_short, without_sexes):
    me.press("Files", "link")
    me.upload(cut_short, "enrollments/upload")
    shown = me.look()
    assert "would block the round. It has shrunk from 40 records to 10" in shown
    assert "This looks older" in shown
    shown = me.upload(without_sexes, "enrollments/upload")
    assert "shrunk" not in shown and "has lost 20 of its 40 values of sex" in shown
    me.submit("data/confirm", reason="Sex is being entered again")
    me.wait_for("Round 3 is stored")


def amend_and_close(me):
    me.press("Settings", "link")
    me.look()
    me.press("Target and dates", "link")
    assert "Saved" in me.submit("plan", **{"trial.target": "55"}, reason="A smaller effect size")
    me.look()
    me.press("All settings", "link")
    me.press("Closing recruitment", "link")
    me.look()
    closing = {"trial.closed_on": f"{TODAY:%d %b %Y}", "reason": "Funding ended"}
    assert "Saved" in me.submit("recruitment", **closing)
    me.press("Start a round")
    me.wait_for(re.compile("is stored|no new one"))


def sign_off(me):
    """The agent may have run a round of its own between the amendment and the close."""
    me.press("Overview", "link")
    me.look()
    me.press("Board", "link")
    assert "chair@example.org: the signed report" in me.press("Sign off round")
    me.look()
    document = zipfile.ZipFile(io.BytesIO(me.download("Word"))).read("word/document.xml")
    return re.sub(r"<[^>]+>", "", document.decode())
