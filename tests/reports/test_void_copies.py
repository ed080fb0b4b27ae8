import shutil

import docx
import pytest

pytestmark = pytest.mark.slow

NOTICE = "This round is void."


@pytest.fixture
def trial(trial, no_charts):
    trial.enroll(40)
    trial.round("2024-02-05")
    return trial


def lines(path):
    return [paragraph.text for paragraph in docx.Document(path).paragraphs]


def void(trial):
    done = trial.run("void", "1", "--reason", "A wrong export")
    assert done.status == 0, done.err
    return done


def test_every_file_of_a_void_round_is_marked_once_and_keeps_its_edits(trial, monkeypatch):
    monkeypatch.setattr("monitor.reports.pdf.to_pdf", lambda page, paper: page)
    reports, exports = trial.path / "reports/round-001", trial.path / "exports/round-001"
    trial.run("report", "--docx", "--pdf")
    trial.run("export")
    trial.run("report", "--pdf", "--out", trial.path / "board.pdf")
    plain, edited = reports / "dsmb.docx", trial.path / "For the chair.docx"
    document = docx.Document(plain)
    document.add_paragraph("The chair's own remark")
    document.save(edited)
    (reports / "dsmb.html").write_text("<body>An edited page")
    before, workbook = lines(edited), (exports / "nih-inclusion.xlsx").read_bytes()
    trial.round("2024-02-09")
    trial.run("report", "--docx", "--out", trial.path / "later.docx")
    later = (trial.path / "later.docx").read_bytes()

    for _ in range(2):
        assert "not marked" not in void(trial).err
        assert lines(edited)[0].startswith(NOTICE) and lines(edited)[1:] == before
        assert lines(plain)[0].startswith(NOTICE)
    for page in (reports / "dsmb.edited.html", exports / "nih-inclusion.html"):
        assert page.read_text("utf-8").count(NOTICE) == 1
    assert "An edited page" in (reports / "dsmb.edited.html").read_text("utf-8")
    assert {path.name for path in trial.path.rglob("*.pdf")} == {"VOID-dsmb.pdf", "VOID-board.pdf"}
    assert (exports / "VOID-nih-inclusion.xlsx").read_bytes() == workbook
    assert [path.name for path in exports.glob("*.csv")] == ["VOID-nih-participants.csv"]
    assert (trial.path / "later.docx").read_bytes() == later

    assert trial.run("report", "--round", "1", "--docx", "--pdf").status == 0
    void(trial)
    assert NOTICE in (reports / "dsmb.pdf").read_text("utf-8")
    assert "".join(lines(plain)).count(NOTICE) == 1


def test_a_void_names_the_files_that_it_could_not_mark(trial, tmp_path, monkeypatch):
    away, locked = tmp_path / "away.docx", trial.path / "reports/round-001/dsmb.docx"
    trial.run("report", "--docx", "--out", away)
    shutil.copy(away, locked)
    (locked.parent / "dsmb-damaged.docx").write_bytes(b"Not a Word file")

    (locked.parent / "agenda.pdf").write_bytes(b"Not ours")
    styles = shutil.copy(away, trial.path / "styles.docx")
    trial.config["reports"] = {"word_styles": "styles.docx"}

    def open_in_word(*_, **__):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr("monitor.reports.outputs.write_whole", open_in_word)
        said = void(trial).err
    assert f"{away} is not marked" in said and f"{locked} is not marked" in said
    assert (locked.parent / "VOID-dsmb-damaged.docx").exists()
    assert (locked.parent / "agenda.pdf").exists() and styles.read_bytes() == away.read_bytes()
    assert str(locked) not in void(trial).err and lines(locked)[0].startswith(NOTICE)
    assert trial.run("audit").out.count(f"{away} is not marked") == 1
