import socket
import stat
import tempfile
import threading

import httpx
import pytest
import uvicorn
from fastapi import Request

from enrollwatch.review import receiving
from enrollwatch.review.app import create_app
from enrollwatch.review.hosting import Hosting
from monitor.sources.tables.limits import LIMITS

EXPORT = b"id,enrolled_on\n" + b"P1,2025-01-01\r\n--" * 100_000
MULTIPART = {"content-type": "multipart/form-data; boundary=edge"}


def form(content=EXPORT, name="Ann Lee.CSV", token="right", end=b"\r\n--edge--\r\n"):
    part = "--edge\r\nContent-Disposition: form-data; name="
    head = f'{part}"token"\r\n\r\n{token}\r\n{part}"file"; filename="{name}"\r\n'
    return head.encode() + b"Content-Type: text/csv; charset=utf-8\r\n\r\n" + content + end


@pytest.fixture(scope="module")
def server():
    """The site's guard, around a route that only receives."""
    app = create_app(Hosting.of([], "http://127.0.0.1", print))

    @app.post("/test/upload")
    def upload(request: Request):
        try:
            return receiving.receive_file(request, "right", app.state.folder, "enrollments").name
        finally:
            app.state.over.set()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        running = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
        thread = threading.Thread(target=running.run, args=([listener],))
        thread.start()
        app.state.port = listener.getsockname()[1]
        with httpx.Client(base_url=f"http://127.0.0.1:{app.state.port}", trust_env=False) as client:
            client.state = app.state
            yield client
        running.should_exit = True
        thread.join()


@pytest.fixture
def folder(server, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "there is no temporary folder"))
    server.state.folder, server.state.over = tmp_path / "uploads", threading.Event()
    return server.state.folder


def test_a_file_is_kept_whole_and_private_under_our_name(server, folder):
    answer = server.post("/test/upload", content=form(name="../../Ann Lee.CSV"), headers=MULTIPART)
    assert answer.json() == "enrollments.csv"
    (kept,) = folder.iterdir()
    assert kept.read_bytes() == EXPORT
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, kept)] == [0o700, 0o600]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"content": EXPORT * 2}, "past the limit of 2 megabytes"),
        ({"content": b""}, "That file is empty"),
        ({"content": b"", "name": ""}, "No file was chosen"),
        ({"name": "trial.toml"}, "That kind of file is not read"),
        ({"content": b"%PDF-1.7"}, "That file is a PDF document"),
        ({"token": "wrong"}, "That page is out of date"),
        ({"token": "long" * 20_000}, "did not arrive whole"),
        ({"end": b""}, "did not arrive whole"),
    ],
)
def test_a_refused_file_leaves_nothing(server, folder, monkeypatch, changes, message, chunked):
    monkeypatch.setitem(LIMITS, "megabytes", 2)
    body = iter([form(**changes)]) if chunked else form(**changes)
    answer = server.post("/test/upload", content=body, headers=MULTIPART)
    assert answer.status_code == 400 and message in answer.text
    assert not list(folder.glob("*"))


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_upload_that_is_cut_off_or_stalls_leaves_nothing(server, folder, monkeypatch, hangs_up):
    monkeypatch.setattr(receiving, "_SILENT_SECONDS", 120 if hangs_up else 0.3)
    head = f"POST /test/upload HTTP/1.1\r\nHost: x\r\nContent-Length: {len(form())}\r\n"
    with socket.create_connection(("127.0.0.1", server.state.port)) as browser:
        browser.sendall(f"{head}Content-Type: {MULTIPART['content-type']}\r\n\r\n".encode())
        browser.sendall(form()[:500_000])
        if hangs_up:
            browser.shutdown(socket.SHUT_RDWR)
        assert server.state.over.wait(60)
    assert not list(folder.glob("*"))


def test_other_routes_take_no_file(server, folder):
    answer = server.post("/sign-in", content=form(), headers=MULTIPART)
    assert "That is too long" in answer.text
