import pytest

from tests.support.alerts import Watched


@pytest.fixture
def watched(trial, mail_server):
    return Watched(trial, mail_server)
