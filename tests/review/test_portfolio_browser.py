import re
import select
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from enrollwatch.review.app import serving
from tests.support.browser import serious_findings
from tests.support.mail import MailServer, free_port

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]

LONG = "A_very_long_name_" * 6


class Keyboard:
    """Uses a page by keyboard alone, and checks each page that it leaves, wide and narrow."""

    def __init__(self, page):
        self.page, self.errors = page, []
        page.set_default_timeout(120_000)
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))

    def reach(self, name):
        focused = "(e => e.labels?.[0] ?? e)(document.activeElement)"
        for _ in range(60):
            self.page.keyboard.press("Tab")
            if self.page.evaluate(f"{focused}.innerText").strip().startswith(name):
                return
        pytest.fail(f"{name} cannot be reached")

    def press(self, name):
        for width in (1280, 375):
            self.page.set_viewport_size({"width": width, "height": 800})
            assert serious_findings(self.page) == []
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width
        self.reach(name)
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")
        return self.page.inner_text("body")


@contextmanager
def tls_proxy(context, port):
    """End TLS on loopback, and pass the bytes on to `port`."""

    class Relay(BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                context.wrap_socket(self.request, server_side=True) as near,
                socket.create_connection(("127.0.0.1", port)) as far,
            ):
                while True:
                    source = select.select([near, far], [], [])[0][0]
                    if not (data := source.recv(65536)):
                        return
                    (far if source is near else near).sendall(data)

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"https://127.0.0.1:{server.server_address[1]}"
        server.shutdown()


@pytest.fixture
def guarded(site, tmp_path, monkeypatch):
    """The site behind TLS, with a mail server that takes nothing without TLS and a login."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    monkeypatch.setenv("ENROLLWATCH_SMTP_USERNAME", "monitor")
    monkeypatch.setenv("ENROLLWATCH_SMTP_PASSWORD", "hush")
    mail, port = MailServer(), free_port()
    mail.start(
        tls_context=context,
        require_starttls=True,
        auth_required=True,
        authenticator=lambda *call: AuthResult(success=tuple(call[-1]) == (b"monitor", b"hush")),
    )
    site.trial.config["email"] = mail.settings | {"security": "starttls"}
    site.trial.config["trial"]["name"] = LONG
    site.trial.save()
    folders = [site.trial.path, site.other]
    with tls_proxy(context, port) as url, serving(folders, "127.0.0.1", port, url, print):
        yield url, mail
    mail.stop()


def test_from_a_mailed_link_to_the_portfolio_and_out(guarded, browser):
    url, mail = guarded
    page = browser.new_page(ignore_https_errors=True)
    keys = Keyboard(page)

    def sign_in():
        before, deadline = len(mail.messages), time.monotonic() + 120
        keys.reach("E-mail")
        page.keyboard.type("statistician@example.org")
        assert "a link is on its way" in keys.press("Send me a link")
        while len(mail.messages) == before:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        link = re.search(r"http\S+", mail.messages[-1].get_body(["plain"]).get_content())[0]
        assert link.startswith(url)
        page.goto(link)
        return keys.press("Sign in")

    page.goto(f"{url}/trials/other/mailings/2")
    sign_in()
    assert urlsplit(page.url).path == "/trials/other/mailings/2"
    flags = [(each["secure"], each["httpOnly"]) for each in page.context.cookies()]
    assert flags == 2 * [(True, True)]  # the session's, and the one that ties a link to its browser
    page.context.clear_cookies()
    assert "Your session has ended" in keys.press("Approve")
    assert "Not done yet" in sign_in()
    keys.press("Send it now")
    page.goto(url)
    front = page.inner_text("body")
    assert LONG in front and "A <b>bold</b> trial" in front and "Release list 2" in front
    assert "Send me a link" in keys.press("Sign out")
    page.goto(f"{url}/trials/other")
    assert urlsplit(page.url).path == "/sign-in"
    assert keys.errors == []
    page.close()
