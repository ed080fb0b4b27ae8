"""What `init` makes of the usual headers, and what it asks when they do not settle the count."""

import tomllib
from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.config.sources import SourceSettings
from monitor.setup.check import check_trial
from monitor.setup.enrollments import read_enrollments
from monitor.setup.init import init_trial
from monitor.setup.propose import Export, questions_of
from monitor.sources.records import read_records

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_remedy")]

DAYS = [f"2024-01-{day}" for day in range(13, 19)]
SOME = [*DAYS[:4], "", ""]
IDS, SITES = list("123456"), list("ABABAB")


def csv(columns):
    return "".join(",".join(row) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])


def guess(columns):
    export = Export(Document("in.csv", csv(columns).encode()))
    draft = export.propose()
    keys = draft.settings()
    return SimpleNamespace(
        **{"where": {}} | keys,
        enrolled=export.read(draft, keys).frame["enrolled_on"].count(),
        questions={question.code: question.text for question in questions_of(draft)},
    )


@pytest.mark.parametrize(
    ("person", "site", "day", "decoys"),
    [
        ("Sequence No.", "Study Site", "On Study Date", {"Consent Signed Date": DAYS}),
        ("Subject", "site", "RANDDAT_RAW", {"studyid": ["7"] * 6, "siteid": list("898989")}),
        ("mnpaid", "mnpctrname", "rando_date", {"mnppid": IDS}),
        ("Study Subject ID", "Site Name", "RANDDAT_E2_C1", {"ICDAT_E1_C1": DAYS}),
        ("USUBJID", "SITEID", "RANDDT", {"STUDYID": ["X"] * 6, "RFICDT": DAYS}),
        ("Patienten-Nr.", "Prüfzentrum", "Einschlussdatum", {"Geburtsdatum": DAYS}),
        ("N° patient", "Centre", "Date d'inclusion", {"Date du consentement": DAYS}),
        ("ID del paciente", "Centro", "Fecha de aleatorización", {}),
        ("Study ID", "Hospital", "Enrolled", {"Planned enrolment date": DAYS}),
    ],
)
def test_the_usual_headers_are_known(person, site, day, decoys):
    found = guess({**decoys, person: IDS, site: SITES, day: SOME})
    mapped = [found.columns[name] for name in ("participant_id", "site", "enrolled_on")]
    assert (mapped, found.enrolled, found.questions) == ([person, site, day], 4, {})


def test_a_protocol_is_no_id_even_if_there_is_no_other():
    assert "participant_id" not in guess({"Study ID": SITES, "Date": DAYS}).columns


@pytest.mark.parametrize(
    ("header", "entered", "failed"),
    [
        ("Status", "Withdrawn", "Screen Failure"),
        ("Subject Status", "On Study", "Consented"),
        ("Screening outcome", "Eligible", "Not eligible"),
        ("Statut", "Inclus", "Non inclus"),
        ("Q7", "Randomised", "Declined"),
        ("ENRLFL", "Y", "N"),
        ("RANDFL", "Y", ""),
        ("Eligible?", "1", "0"),
        ("screen_fail", "", "x"),
    ],
)
def test_a_status_or_flag_leaves_out_those_who_did_not_enter(header, entered, failed):
    found = guess({"id": IDS, "Consent date": DAYS, header: [entered] * 4 + [failed] * 2})
    assert (found.enrolled, found.questions) == (4, {})
    assert entered in found.where[header]


@pytest.mark.parametrize(
    "other",
    [
        {"Status": list("111122")},
        {"Status": ["Enrolled", "Screen failure", "Hold"] * 2},
        {"Eligible": list("111122")},
        {"Screen failure reason": ["", "", "", "", "", "BMI"]},
        {"ARM": ["Drug", "Placebo", "Screen Failure"] * 2},
        {"Baseline visit": SOME},
        {"On Study Date": [""] * 6},
        {"ARM": [*"ABAB", "", ""]},
        {"scr_status": list("111122")},
        {"rand_id": [*"1234", "", ""]},
        {"Was the participant randomized to a group?": ["Yes", "Yes", "No"] * 2},
    ],
)
def test_what_could_change_the_count_and_is_unclear_is_asked(other):
    found = guess({"id": IDS, "Consent date": DAYS, **other})
    assert next(iter(other)) in "".join(found.questions.values())
    assert "ARM" not in found.where


