import pytest

from monitor.rounds.run import run_round
from tests.reports.trials import CUTOFF, EARLIER, hostile_trial


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """Two rounds of a trial in which every name is an attempt to be more than text."""
    trial = hostile_trial(tmp_path_factory.mktemp("reports") / "trial")
    run_round(trial.path, EARLIER)
    trial.result = run_round(trial.path, CUTOFF)
    return trial
