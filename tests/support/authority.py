"""An institution's own certificate authority."""

import ssl
from datetime import UTC, datetime

import trustme


class Authority:
    def __init__(self, folder):
        self._ca, self._folder = trustme.CA(), folder

    def server_context(self, name="127.0.0.1", old=False):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        ends = datetime(2020, 1, 1, tzinfo=UTC) if old else None
        self._ca.issue_cert(name, not_after=ends).configure_cert(context)
        return context

    def encrypt(self, http_server):
        context, accept = self.server_context(), http_server.get_request

        def accept_encrypted():
            connection, address = accept()
            return context.wrap_socket(connection, server_side=True), address

        http_server.get_request = accept_encrypted

    def add_to_trial(self, form="pem"):
        pem = self._ca.cert_pem.bytes()
        content = b"\xef\xbb\xbf" + pem if form == "pem" else ssl.PEM_cert_to_DER_cert(pem.decode())
        (self._folder / "certificates").mkdir(exist_ok=True)
        (self._folder / "certificates/hospital.cer").write_bytes(content)

    def add_to_system(self, monkeypatch):
        """As OpenSSL finds the system's list, which httpx by itself does not read."""
        self._ca.cert_pem.write_to_path(path := self._folder / "system.pem")
        monkeypatch.delenv("SSL_CERT_FILE", raising=False)
        monkeypatch.setattr(
            ssl.SSLContext,
            "set_default_verify_paths",
            lambda context: context.load_verify_locations(path),
        )
