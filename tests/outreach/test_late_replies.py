"""Replies and enrollments that are not yet entered are among those on the way."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.support.folder import START
from tests.support.mailing import MailTrial


@pytest.mark.slow
@pytest.mark.usefixtures("no_reports", "no_remedy", "no_migrations")
def test_a_cohort_is_not_taken_to_have_dried_up_because_its_records_are_late(tmp_path, cli):
    def total(name, columns):
        """Of 4,000 letters, 200 enroll someone, and each is entered up to 40 days late."""
        trial, random = MailTrial(tmp_path / name, cli), np.random.default_rng(0)
        trial.config["trial"]["target"] = 300
        ids = [row["candidate_id"] for row in trial.rows["candidates"]]
        for cohort, posted in enumerate((0, 70)):
            own = ids[cohort::2]
            trial.post(pd.DataFrame({"candidate_id": own, "plan": "plain+doctor"}), posted)
            for person in trial.people(own[::20]).to_dict("records"):
                day = posted + int(random.gamma(2, 8))
                if (entered := day + int(random.integers(41))) <= 100:
                    on = dict.fromkeys(("responded_on", "enrolled_on"), START + timedelta(day))
                    row = person | on | {"entered_on": START + timedelta(entered)}
                    trial.rows["responses"].append(row)
                    trial.rows["enrollments"].append(row | {"participant_id": row["candidate_id"]})
        for source in ("responses", "enrollments"):
            trial.columns[source] += columns
        result = trial.round(START + timedelta(100))
        return result["enrolled"] + result["forecast"]["mail"]["expected_from_letters_out"]

    known, unknown = total("known", ["entered_on"]), total("unknown", [])
    # With no days of entry, the thinning of the latest dates tells how late they are.
    assert [known, unknown] == pytest.approx([200, 200], rel=0.1)
