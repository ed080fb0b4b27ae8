import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import pytest

from monitor.base.errors import BlockedSourceError, InputError
from monitor.base.values import Document
from monitor.config.sources import SourceSettings
from monitor.sources.fingerprint import source_fingerprint
from monitor.sources.origins import redcap_api
from monitor.sources.origins.redcap import read_dictionary
from monitor.sources.records import read_records
from monitor.sources.tables.table import read_table
from tests.support.authority import Authority

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")]

TOKEN = "0123456789ABCDEF0123456789ABCDEF"
FIELDS = [
    ("record_id", "text", "Record ID", ""),
    ("surname", "text", "Surname", ""),
    ("screened", "text", "Date", ""),
    ("consented", "text", "Date", ""),
    ("eligible", "yesno", "Eligible?", ""),
    ("ethnicity", "radio", "<b>Ethnicity</b>", "0, Hispanic, any race | 1, Not Hispanic"),
    ("race", "checkbox", "Race", "1, Asian | 2, White | -9, Unknown"),
]
DICTIONARY = (
    'Variable / Field Name,Field Type,Field Label,"Choices, Calculations, OR Slider Labels"\n'
    + "".join(",".join(f'"{cell}"' for cell in field) + "\n" for field in FIELDS)
)
RAW = """\
record_id,redcap_event_name,redcap_data_access_group,surname,screened,consented,eligible,\
ethnicity,race___1,race___2,race____9
007,screen,north,Lee,2024-01-01,,1,0,1,1,0
007,enroll,north,,,2024-01-05,,,0,0,0
7,screen,north,Wu,2024-01-02,2024-01-06,1,UNK,0,0,0
A1,screen,south,Roy,2024-01-03,2024-01-07,0,1,0,1,1
"""
LABELED = """\
Record ID,Event Name,Data Access Group,Surname,Date,Date,Eligible?,Ethnicity,\
Race (choice=Asian),Race (choice=White),Race (choice=Unknown),Complete?,Complete?
007,Screen,north,Lee,2024-01-01,,Yes,"Hispanic, any race",Checked,Checked,Unchecked,,
007,Enroll,north,,,2024-01-05,,,Unchecked,Unchecked,Unchecked,,
7,Screen,north,Wu,2024-01-02,2024-01-06,Yes,UNK,Unchecked,Unchecked,Unchecked,,
A1,Screen,south,Roy,2024-01-03,2024-01-07,No,Not Hispanic,Unchecked,Checked,Checked,,
"""
MAPPING = {
    "columns": {"enrolled_on": "consented", "screened_on": "screened"},
    "where": {"eligible": "1"},
}
PEOPLE = """\
007,north,2024-01-05,2024-01-01,"Hispanic, any race",More than one race
7,north,2024-01-06,2024-01-02,,Unknown
A1,south,,2024-01-03,Not Hispanic,White
"""


def read(folder, content=None, **keys):
    if content:
        (folder / "data.csv").write_text(content)
        (folder / "dictionary.csv").write_text(DICTIONARY)
        keys = {"file": "data.csv", "dictionary": "dictionary.csv", **keys}
    settings = SourceSettings.parse(MAPPING | keys)
    return read_records("enrollments", settings, folder, ["ethnicity", "race"])


def people(records):
    shown = ["participant_id", "site", "enrolled_on", "screened_on", "ethnicity", "race"]
    return records.frame[shown].to_csv(index=False, header=False, lineterminator="\n")


@pytest.mark.parametrize("content", [RAW, LABELED], ids=["raw", "labeled"])
@pytest.mark.parametrize("eligible", ["1", "Yes"])
def test_an_export_gives_each_person_once_and_decoded(tmp_path, content, eligible):
    records = read(tmp_path, content, where={"eligible": eligible})
    assert people(records) == PEOPLE
    assert records.rejections == records.warnings == []
    assert records.labels["race"] == ["Asian", "White", "Unknown", "More than one race"]


def test_codes_are_decoded_under_headers_that_look_like_labels(tmp_path):
    header, rows = RAW.split("\n", 1)
    assert people(read(tmp_path, f"{header.title()}\n{rows}", where={"eligible": "Yes"})) == PEOPLE