@pytest.mark.parametrize(
    "other",
    [
        {"Status": ["Active", "Completed", "Withdrew consent"] * 2},
        {"Marital status": ["Single", "Married", "Declined"] * 2},
        {"Enrolled in another trial": ["Yes", "No"] * 3},
        {"Smoker": ["Yes", "No"] * 3},
    ],
)
def test_other_columns_raise_no_question(other):
    found = guess({"id": IDS, "Consent date": DAYS, **other})
    assert (found.enrolled, found.where, found.questions) == (6, {}, {})


def test_the_randomized_are_not_left_out_without_asking():
    found = guess({"id": IDS, "Randomized on": DAYS, "Eligible": list("111110")})
    assert (found.enrolled, list(found.questions)) == (6, ["where"])


def test_the_only_column_of_recent_dates_is_proposed_with_a_question():
    found = guess({"id": IDS, "Päivä": DAYS, "Syntynyt": ["1950-01-31"] * 6})
    assert (found.columns["enrolled_on"], list(found.questions)) == ("Päivä", ["enrolled_on"])


def test_m_is_a_woman_beside_the_spanish_h():
    assert guess({"Fecha": DAYS, "Sexo": list("HMHMHM")}).values["sex"] == {
        "M": "Female",
        "H": "Male",
    }


def test_no_clean_export_gains_a_question(reference):
    exports = [*reference.glob("exports/redcap/*/data.csv"), *reference.glob("exports/sdtm/dm.*")]
    found = [Export(path).propose() for path in [*exports, *reference.glob("enrollment/*.csv")]]
    dated = [draft for draft in found if "enrolled_on" in draft.roles]
    assert [(questions_of(d), d.settings().get("where")) for d in dated] == [([], None)] * 18


def test_a_question_stays_in_check_and_the_report_until_it_is_answered(cli, tmp_path, no_charts):
    (tmp_path / "log.csv").write_text(csv({"id": IDS, "Date": DAYS, "Status": list("111122")}))
    plan = ("--target", 50, "--deadline", "2025-01-01")
    question = "Which values of Status mean that a person is enrolled?"
    assert question in cli("init", tmp_path, "--from", tmp_path / "log.csv", *plan).out
    assert question in cli("check", tmp_path).out
    assert question in cli("round", tmp_path, "--direct", "--json", "--as-of", "2024-02-01").out
    report = (tmp_path / "reports/round-001/dsmb.html").read_text()
    assert question in report and "Planned by now" not in report
    assert "must first settle who counts" in report
    path = tmp_path / "trial.toml"
    answer = 'where = { Status = ["1"] }'
    assert f"#   {answer}" in path.read_text()
    heading = "\n[sources.enrollments]\n"
    path.write_text(path.read_text().replace(heading, f"{heading}{answer}\n"))
    assert "where" in tomllib.loads(path.read_text())["trial"]["questions"]
    check = cli("check", tmp_path, "--json").json
    assert (check["enrolled"], check["questions"]) == (4, [])


def test_a_participant_who_moves_on_to_an_unlisted_status_is_a_query(tmp_path):
    statuses = ["Randomized"] * 4 + ["Screen failure", "Off study"]
    (tmp_path / "log.csv").write_text(csv({"enrolled_on": DAYS, "Status": statuses}))
    settings = SourceSettings(file="log.csv", where={"Status": ["Randomized"]})
    warnings = read_records("enrollments", settings, tmp_path).warnings
    assert [(query.row, query.column) for query in warnings] == [(7, "Status")]


def test_where_can_ask_for_any_value(tmp_path):
    (tmp_path / "log.csv").write_text(csv({"enrolled_on": DAYS, "rand_id": [*"1234", "", "NA"]}))
    settings = SourceSettings(file="log.csv", where={"rand_id": ["*"]})
    assert read_records("enrollments", settings, tmp_path).frame["enrolled_on"].count() == 4


def test_an_export_with_nobody_in_it_is_mapped_by_its_names():
    found = guess({"Subject ID": [], "Enrolled?": [], "Date randomised": []})
    assert found.columns["enrolled_on"] == "Date randomised"


def started(tmp_path, columns, **options):
    (tmp_path / "log.csv").write_text(csv(columns))
    return init_trial(tmp_path, tmp_path / "log.csv", **options)


