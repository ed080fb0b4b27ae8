import pytest

from monitor.base.errors import BlockedSourceError
from monitor.config.sources import SourceSettings
from monitor.quality.codes import Code
from monitor.sources.records import read_records

pytestmark = pytest.mark.slow

DM = """\
USUBJID,RFSTDTC,RFICDTC,ARM
A,2014-07-02T11:45,,Placebo
B,2014-07-03,,Drug
C,,,Screen Failure
D,2013-06,,Drug
"""
DS = """\
USUBJID,DSDECOD,DSTERM,DSCAT,DSSCAT,DSSTDTC
A,INFORMED CONSENT OBTAINED,,PROTOCOL MILESTONE,,2014-06-20
A,RANDOMIZED,,PROTOCOL MILESTONE,,2014-07-02
A,ADVERSE EVENT,,DISPOSITION EVENT,STUDY TREATMENT,2014-08-01
A,COMPLETED,,DISPOSITION EVENT,,2014-12-01
B,FINAL LAB VISIT,,OTHER EVENT,,2014-08-01
B,WITHDRAWAL BY SUBJECT,Moved in with her son,DISPOSITION EVENT,,2014-09-01
C,SCREEN FAILURE,,DISPOSITION EVENT,,2014-06-25
D,DEATH,,DISPOSITION EVENT,,2014-09
"""


def read(folder, dispositions, subjects=3, **keys):
    (folder / "dm.csv").write_text("\n".join(DM.splitlines()[: subjects + 1]))
    (folder / "ds.csv").write_text(dispositions)
    columns = {"participant_id": "USUBJID", "enrolled_on": "RFSTDTC", "consented_on": "RFICDTC"}
    settings = SourceSettings(file="dm.csv", dispositions="ds.csv", columns=columns, **keys)
    return read_records("enrollments", settings, folder)


def test_dispositions_give_milestones_and_losses_and_a_withdrawal_stays_enrolled(tmp_path):
    records = read(tmp_path, DS, subjects=4)
    shown = ["enrolled_on", "consented_on", "randomized_on", "withdrawn_on", "loss_reason"]
    assert records.frame[shown].to_csv(index=False, header=False).splitlines() == [
        "2014-07-02,2014-06-20,2014-07-02,,",
        "2014-07-03,,,2014-09-01,WITHDRAWAL BY SUBJECT",
        ",,,,SCREEN FAILURE",
        ",,,,DEATH",
    ]
    assert list(records.frame["misdated"]) == [False, False, False, True]
    places = [(bad.row, bad.column) for bad in records.warnings]
    assert places == [(5, "RFSTDTC"), (9, "DSSTDTC of ds.csv")]


@pytest.mark.parametrize("rows", ["", "Z,COMPLETED,2014-01-01\n"])
def test_dispositions_that_are_empty_or_of_another_study_block(tmp_path, rows):
    with pytest.raises(BlockedSourceError, match="no USUBJID in common"):
        read(tmp_path, "USUBJID,DSDECOD,DSSTDTC\n" + rows)


