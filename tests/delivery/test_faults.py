import pytest

from tests.support.faults import Scene
from tests.support.mail import MailServer

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts")]


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def scene(request, tmp_path_factory):
    cluster = request.getfixturevalue("postgres") if request.param == "postgresql" else None
    mail = MailServer()
    mail.start()
    yield Scene(tmp_path_factory.mktemp("faults"), mail, cluster, later=False, charts=False)
    mail.stop()


@pytest.mark.parametrize(("fault", "share"), [("kill", 0.6), ("mail", 0.9), ("database", 0.7)])
def test_a_disturbed_round_ends_like_any_other_once_rerun(scene, fault, share):
    differences, _ = scene.disturb(fault, step=int(share * scene.steps))
    assert differences == []


def test_two_rounds_started_at_once_make_one_round_and_one_message_each(scene):
    assert scene.run_two_at_once() == ([], 0)
