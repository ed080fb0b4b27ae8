"""Where the review site last ran, so that a printed sign-in link leads to it."""

from typing import ClassVar

from monitor.serve_state import Note

DEFAULT_PORT = 8400


class Address(Note):
    file: ClassVar[str] = "review.json"
    url: str = f"http://127.0.0.1:{DEFAULT_PORT}"