def test_an_even_split_of_unknown_labels_is_never_shown_or_filtered_by(tmp_path):
    columns = {"id": IDS, "Consent date": DAYS, "Lek": ["Zolex"] * 4 + ["Metra"] * 2}
    trial = started(tmp_path, columns, enrolled=4)
    assert trial.enrolled == 6
    with pytest.raises(InputError) as refusal:
        read_enrollments(tmp_path / "log.csv", {"where": {"Lek": ["x"]}})
    filtered = init_trial(tmp_path / "new", tmp_path / "log.csv", mapping={"where": {"Lek": "x"}})
    shown = f"{trial} {refusal.value} {filtered} {trial.path.read_text()}"
    assert "Zolex" not in shown and "Metra" not in shown


@pytest.mark.parametrize(
    "other",
    [
        {"Pack": [*"5678", "", ""]},
        {"SCRFL": ["", "", "", "", "Y", "Y"]},
        {"Reason not included": ["", "", "", "", "too far", "no time"]},
        {"Comments": ["", "", "", "taxi", "DUPLICATE - do not count", "test patient"]},
        {"Site": ["Leeds"] * 4 + ["Training Site"] * 2},
        {"id": ["P1", "P2", "P3", "P4", "p1", "P-2"]},
    ],
)
def test_what_is_asked_about_is_settled_by_the_count(tmp_path, other):
    columns = {"id": IDS, "Consent date": DAYS, **other}
    assert next(iter(other)) in "".join(guess(columns).questions.values())
    trial = started(tmp_path, columns, enrolled=4)
    assert (trial.enrolled, trial.questions) == (4, [])


def test_a_rare_site_that_is_nearly_another_is_asked_about():
    found = guess({"id": IDS, "Date": DAYS, "Site": ["Leeds"] * 5 + ["Leds"]})
    assert "Leds as Leeds" in found.questions["values"]


def test_entry_may_be_a_later_visit():
    visits = ["Screening"] * 4 + ["Randomization"] * 2
    found = guess({"id": list("123412"), "Date": DAYS, "Visit": visits})
    assert (found.enrolled, list(found.questions)) == (2, ["status"])


@pytest.mark.parametrize("other", ["Screen failures", "Summary"])
def test_a_sheet_of_others_is_not_counted(tmp_path, other):
    people = pd.DataFrame({"ID": IDS, "Date enrolled": DAYS})
    summary = pd.DataFrame({"Site": ["A"], "Sex": ["F"], "N": [4]})
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        people[:4].to_excel(book, sheet_name="Enrolled", index=False)
        (summary if other == "Summary" else people[4:]).to_excel(
            book, sheet_name=other, index=False
        )
    assert init_trial(tmp_path, tmp_path / "log.xlsx").enrolled == 4


def test_check_asks_once_about_a_change_and_names_a_new_status(cli, tmp_path):
    columns = {"id": IDS, "Date": DAYS, "Status": ["Enrolled"] * 5 + ["Declined"]}
    started(tmp_path, columns)
    columns |= {"Status": ["Enrolled"] * 4 + ["On hold", "Declined"], "Ward": IDS}
    (tmp_path / "log.csv").write_text(csv(columns))
    shown = cli("check", tmp_path).out
    assert (shown.count("Ward"), "New: On hold." in shown, "None" in shown) == (1, True, False)


def forty(**columns):
    people = {"ID": [f"P{n}" for n in range(40)], "Site": ["Leeds", "York"] * 20}
    return people | {"Enrolled": DAYS[:4] * 10} | columns


def set_up(folder, columns, enrolled=None):
    (folder / "in.csv").write_text(csv(columns))
    ledger = init_trial(
        folder / "trial", folder / "in.csv", 100, date(2030, 1, 1), enrolled=enrolled
    )
    return ledger, (folder / "trial" / "trial.toml").read_text()


def test_a_site_written_once_for_its_block_is_shown_and_asked(tmp_path):
    ledger, written = set_up(tmp_path, forty(Site=["Leeds", *[""] * 19, "York", *[""] * 19]))
    assert "  and 38 with no site" in ledger.lines
    assert 'fill_down = ["Site"]' in written


