"""The next export and a blocked round, on the site. All data are simulated."""

import email
import re
from email.policy import default

import pytest

from monitor.setup.init import init_trial
from monitor.store.audit import load_entries
from monitor.trial.folder import open_trial
from tests.reports.trials import Page
from tests.setup.test_next_export import export, with_rows, workbook
from tests.support.keyboard import Keyboard

pytestmark = pytest.mark.slow

AT = "/trials/main"


@pytest.fixture
def folder(owned):
    (folder := owned.root / "main").mkdir()
    export().to_csv(folder / "export.csv", index=False)
    init_trial(folder, folder / "export.csv", 100, enrolled=24)
    with (folder / "trial.toml").open("a") as settings:
        settings.write('\n[[recipients]]\nemail = "ada@example.org"\nrole = "statistician"\n')
    owned.client.get("/")
    return folder


def send(client, content, name="enrollments"):
    fields, files = {"token": client.token}, {"file": ("Ann Lee.csv", content)}
    return client.post(f"{AT}/data/{name}/upload", data=fields, files=files)


def test_a_refused_upload_is_explained_and_no_upload_can_be_fetched(owned, folder):
    client, settings = owned.client, (folder / "trial.toml").read_bytes()
    answer = send(client, b"%PDF-1.7")
    assert answer.status_code == 400 and "a PDF document" in answer.text
    assert [path for path in folder.glob("uploads/**/*") if path.is_file()] == []
    assert send(client, b"site\nNorth\n", "sites").status_code == 403
    assert send(client, export(40).to_csv(index=False).encode()).status_code == 303
    for path in ("", "/preview", "/reading"):
        text = client.get(f"{AT}/data{path}").text
        assert "enrollments" in text.lower()
        assert not re.search(f"Surname|PID0|Ann Lee|{re.escape(str(folder))}", text), path
    for path in ("/data/enrollments", "/data/enrollments/upload", "/uploads/enrollments.csv"):
        assert client.get(AT + path).status_code in (404, 405)
    stale = client.post(f"{AT}/data/confirm", data={"token": client.token, "seal": "old"})
    assert f'href="{AT}">Go back' in client.get(stale.url).text
    assert stale.status_code == 400 and "changed since that preview" in stale.text
    assert (folder / "trial.toml").read_bytes() == settings and not owned.started


def test_the_rows_to_correct_are_found_with_no_command(owned, folder):
    client, table = owned.client, export()
    table.loc[[5, 7], "Enrollment date"] = "31/11/2024"
    table.to_csv(folder / "export.csv", index=False)
    client.post(f"{AT}/rounds", data={"token": client.token})
    queries = client.get(f"{AT}/queries").text
    assert "See the row numbers" in queries and "Every row could be read" not in queries
    assert "Rows 7, 9, column" in client.get(f"{AT}/data/preview").text
    for page in ("", "/rounds/1/report?role=statistician"):
        text = Page(client.get(AT + page).text).text
        assert "Set the target and dates" in text and "See the data queries" in text
        assert not re.search("trial.toml|enrollwatch check", text)


def test_a_next_export_and_a_blocked_one_by_keyboard(owned, folder, browser, tmp_path):
    page = browser.new_page()
    keys = Keyboard(page)

    def check(*words):
        text = keys.look()
        assert all(each in text for each in words), text
        return text

    def upload(name, content):
        (tmp_path / name).write_bytes(content)
        keys.upload(tmp_path / name)

    page.goto(owned.link)
    owned.client.post(f"{AT}/rounds", data={"token": owned.client.token})
    export(10).to_csv(folder / "export.csv", index=False)
    owned.client.post(f"{AT}/rounds", data={"token": owned.client.token})
    mail = email.message_from_bytes(max(folder.glob("outbox/*.eml")).read_bytes(), policy=default)
    words = mail.get_body(["plain"]).get_content()
    assert f"{owned.url}{AT}/data/preview" in words and "enrollwatch accept" not in words
    page.goto(f"{owned.url}{AT}/queries")
    assert "Every row could be read" not in check("has shrunk from 30 records to 10")
    page.goto(f"{owned.url}{AT}")
    check("A source cannot be used")
    card = page.locator(".card", has_text="A source cannot be used")
    assert not card.locator("form[action$=resolve]").count()
    keys.press("See why, then replace it or accept it", "link")
    check("This blocks every round")
    keys.submit("data/confirm", reason="The pilot was taken out")
    assert "Round 2 is stored" in page.inner_text("main")

    keys.press("Files", "link")
    check("Read from export.csv")
    upload("cut.xlsx", workbook(Data=export())[:900])
    check("This cannot be read", "damaged or cut short")
    upload("next.xlsx", workbook(Data=with_rows("Status", "Paused")))
    check("What would change", "before: 8", "“Paused” is new")
    keys.pick("Yes")
    assert "Enrolled: 28" in keys.press("Answer")
    keys.press("Files", "link")
    check("You have not yet confirmed")
    keys.press("See what would change", "link")
    keys.press("Change a column", "link")
    check("What is read")
    keys.press("Continue")
    keys.press("See what would change")
    assert "Round 3 is stored" in keys.press("Confirm and run a round")
    assert not keys.errors
    with open_trial(folder).store.reading() as session:
        said = " ".join(entry.detail for entry in load_entries(session))
    assert "Accepted: The pilot was taken out" in said and "Uploaded enrollments, SHA-256" in said