@pytest.mark.parametrize(
    ("rows", "withdrawn"),
    [
        (["TREATMENT,ADVERSE EVENT,2014-08-01"], "2014-08-01"),
        (["TREATMENT,ADVERSE EVENT,2014-08-01", "FOLLOW-UP,COMPLETED,2014-08-01"], ""),
        (["TREATMENT,ADVERSE EVENT,2014-08-01", "FOLLOW-UP,OTHER,2014-09-01"], "2014-09-01"),
        (["TREATMENT,COMPLETED,2014-08-01", "FOLLOW-UP,OTHER,2014-09-01"], "2014-09-01"),
        (["SCREENING,SCREEN FAILURE,"], ""),
        (["SCREENING,WITHDRAWAL BY SUBJECT,2014-05-01"], ""),
    ],
)
def test_only_the_end_of_the_last_epoch_after_enrollment_is_a_withdrawal(tmp_path, rows, withdrawn):
    frame = read(tmp_path, "\nA,".join(["USUBJID,EPOCH,DSDECOD,DSSTDTC", *rows]) + "\n").frame
    assert frame["withdrawn_on"].astype(str).fillna("").iloc[0] == withdrawn
    assert bool(frame["loss_reason"].iloc[0]) == bool(withdrawn)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([",COMPLETED,2014-08-01"], ",2014-08-01,"),
        (["TREATMENT,ADVERSE EVENT,2014-08-01", "FOLLOW-UP,DEATH,2014-09-01"], ",,2014-09-01"),
        (["TREATMENT,COMPLETED,2014-08-01", "FOLLOW-UP,COMPLETED,2014-09-01"], ",2014-09-01,"),
        (["TREATMENT,COMPLETED,2014-08-01", "FOLLOW-UP,OTHER,2014-09-01"], "2014-09-01,,"),
        (["SCREENING,COMPLETED,2014-07-05"], ",,"),
    ],
)
def test_a_death_or_a_completion_has_its_own_date_and_is_no_withdrawal(tmp_path, rows, expected):
    frame = read(tmp_path, "\nA,".join(["USUBJID,EPOCH,DSDECOD,DSSTDTC", *rows]) + "\n").frame
    ends = frame[["withdrawn_on", "completed_on", "died_on"]]
    assert ends.to_csv(index=False, header=False).splitlines()[0] == expected


@pytest.mark.parametrize(
    ("rows", "queried"),
    [
        (["A,,ADVERSE EVENT,2013-08-01"], {2: Code.DISPOSITION_BEFORE_ENTRY}),
        (["A,TREATMENT,COMPLETED,2013-12-01"], {2: Code.DISPOSITION_BEFORE_ENTRY}),
        (["B,,COMPLETED,2014-12-01", "A,,DEATH,2013-08-01"], {3: Code.DIES_BEFORE_ENTRY}),
        (
            ["A,,DEATH,2014-08-01", "A,,COMPLETED,2014-12-01"],
            dict.fromkeys([2, 3], Code.COMPLETES_AFTER_DEATH),
        ),
        (["A,SCREENING,WITHDRAWAL BY SUBJECT,2014-05-01", "B,,SCREEN FAILURE,2014-05-01"], {}),
        (["A,,COMPLETED,2014-07-01", "B,,COMPLETED,2014-07-01"], {}),
    ],
)
def test_a_disposition_out_of_order_is_queried_by_its_row(tmp_path, rows, queried):
    records = read(tmp_path, "\n".join(["USUBJID,EPOCH,DSDECOD,DSSTDTC", *rows]) + "\n")
    assert [(bad.row, bad.column, bad.reason) for bad in records.warnings] == [
        (row, "DSSTDTC of ds.csv", doubt.reason) for row, doubt in queried.items()
    ]


@pytest.mark.parametrize("scope", ["", "STUDY PARTICIPATION"])
@pytest.mark.parametrize(
    ("last_epoch", "followed", "completed", "queried"),
    [(None, 0, 0, 1), (None, 1, 1, 0), ("Follow up", 1, 1, 0), ("Treatment", 0, 1, 0)],
)
def test_only_the_last_epoch_completes_the_trial(
    tmp_path, scope, last_epoch, followed, completed, queried
):
    rows = f"USUBJID,DSSCAT,EPOCH,DSDECOD,DSSTDTC\nA,{scope},TREATMENT,COMPLETED,2014-08-01\n"
    rows += f"B,{scope},FOLLOW-UP,COMPLETED,2014-09-01\n" * followed
    records = read(tmp_path, rows, last_epoch=last_epoch)
    assert records.frame["completed_on"].count() == completed
    assert [query.code for query in records.warnings] == [Code.LAST_EPOCH] * queried


def test_a_milestone_is_no_withdrawal_without_its_category(tmp_path):
    rows = "USUBJID,DSDECOD,DSSTDTC\nA,ENTERED INTO TRIAL,2014-07-02\n"
    assert read(tmp_path, rows).frame["withdrawn_on"].count() == 0
