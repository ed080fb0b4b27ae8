"""A round loads only the libraries that it needs."""

import subprocess
import sys

import pytest

from tests.support.folder import TrialFolder

pytestmark = pytest.mark.slow


def test_a_trial_that_mails_nothing_loads_no_learner(tmp_path):
    trial = TrialFolder(tmp_path / "sites")
    trial.enroll(60)
    code = (
        "import sys, datetime, enrollwatch, flows.round\n"
        "enrollwatch.run_round(sys.argv[1], as_of=datetime.date(2024, 3, 1), direct=True)\n"
        "print(sorted({'sklearn', 'xgboost', 'scipy.interpolate', 'scipy.ndimage', 'pulp'}"
        " & set(sys.modules)))"
    )
    ran = subprocess.run([sys.executable, "-c", code, trial.path], capture_output=True, text=True)
    assert ran.stdout.strip() == "['pulp']", ran.stderr
