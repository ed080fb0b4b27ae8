"""No command writes over an input, a store or a file that a person has edited."""

import argparse
import ast
import re
import shutil
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pytest

import enrollwatch
from enrollwatch.cli import build_parser
from monitor.base.errors import InputError
from monitor.reports.outputs import save, saved_afterward
from tests.support.folder import TrialFolder
from tests.support.mailing import MailTrial

pytestmark = pytest.mark.slow

ROOT = Path(enrollwatch.__file__).parents[1]
# By a flag that writes: the rest of a command with it, and a file that this writes.
WRITERS = {
    "mailing export --out": ("mailing {t} export 1 --out {o}/a.csv", "a.csv"),
    "report --out": ("report {t} --docx --out {o}/a.docx", "a.docx"),
    "export --out": ("export {t} --out {o}", "nih-participants.csv"),
    "what-if --chart": ("what-if {t} {d}/options.toml --chart {o}/a.svg", "a.svg"),
    "forecast --chart": ("forecast {d}/people.csv --target 90 --as-of 2024-03-01 {c}", "a.svg"),
    "backtest --chart": ("backtest {d}/people.csv --cuts 1 {c}", "a.svg"),
    "events --chart": (
        "events {d}/people.csv --events 40 --target 90 --as-of 2024-03-01 {c}",
        "a.svg",
    ),
    "design accrual --chart": ("design accrual --target 50 --rate 5 {c}", "a.svg"),
    "design sites --chart": (
        "design sites --target 50 --months 12 --site-rate 2 --site-cv 0.5 --opened-per-month 2 {c}",
        "a.svg",
    ),
    "simulate --chart": ("simulate --scenario 1 --features 2 --replicates 2 {c}", "a.svg"),
    "population --out": ("population {d}/people.csv --attribute sex --out {o}/a.csv", "a.csv"),
    "plan --nih": ("plan --population {d}/races.csv --size 40 --nih {o}", "nih-inclusion.xlsx"),
    "reduce --out": (
        "reduce {d}/people.csv --remove 2 --treatment A --out {o}",
        "closed-report.html",
    ),
}
READERS = {
    *("--dictionary", "--from", "--file", "--sites", "--population", "--site-mix", "--settings"),
    *("--enrolled", "--priors", "--rates", "--keep-file", "--released", "--groups", "--list"),
    "--new-trials",  # only new folders are made there: see tests/review/test_new_trial.py
}


def path_flags(parser, command=()):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, below in action.choices.items():
                yield from path_flags(below, (*command, name))
        elif action.type is Path or re.search("FILE|DIR|PATH|FOLDER", str(action.metavar)):
            yield from ((*command, flag) for flag in action.option_strings)


def test_every_flag_that_names_a_path_only_reads_or_is_tried_here():
    flags = {" ".join(flag) for flag in path_flags(build_parser()) if flag[-1] not in READERS}
    assert flags == set(WRITERS)


def test_the_front_doors_write_no_file_by_themselves():
    writing = {"write_whole", "written_afterward", "write_text", "write_bytes", "savefig"}
    for path in (ROOT / "enrollwatch").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_bytes()))
        assert not writing & {getattr(n, "id", getattr(n, "attr", "")) for n in nodes}, path


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    data = tmp_path_factory.mktemp("outputs")
    trial = MailTrial(data / "trial", candidates=300)
    men = [row["candidate_id"] for row in trial.rows["candidates"]]
    for day in range(20):
        trial.join(men[day : day + 1], day)
    trial.save()
    enrollwatch.run_round(trial.path, as_of="2024-01-25", direct=True)
    people = TrialFolder(data / "plain").enroll(60)
    people["event_on"] = people["enrolled_on"].shift(-9).where(people.index % 3 == 0)
    people["arm"], people["outcome"] = ["A", "B"] * 30, people.index % 7 + people.index % 2
    people.to_csv(data / "people.csv", index=False)
    races = {"sex": ["Female", "Male"], "race": "White", "ethnicity": "Not Hispanic or Latino"}
    pd.DataFrame(races | {"share": 0.5}).to_csv(data / "races.csv", index=False)
    (data / "options.toml").write_text('[[options]]\nname = "Later"\ndeadline = 2026-01-01\n')
    return data


@pytest.fixture
def folder(prepared, tmp_path):
    return shutil.copytree(prepared / "trial", tmp_path / "trial")


