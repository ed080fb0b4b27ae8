"""The command line: parse, run one command, and turn any failure into a message and a status."""

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import enrollwatch
from monitor.errors import EnrollwatchError, safe_error

# In the order that --help lists them.
_ON_A_TRIAL = (
    "demo",
    "setup",
    "rounds",
    "serve",
    "review",
    "alerts",
    "meeting",
    "mailing",
    "what_if",
    "report",
    "export",
    "history",
    "store",
)
_ON_FILES = ("accrual", "events", "equity", "allocation", "simulate", "reduction")


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="enrollwatch", description="Monitor a clinical trial's recruitment."
    )
    parser.set_defaults(json=False)
    parser.add_argument("--version", action="version", version=enrollwatch.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (*_ON_A_TRIAL, *_ON_FILES):
        import_module(f"enrollwatch.commands.{module}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # The libraries leave a million lasting objects, which are slow to sweep again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output on Windows is cp1252, which has no Ł.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    log = logging.getLogger("enrollwatch")
    log.handlers, log.propagate = [_Progress()], False
    log.setLevel(logging.INFO)
    try:
        args.run(args)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("ENROLLWATCH_DEBUG") and not isinstance(error, EnrollwatchError):
            raise
        failure = safe_error(error)
        print(f"Error: {failure.message}\n{failure.hint}".rstrip(), file=sys.stderr)
        return failure.exit_status
    return 0
