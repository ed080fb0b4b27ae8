"""Child processes that cannot outlive their parent, however it ends.

A child ends, with all that it started, when the pipe from its parent closes.
"""

import os
import signal
import subprocess
import sys
import threading
from importlib import import_module
from typing import Any


class Child:
    """Calls `module.main(*args)` in a new process. `options` go to Popen."""

    def __init__(self, module: str, *args: str, **options: Any) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.server.child", module, *args],
            stdin=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the parent, which stops its children in order
            **options,
        )

    @property
    def status(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module(sys.argv[1]).main(*sys.argv[2:])