@pytest.mark.parametrize("flag", WRITERS)
def test_a_command_replaces_its_own_output_until_someone_edits_it(
    flag, prepared, folder, tmp_path, cli
):
    command, name = WRITERS[flag]
    out = tmp_path / "out"
    words = command.replace("{c}", "--chart {o}/a.svg").split()
    words = [word.format(t=folder, d=prepared, o=out) for word in words]
    # An earlier run's output, from other data.
    save({out / name: b"earlier"}, folder if "{t}" in command else None)
    done = cli(*words)
    assert done.status == 0 and (out / name).read_bytes() != b"earlier", done.err
    (out / name).write_bytes(b"edited")
    done = cli(*words)
    assert done.status == 2 and name in done.err
    assert (out / name).read_bytes() == b"edited"


def test_a_list_is_not_exported_over_a_source(folder, cli):
    for source in folder.glob("*.csv"):
        before = source.read_bytes()
        done = cli("mailing", folder, "export", "1", "--out", source)
        assert done.status == 2 and "is an input" in done.err and source.read_bytes() == before
    assert "A copy of list" not in cli("audit", folder).out


def test_edits_to_the_word_report_the_workbook_and_the_page_are_never_lost(folder, cli):
    word, page = (folder / "reports/round-001" / name for name in ("dsmb.docx", "dsmb.html"))
    book = folder / "exports/round-001/nih-inclusion.xlsx"
    for _ in range(2):
        assert cli("report", folder, "--docx").status == cli("export", folder).status == 0
        shutil.rmtree(folder / ".written")  # an unedited file is known without its receipt
    document, workbook = docx.Document(word), openpyxl.load_workbook(book)
    document.add_paragraph("Mine")
    workbook.active["Z1"] = "Mine"
    document.save(word)
    workbook.save(book)
    edited = word.read_bytes(), book.read_bytes()
    assert cli("report", folder, "--docx").status == cli("export", folder).status == 2
    assert (word.read_bytes(), book.read_bytes()) == edited
    for text in ("One edit", "Another"):
        page.write_text(text)
        assert "is kept as dsmb.edited" in cli("report", folder).err
    assert {path.read_text() for path in page.parent.glob("*edited*")} == {"One edit", "Another"}


@pytest.mark.parametrize(
    "name",
    [
        *("trial.toml", "trial.db", "trial.db-wal", "Trial.DB-journal", "trial.id", ".seen.json"),
        *("enrollments.csv", "ENROLLMENTS.csv", "x/../population.csv", "later/sites.csv"),
        *("../beside.csv", "styles.docx", "narrative/summary.md", "certificates/a.csv"),
        *("mailings/cohort-01-list-1.csv", "reports/round-007/nih-inclusion.xlsx"),
    ],
)
def test_a_trials_places_are_refused_however_named_and_even_while_empty(
    trial, tmp_path, monkeypatch, name
):
    trial.config["sources"] |= {"sites": {"file": "later/sites.csv"}}
    trial.config["sources"] |= {"do_not_contact": {"file": "../beside.csv"}}
    trial.config["reports"] = {"word_styles": "styles.docx"}
    trial.save()
    monkeypatch.chdir(trial.path)
    (tmp_path / "link.csv").symlink_to(trial.path / name)
    (tmp_path / "linked").symlink_to(trial.path)
    other, before = TrialFolder(tmp_path / "other").path, sorted(tmp_path.rglob("*"))
    for path in (Path(name), tmp_path / "link.csv", tmp_path / "linked" / name):
        for made_from in [trial.path] if name.startswith("..") else [trial.path, other, None]:
            with pytest.raises(InputError):
                save({tmp_path / "harmless.csv": b"new", path: b"new"}, made_from)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_hard_link_to_a_source_is_refused(trial, tmp_path):
    (tmp_path / "link.csv").hardlink_to(trial.path / "enrollments.csv")
    with pytest.raises(InputError):
        save({tmp_path / "link.csv": b"new"}, trial.path)


def test_a_population_may_be_written_for_a_trial_but_not_over_its_own(trial):
    people, path = trial.enroll(40), trial.path / "population.csv"
    with pytest.raises(InputError):
        enrollwatch.population(people, attributes=["sex"], out=path)
    path.unlink()
    for count in (40, 31):
        enrollwatch.population(people[:count], attributes=["sex"], out=path)
    assert pd.read_csv(path)["n"].sum() == 31


def test_an_interrupted_or_empty_output_does_not_block_the_next(tmp_path):
    path = tmp_path / "a.csv"
    path.touch()
    save({path: b"first"})
    with pytest.raises(KeyboardInterrupt), saved_afterward({path: b"second"}):
        raise KeyboardInterrupt
    save({path: b"third"})
    assert path.read_bytes() == b"third"