def test_a_labeled_export_needs_no_dictionary(tmp_path):
    columns = {"enrolled_on": "Date#2", "screened_on": "Date#1"}
    records = read(tmp_path, LABELED, dictionary=None, columns=columns, where={"Eligible?": "Yes"})
    assert people(records) == PEOPLE


def test_values_that_conflict_are_reported_and_the_person_is_kept(tmp_path):
    records = read(tmp_path, RAW + "007,again,north,,,2024-02-01,,1,0,0,0\n")
    assert people(records) == PEOPLE.replace('"Hispanic, any race"', "")
    assert [(bad.row, bad.column) for bad in records.rejections] == [(6, "consented")]
    assert [(bad.row, bad.column) for bad in records.warnings] == [(6, "ethnicity")]
    assert "conflicts" in records.warnings[0].reason


def test_rows_are_merged_by_record_when_another_field_is_the_id(tmp_path):
    records = read(
        tmp_path, RAW, columns={"participant_id": "screened", "enrolled_on": "consented"}
    )
    assert (len(records.frame), records.frame["enrolled_on"].count()) == (3, 2)


def test_a_code_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match="race___1 means"):
        read(tmp_path, RAW, dictionary=None)
    values = {"race": {"1": "Asian", "2": "White", "-9": "Unknown"}}
    records = read(tmp_path, RAW, dictionary=None, values=values)
    assert list(records.frame["race"]) == ["More than one race", "Unknown", "White"]
    assert list(records.frame["ethnicity"]) == ["0", "", "1"]
    assert [warning.row for warning in records.warnings] == [2, 5]


def test_values_rename_a_code_or_its_label(tmp_path):
    records = read(tmp_path, RAW, values={"ethnicity": {"0": "H", "not hispanic": "NH"}})
    assert list(records.frame["ethnicity"]) == ["H", "", "NH"]
    assert records.labels["ethnicity"] == ["H", "NH"]


class Redcap(BaseHTTPRequestHandler):
    """The documented export methods. `server.spoil` may change any answer."""

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.requests.append(form)
        answer = self.server.spoil(form, self.answer(form))
        status, body = answer if isinstance(answer, tuple) else (200, json.dumps(answer))
        if status:
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body.encode())

    def answer(self, form):
        if form["token"] != TOKEN:
            return 403, '{"error": "You do not have permissions to use the API"}'
        if form["content"] == "metadata":
            keys = ("field_name", "field_type", "field_label", "select_choices_or_calculations")
            return [dict(zip(keys, field, strict=True), form_name="intake") for field in FIELDS]
        if form["content"] == "dag":
            return [{"data_access_group_name": "North", "unique_group_name": "north"}]
        fields = {value for key, value in form.items() if key.startswith("fields[")}
        ids = {value for key, value in form.items() if key.startswith("records[")}
        if not fields <= {field[0] for field in FIELDS}:
            return 400, '{"error": "The following values in the parameter fields are not valid"}'
        fields.add("redcap_event_name")
        if form.get("exportDataAccessGroups") == "true":
            fields.add("redcap_data_access_group")
        header, *rows = (line.split(",") for line in RAW.splitlines())
        return [
            {k: v for k, v in zip(header, row, strict=True) if k.split("___")[0] in fields}
            for row in rows
            if not ids or row[0] in ids
        ]

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setattr(redcap_api, "TURNS", tmp_path / "turns.db")
    monkeypatch.setenv("REDCAP_TOKEN", TOKEN)
    monkeypatch.setattr(redcap_api, "RETRY_WAITS", (0, 0))
    monkeypatch.setattr(redcap_api, "SECONDS_A_REQUEST", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Redcap) as server:
        server.requests, server.spoil = [], lambda form, answer: answer
        url = f"http://127.0.0.1:{server.server_port}/api/"
        server.keys = {"redcap_url": url, "token_env": "REDCAP_TOKEN", "batch_size": 2}
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def in_last_batch(change):
    return lambda form, answer: change(answer) if form.get("records[0]") == "A1" else answer


