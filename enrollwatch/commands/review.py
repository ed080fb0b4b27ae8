"""review and sign-in."""

import argparse
import logging
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_command,
    add_folder,
    interrupt_on_signals,
)

log = logging.getLogger("enrollwatch")


def register(commands: Commands) -> None:
    parser = add_command(commands, "review", _review, json=False)
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="a trial folder")
    add_review_options(parser)
    parser = add_folder(add_command(commands, "sign-in", _sign_in, json=False))
    parser.add_argument("address", metavar="EMAIL", help="one of the trial's recipients")


def add_review_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="where the review site listens (default: loopback)"
    )
    parser.add_argument(
        "--port", type=int, help="the review site's port (default: 8400, or any free one)"
    )
    parser.add_argument("--url", help="the review site's public address, behind a proxy")


def _review(args: Args) -> None:
    """Run the review site alone, without a schedule."""
    from enrollwatch.review.app import serving
    from enrollwatch.review.sessions import isolated
    from monitor.rounds.run import run_round
    from monitor.trial.folder import open_trial

    def start_round(folder: Path) -> None:
        work = partial(run_round, folder)
        threading.Thread(target=isolated, args=(folder, work), daemon=True).start()

    folders = list(dict.fromkeys(open_trial(folder).folder for folder in args.folders))
    interrupt_on_signals()
    with (
        suppress(KeyboardInterrupt),
        serving(folders, args.host, args.port, args.url, start_round) as url,
    ):
        log.info("Review site: %s. Stop with Ctrl-C.", url)
        while True:
            time.sleep(3600)


def _sign_in(args: Args) -> None:
    """Print a link that signs a recipient in to the review site, once."""
    from monitor.actions.sign_in import issue_link
    from monitor.serve_state import ReviewAddress

    site = ReviewAddress.read(args.folder) or ReviewAddress()
    print(issue_link(args.folder, args.address, site.url))