@pytest.mark.parametrize("header", ["Comments", "Uwagi"])
@pytest.mark.parametrize(("known", "enrolled"), [(None, 40), (38, 38)])
def test_a_remark_is_acted_on_and_never_quoted(tmp_path, header, known, enrolled):
    remarks = ["duplicate of P4", "entered in error", "rang Mrs Smithers", *[""] * 37]
    ledger, written = set_up(tmp_path, forty(**{header: remarks}), known)
    assert (ledger.enrolled, len(ledger.questions)) == (enrolled, known is None)
    assert not any(remark in written + str(ledger) for remark in remarks[:3])


@pytest.mark.parametrize(("site", "known"), [("UAT Site", None), ("Zed", 37)])
def test_a_site_for_trying_things_out_is_left_out_with_a_question(tmp_path, site, known):
    ledger, _ = set_up(tmp_path, forty(Site=[site] * 3 + ["Leeds"] * 37), known)
    assert (ledger.enrolled, len(ledger.questions)) == (37, 1)


def test_a_chart_number_that_repeats_is_asked_about_and_never_written(tmp_path):
    ledger, written = set_up(tmp_path, forty(MRN=[str(88000 + n % 37) for n in range(40)]))
    assert "In 3 rows, MRN repeats" in ledger.questions[0].text
    assert "8800" not in written + str(ledger)


@pytest.mark.parametrize(("visit", "known"), [("Day 1", None), ("V2", 16)])
def test_any_visit_after_screening_may_be_entry(tmp_path, visit, known):
    ids = [f"P{n % 24}" for n in range(40)]
    ledger, _ = set_up(tmp_path, forty(ID=ids, Folder=["Screening"] * 24 + [visit] * 16), known)
    assert (ledger.enrolled, len(ledger.questions)) == (16, known is None)


def test_ids_that_are_left_out_are_not_watched_as_statuses(tmp_path):
    columns = {"ID": IDS, "Enrolled": DAYS, "Notes": ["duplicate", *[""] * 5]}
    source = tomllib.loads(set_up(tmp_path, columns, 5)[1])["sources"]["enrollments"]
    assert source["leave_out"] == {"ID": ["1"]}
    assert "values" not in source["seen"]


def marked(usual, odd):
    """Forty values, of which five are odd. {n} is the row's number."""
    return [(odd if n % 8 == 2 else usual).format(n=n + 100) for n in range(40)]


@pytest.mark.parametrize(
    "other",
    [
        {"usunięty": marked("0", "1")},
        {"Vaihe": marked("mukana", "hylätty")},
        {"Zestaw": marked("{n}", "")},
        {"Kontakt": marked("p{n}@example.org", "p100@example.org")},
        {"Name": marked("Ann Lee", "Test Patient")},
        {"ARM": marked("Zolex", "Screen Failure")},
        {"Status": marked("On study", "Randomised in error")},
        dict.fromkeys(["hb", "crp", "egfr"], marked("{n}.5", "")),
    ],
)
def test_values_alone_raise_a_question_that_the_count_settles(tmp_path, other):
    assert next(iter(other)) in "".join(guess(forty(**other)).questions.values())
    ledger, _ = set_up(tmp_path, forty(**other), 35)
    assert (ledger.enrolled, ledger.questions) == (35, [])


def test_many_rare_findings_raise_no_question():
    assert not guess(
        forty(**dict.fromkeys(["mi", "af", "ckd", "pvd", "htn"], marked("0", "1")))
    ).questions


@pytest.mark.parametrize(
    ("header", "usual", "odd", "enrolled"),
    [
        ("Status", "Randomised to Secretol", "Declined", 35),
        ("Status", "Enrolled", "Declined, says Dr Secret {n}", 35),
        ("Hoitaja", "Jo Secret", "Al Secret", 40),
        ("Osoite", "", "12 Secret Street", 35),
        ("Lek", "Secretimab", "Secretformin", 40),
    ],
)
def test_names_addresses_and_arms_are_never_quoted(tmp_path, header, usual, odd, enrolled):
    ledger, written = set_up(tmp_path, forty(**{header: marked(usual, odd)}), 35)
    assert ledger.enrolled == enrolled
    assert "Secret" not in written + str(ledger)


def test_a_waiting_list_arm_is_not_left_out():
    assert guess(forty(cond=["Active", "Waitlist"] * 20)).enrolled == 40


