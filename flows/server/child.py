"""Child processes that cannot outlive their parent, however it ends.

A child ends, with all that it started, when the pipe from its parent closes.
"""

import atexit
import gc
import os
import signal
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path
from typing import Any


class Child:
    """Calls `module.main(*args)` in a new process. `options` go to Popen."""

    def __init__(self, module: str, *args: str, **options: Any) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.server.child", module, *args],
            stdin=subprocess.PIPE,
            # Ctrl-C is for the parent, which stops its children in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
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


def _lifeline() -> int:
    """Move the parent's pipe off standard input, and return its new descriptor.

    On Windows, loading NumPy or SciPy hangs while a thread waits on standard input.
    """
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # as in the command line
    atexit.register(gc.freeze)
    threading.Thread(target=_end_with_parent, args=[_lifeline()], daemon=True).start()
    import_module(sys.argv[1]).main(*sys.argv[2:])
