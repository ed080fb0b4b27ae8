"""Servers on loopback that never finish: one drips bytes, one relays and then falls silent."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

import sqlalchemy as sa

ENDLESS_PAGE = b"HTTP/1.1 200 OK\r\nContent-Length: 999999999\r\n\r\n"
ENDLESS_GREETING = b"220-"


@contextmanager
def _serving(talk):
    stopped = threading.Event()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                talk(self.request, stopped)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server.server_address[1]
        finally:
            stopped.set()
            server.shutdown()


def dripping(opening):
    """Yield the port of a server that sends `opening`, and then a byte at a time for ever."""

    def talk(client, stopped):
        client.sendall(opening)
        while not stopped.wait(0.02):
            client.sendall(b" ")

    return _serving(talk)


@contextmanager
def silent_after(url, words):
    """Yield a URL of the same PostgreSQL database, which is silent once it is sent `words`."""
    url = sa.make_url(url)

    def talk(client, stopped):
        with socket.create_connection((url.host, url.port)) as server:
            while not stopped.is_set():
                for side in select.select([client, server], [], [], 0.05)[0]:
                    if not (data := side.recv(65536)):
                        return
                    if side is client and words in data:
                        stopped.wait()
                    (server if side is client else client).sendall(data)

    with _serving(talk) as port:
        yield url.set(port=port).render_as_string(hide_password=False)
