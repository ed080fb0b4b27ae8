import pytest
from fastapi import Form
from fastapi.testclient import TestClient

from enrollwatch.review.app import create_app
from enrollwatch.review.hosting import Hosting


@pytest.fixture
def client():
    site = create_app(Hosting({}, "https://trials.example.org", print))
    site.get("/page")(lambda: "")
    site.post("/form")(lambda note=Form(): note)  # noqa: B008
    return TestClient(site, "http://trials.example.org", follow_redirects=False)


def test_a_trailing_slash_keeps_the_browsers_scheme(client):
    assert client.get("/page/").headers["location"] == "//trials.example.org/page"


def test_a_chunked_form_is_read_up_to_the_same_limit(client):
    def send(note):
        form = {"content-type": "application/x-www-form-urlencoded"}
        return client.post("/form", content=iter([b"note=", note]), headers=form)

    assert send(b"seen").json() == "seen"
    assert "too long" in send(b"x" * 70_000).text
