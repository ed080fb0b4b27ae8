"""A participant with no usable date is a participant all the same."""

import pytest

from tests.support.mailing import MailTrial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures(
        "no_charts",
        "no_remedy",
        "each_file_parsed_once",
        "no_migrations",
        "each_future_followed_once",
    ),
]


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    return MailTrial(tmp_path / "trial", cli)


def test_someone_whose_date_of_enrollment_cannot_be_true_gets_no_letter(trial):
    draft = trial.draft(0)
    ids = list(trial.read(draft)["candidate_id"][:6])
    trial.join(ids, 1)
    trial.rows["responses"].pop()
    trial.rows["enrollments"][-1]["enrolled_on"] = "1970-01-01"
    released = trial.release(draft, 1)
    assert released["steps"][-1]["withheld"] == {"enrolled or in screening": 6}