def test_an_institutions_own_authority_is_named_as_the_cause_and_can_be_added(server, tmp_path):
    authority = Authority(tmp_path)
    authority.encrypt(server)
    keys = server.keys | {"redcap_url": server.keys["redcap_url"].replace("http:", "https:")}
    with pytest.raises(BlockedSourceError, match=r"not trusted.*`certificates`"):
        read(tmp_path, **keys)
    assert server.requests == []
    authority.add_to_trial()
    assert people(read(tmp_path, **keys)) == PEOPLE


def test_the_api_gives_what_the_export_does_in_batches_of_mapped_fields(server, tmp_path):
    server.spoil = in_last_batch(lambda rows: [dict(reversed(row.items())) for row in rows])
    assert people(read(tmp_path, **server.keys)) == PEOPLE
    batches = [[v for k, v in form.items() if "records[" in k] for form in server.requests[2:]]
    assert batches == [["007", "7"], ["A1"]]
    assert not any("surname" in form.values() for form in server.requests)


@pytest.mark.parametrize("failure", [(503, "busy"), (None, "")], ids=["busy", "hung up"])
def test_a_passing_failure_is_retried(server, tmp_path, failure):
    server.spoil = lambda form, answer: failure if len(server.requests) in (3, 4) else answer
    assert people(read(tmp_path, **server.keys)) == PEOPLE


def without(column):
    return lambda rows: [{k: v for k, v in row.items() if k != column} for row in rows]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda form, rows: [] if form["content"] == "record" else rows, "no records"),
        (lambda form, rows: (200, "<html>Lee, sign in</html>"), "web page"),
        (lambda form, rows: {"error": "Lee"}, "an error"),
        (lambda form, rows: (400, '{"error": "Lee"}'), "refused the request"),
        (lambda form, rows: (302, ""), "HTTP 302"),
        (lambda form, rows: rows[:2] if "records[1]" in form else rows, "differs by 1"),
        (in_last_batch(lambda rows: (500, "Lee")), "HTTP 500 in 3 tries"),
        (in_last_batch(lambda rows: (200, json.dumps(rows)[:-9])), "an error"),
        (in_last_batch(lambda rows: [*rows, rows[0] | {"record_id": "Lee"}]), "differs by 1"),
        (in_last_batch(without("consented")), "left out the field consented"),
        (in_last_batch(without("race___2")), "different columns"),
    ],
)
def test_an_answer_that_does_not_reconcile_blocks_the_source(server, tmp_path, spoil, cause):
    server.spoil = spoil
    with pytest.raises(BlockedSourceError, match=cause) as failure:
        read(tmp_path, **server.keys)
    assert "Lee" not in str(failure.value)


def test_a_silent_server_times_out(server, tmp_path):
    release = threading.Event()
    server.spoil = lambda form, answer: release.wait(30) and (None, "")
    with pytest.raises(BlockedSourceError, match="Timeout"):
        read(tmp_path, **server.keys, timeout_seconds=0.05)
    release.set()


def test_a_wrong_token_is_not_retried_or_shown(server, tmp_path, monkeypatch):
    monkeypatch.setenv("REDCAP_TOKEN", "F00D")
    with pytest.raises(BlockedSourceError, match="refused the token") as failure:
        read(tmp_path, **server.keys)
    assert len(server.requests) == 1
    assert "F00D" not in str(failure.value)


def test_a_failed_export_publishes_nothing(server, trial):
    trial.config["sources"]["enrollments"] = server.keys | MAPPING
    del trial.config["equity"]
    server.spoil = in_last_batch(lambda rows: [])
    assert trial.try_round("2024-02-01").status == 2
    assert not list(trial.path.glob("reports/*/*"))


def test_the_fingerprint_follows_the_records(server, tmp_path):
    settings = SourceSettings.parse(server.keys | MAPPING)
    before = source_fingerprint(settings, tmp_path)
    assert source_fingerprint(settings, tmp_path) == before
    server.spoil = in_last_batch(lambda rows: [rows[0] | {"eligible": "1"}])
    assert source_fingerprint(settings, tmp_path) != before