def test_an_id_that_only_numbers_the_rows_is_asked_about():
    days = [f"2024-{n % 12 + 1:02}-{n % 30 // 12 + 13}" for n in range(30)]
    columns = forty(kod=[f"K{n % 30}" for n in range(40)], Enrolled=[*days, *days[:10]])
    assert "Is kod the participant's ID?" in guess(columns).questions["participant_id"]


def test_a_second_list_under_its_own_title_is_asked_about(tmp_path):
    columns = forty()
    for name, values in columns.items():
        values.insert(35, "Screen failures" if name == "ID" else "")
    assert "heading" in guess(columns).questions["leave_out"]
    assert set_up(tmp_path, columns, 35)[0].enrolled == 35


@pytest.mark.parametrize("note", ["moved, ask Al Secret", "Leeds (see Mrs Secret)", "Secret@x.org"])
def test_a_note_in_place_of_a_site_is_queried_and_never_shown(tmp_path, note):
    ledger, written = set_up(tmp_path, forty(Site=[f'"{note}"', *["Leeds"] * 39]))
    assert (ledger.enrolled, ledger.sites) == (40, {"Leeds": 39})
    assert "like a note" in "".join(ledger.edits)
    assert "Secret" not in written + str(ledger)


@pytest.mark.parametrize("form", ["10{}-{:03}", "10{}{:03}"])
def test_sites_that_only_the_ids_hold_are_asked_about_and_read(tmp_path, form):
    columns = {"ID": [form.format(n % 2, n) for n in range(6)], "Enrolled": DAYS}
    assert started(tmp_path, columns, ask=lambda _: 1).sites == {"100": 3, "101": 3}
    assert not guess(columns | {"ID": [f"202{n % 2}-{n}" for n in range(6)]}).questions


def test_an_uneven_split_of_unknown_labels_is_asked_about_and_not_shown(tmp_path):
    ledger, written = set_up(tmp_path, forty(Lek=marked("Secretex", "Secretra")))
    assert "Lek" in ledger.questions[0].text
    assert "Secret" not in written + str(ledger)


def test_a_count_that_an_even_split_would_give_names_the_column(tmp_path):
    ledger, _ = set_up(tmp_path, forty(Vaihe=["mukana"] * 23 + ["poissa"] * 17), 23)
    assert "a value of Vaihe" in ledger.questions[0].text


def test_consent_that_is_deferred_does_not_hide_the_day_of_entry():
    later = [*DAYS[1:5], "", ""]
    assert guess({"id": IDS, "consent_dt": later, "rand_dttm": DAYS}).enrolled == 6
    assert "t0" in guess({"id": IDS, "consent_dt": later, "t0": DAYS}).questions["enrolled_on"]


def test_people_with_an_arm_and_no_date_are_asked_about():
    assert "2 whose Arm" in guess({"id": IDS, "Enrolled": SOME, "Arm": SITES}).questions["where"]


def test_an_answer_keeps_the_filters_of_other_columns(tmp_path):
    columns = forty(Eligible=["Yes", "Yes", "No", *["Yes"] * 37], Arm=marked("Zolex", ""))
    (question,) = set_up(tmp_path, columns)[0].questions
    assert question.answers[1].settings["where"] == {"Eligible": ["Yes"], "Arm": ["*"]}


def test_a_mark_stands_out_among_many_findings():
    findings = dict.fromkeys(["mi", "af", "ckd", "pvd", "htn"], marked("0", "1"))
    assert "borrado" in guess(forty(**findings, borrado=marked("", "x"))).questions["where"]


def test_a_start_from_a_date_that_was_not_entry_is_noted(tmp_path):
    later = [day.replace("-01-", "-02-") for day in DAYS]
    path = started(tmp_path, {"id": IDS, "d1": DAYS, "d2": later}).path
    path.write_text(path.read_text().replace('enrolled_on = "d1"', 'enrolled_on = "d2"'))
    assert "first enrollment is on 2024-02-13" in "".join(check_trial(tmp_path).notes)


def test_a_status_that_one_person_has_is_still_watched(tmp_path):
    _, written = set_up(tmp_path, forty(Status=["Paused", "Declined", *["Enrolled"] * 38]))
    assert "Paused" in tomllib.loads(written)["sources"]["enrollments"]["seen"]["values"]["Status"]


def test_a_number_given_at_each_site_is_no_running_total():
    found = guess({"randomizationID": list("112233"), "site": SITES, "Date": DAYS})
    assert (found.holds, found.enrolled) == ("people", 6)
