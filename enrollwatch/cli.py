"""The command line: parse, run one command, and turn any failure into a message and a status."""

import argparse
import atexit
import gc
import io
import logging
import os
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module

import enrollwatch
from monitor.base.errors import EnrollwatchError, InputError, safe_error
from monitor.base.progress import showing_progress

# Each job's commands, in the order in which --help lists them.
_JOBS = {
    "try it": "start demo",
    "design a trial": "design population plan simulate",
    "set it up": "init check",
    "run it": "round status alerts mailing review sign-in",
    "meet the board": "report meeting export",
    "rescue it": "what-if reduce",
    "operate it": "serve audit reproduce accept void erase migrate recover",
    "analyze a plain file": "forecast backtest events equity allocate",
}
_MODULES = (
    *("demo", "setup", "rounds", "serve", "review", "alerts", "meeting", "mailing", "what_if"),
    *("start", "report", "export", "history", "store", "erase"),
    *("accrual", "events", "equity", "allocation", "simulate", "reduction"),
)


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="enrollwatch",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description="Monitor a clinical trial's recruitment.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(json=False)
    parser.add_argument("--version", action="version", version=enrollwatch.__version__)
    commands = parser.add_subparsers(
        prog=parser.prog, metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    for module in _MODULES:
        import_module(f"enrollwatch.commands.{module}").register(commands)
    parser.epilog = "\n".join(_by_job(commands.choices))
    return parser


def _by_job(commands: Mapping[str, argparse.ArgumentParser]) -> Iterator[str]:
    for job, names in _JOBS.items():
        yield f"{job}:"
        for name in names.split():
            line = f"  {name:<12}{commands[name].description}"
            yield textwrap.fill(line, 79, subsequent_indent=" " * 14)
        yield ""
    yield "For a command's options: enrollwatch COMMAND --help"


def _refuse_undecoded(args: argparse.Namespace) -> None:
    """Bytes outside the locale's encoding arrive as surrogates, which only a path can hold."""
    for name in ("by", "note", "reason", "text"):
        if re.search("[\udc80-\udcff]", str(getattr(args, name, ""))):
            raise InputError(
                f"The {'name' if name == 'by' else name} is not in this machine's encoding "
                f"({sys.getfilesystemencoding()}), so nothing was done.",
                "Set the terminal to UTF-8 and PYTHONUTF8=1, and try again.",
            )


def main(argv: Sequence[str] | None = None) -> int:
    # The libraries leave a million lasting objects, which are slow to sweep again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if argv is None and sys.argv[1:2] == ["round"]:
        gc.disable()  # this process ends before its garbage matters
    # The matrices are small, so further threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output on Windows is cp1252, which has no Ł.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    log = logging.getLogger("enrollwatch")
    log.handlers, log.propagate = [_StandardError()], False
    log.setLevel(logging.INFO)
    try:
        _refuse_undecoded(args)
        with showing_progress():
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