@pytest.mark.parametrize(
    "failure", [(500, ""), (413, ""), (200, ""), (200, "REDCap ran out of server memory.")]
)
def test_an_oversized_batch_is_halved(server, tmp_path, failure):
    server.spoil = lambda form, answer: failure if "records[1]" in form else answer
    assert people(read(tmp_path, **server.keys | {"batch_size": 200})) == PEOPLE
    assert [sum("records[" in key for key in form) for form in server.requests[2:]] == [3, 1, 1, 1]


def test_requests_are_paced_across_the_trials_of_one_server(server, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(redcap_api, "SECONDS_A_REQUEST", 50)
    monkeypatch.setattr(time, "sleep", waits.append)
    for _trial in range(2):
        read(tmp_path, **server.keys)
    assert [round(wait / 50) for wait in waits if wait] == [1, 2, 3, 4, 5, 6, 7]
    # What was booked is in the file, for any other process. Without one, each reader waits.
    redcap_api.TURNS.write_text("not a database" * 100)
    waits.clear()
    read(tmp_path, **server.keys)
    assert list(filter(None, waits)) == [50] * 4


def test_the_projects_own_missing_data_code_is_no_value(server, tmp_path):
    def spoil(form, rows):
        if form["content"] == "project":
            return {"missing_data_codes": "UNK, Unknown | ND, Not done"}
        return [row | {"screened": "ND"} if "screened" in row else row for row in rows]

    keys = server.keys | {"columns": {"enrolled_on": "consented"}, "where": {"screened": "*"}}
    assert read(tmp_path, **keys).frame["enrolled_on"].count() > 0
    server.spoil = spoil
    assert read(tmp_path, **keys).frame["enrolled_on"].count() == 0


def test_a_surveys_time_and_a_forms_status_can_be_used(server, tmp_path):
    def spoil(form, answer):
        if form["content"] != "record":
            return answer
        time = {"intake_timestamp": "2024-01-05 10:00:00"}
        rest = {"ethnicity": "0", "race___1": "1"}
        rest |= time if form["exportSurveyFields"] == "true" else {}
        return [
            {"record_id": id, "redcap_data_access_group": "north", "intake_complete": id, **rest}
            for id in "12"
        ]

    server.spoil, where = spoil, {"intake_complete": "Complete"}
    keys = server.keys | {"columns": {"enrolled_on": "intake_timestamp"}, "where": where}
    assert list(read(tmp_path, **keys).frame["enrolled_on"].notna()) == [False, True]


def without_groups(groups):
    def spoil(form, rows):
        if form["content"] == "dag":
            return rows if groups is None else groups
        return without("redcap_data_access_group")(rows)

    return spoil


def test_a_token_in_a_data_access_group_is_not_taken_for_the_whole_trial(server, tmp_path):
    server.spoil = without_groups(None)
    with pytest.raises(BlockedSourceError, match="set one_group = true"):
        read(tmp_path, **server.keys)
    assert len(read(tmp_path, **server.keys, one_group=True).frame) == 3


@pytest.mark.parametrize(("groups", "notes"), [([], 0), ((403, "{}"), 1)])
def test_a_project_without_groups_is_read_with_a_note_if_unsure(server, tmp_path, groups, notes):
    server.spoil = without_groups(groups)
    records = read(tmp_path, **server.keys)
    assert (len(records.frame), len(records.notes)) == (3, notes)


def test_a_row_of_units_in_the_dictionary_is_no_field():
    header, fields = DICTIONARY.split("\n", 1)
    content = f"{header}\n(text),(text),,codes\n{fields}".encode()
    dictionary = read_dictionary(read_table(Document("dictionary.csv", content)))
    assert list(dictionary) == [field[0] for field in FIELDS]


def test_a_date_kept_on_another_event_than_the_chosen_one_still_counts(tmp_path):
    content = RAW.replace("2024-01-06", "").replace("2024-01-07", "")
    records = read(tmp_path, content, where={"redcap_event_name": "screen"})
    assert list(records.frame["enrolled_on"].dropna().astype(str)) == ["2024-01-05"]
