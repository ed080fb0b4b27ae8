import shutil
from copy import deepcopy
from datetime import date

import pytest

from monitor.accrual.results import Remedy
from monitor.rounds.run import run_round
from tests.support.alerts import STATS
from tests.support.folder import TrialFolder


@pytest.fixture(scope="session")
def _two_rounds(tmp_path_factory):
    trial = TrialFolder(tmp_path_factory.mktemp("board") / "trial")
    del trial.config["equity"]
    trial.config["recipients"].append({"email": STATS, "role": "statistician"})
    trial.enroll(120)
    trial.save()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.reports.charts.canvas.Chart.image", lambda *_: b"")
        patch.setattr("monitor.accrual.forecast.find_remedy", lambda _: Remedy(chance=0.8))
        for as_of in (date(2024, 2, 9), date(2024, 3, 10)):
            run_round(trial.path, as_of)
    return trial


@pytest.fixture
def trial(_two_rounds, trial):
    """A simulated trial on plan, with no alert: 40 enrolled in round 1, 70 in round 2."""
    shutil.copytree(_two_rounds.path, trial.path, dirs_exist_ok=True)
    trial.config = deepcopy(_two_rounds.config)
    return trial
