"""review and sign-in."""

import argparse
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_command,
    add_folder,
    interrupt_on_signals,
)
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from enrollwatch.review.root import Root

log = logging.getLogger("enrollwatch")


def register(commands: Commands) -> None:
    parser = add_command(commands, "review", _review, json=False)
    add_review_options(parser)
    parser = add_folder(add_command(commands, "sign-in", _sign_in, json=False))
    parser.add_argument(
        "address",
        metavar="EMAIL",
        help="one of the trial's recipients, or a --creator if DIR is that of --new-trials",
    )


def add_review_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="*", metavar="DIR", help="a trial folder")
    parser.add_argument(
        "--new-trials",
        type=Path,
        metavar="FOLDER",
        help="where trials that are set up in the browser go; all that it holds are served",
    )
    parser.add_argument(
        "--creator",
        metavar="EMAIL",
        action="append",
        help="someone who may set up trials there; repeat for more",
    )
    parser.add_argument(
        "--host", default="127.0.0.1", help="where the review site listens (default: loopback)"
    )
    parser.add_argument(
        "--port", type=int, help="the review site's port (default: 8400, or any free one)"
    )
    parser.add_argument("--url", help="the review site's public address, behind a proxy")
    parser.add_argument(
        "--user-header",
        metavar="NAME",
        help="the header in which a single sign-on proxy gives the visitor's e-mail address",
    )
    parser.add_argument(
        "--trusted-proxy",
        metavar="IP",
        action="append",
        help="the address or range from which that header is believed; repeat for more",
    )


def shared_root(args: Args) -> "Root | None":
    from enrollwatch.review.root import Root
    from monitor.config.recipients import Recipient
    from monitor.trial.root import is_trial

    if bool(args.new_trials) != bool(args.creator):
        raise InputError(
            "--new-trials and --creator go together.",
            "Name the folder for new trials, and each person who may set one up.",
        )
    if not (args.new_trials or args.folders):
        raise InputError("Name a trial's folder, or give --new-trials.")
    if not args.new_trials:
        return None
    if is_trial(args.new_trials):
        raise InputError(f"{args.new_trials} is a trial's own folder.", "Name one to hold trials.")
    try:
        creators = tuple(Recipient(role="statistician", email=e).address for e in args.creator)
    except ValueError:
        raise InputError("Each --creator is one address, such as ada@example.org.") from None
    return Root.at(args.new_trials, creators=creators)


def check_folders(folders: list[Path], load: Callable[[Path], object]) -> None:
    """Refuse a wrong path, or a start with nothing to serve. One broken trial stops no other."""
    from monitor.config.file import FILE_NAME

    broken = []
    for folder in folders:
        try:
            load(folder)
        except InputError as error:
            if not (folder / FILE_NAME).is_file():
                raise
            broken.append(error)
    if broken and len(broken) == len(folders):
        raise broken[0]


def _review(args: Args) -> None:
    """Run the review site alone, without a schedule."""
    from enrollwatch.review.app import serving
    from enrollwatch.review.hosting import isolated
    from enrollwatch.review.identity import Proxy
    from monitor.rounds.run import run_round
    from monitor.trial.folder import last_good_config

    rounds: list[threading.Thread] = []

    def start_round(folder: Path, as_of: date | None = None) -> None:
        work = partial(run_round, folder, as_of)
        rounds.append(threading.Thread(target=isolated, args=(folder, work), daemon=True))
        rounds[-1].start()

    proxy = Proxy.of(args.user_header, args.trusted_proxy)
    folders = list(dict.fromkeys(folder.resolve() for folder in args.folders))
    check_folders(folders, last_good_config)
    root = shared_root(args)
    interrupt_on_signals()
    with (
        suppress(KeyboardInterrupt),
        serving(folders, args.host, args.port, args.url, start_round, proxy, root) as url,
    ):
        log.info("Review site: %s. Stop with Ctrl-C.", url)
        while True:
            time.sleep(3600)
    # Python aborts if it ends while a thread is inside a compiled library.
    for running in filter(threading.Thread.is_alive, rounds):
        log.info("Waiting for a round to finish.")
        running.join()


def _sign_in(args: Args) -> None:
    """Print a link that signs someone in to the review site, once."""
    from enrollwatch.review.root import SiteKey
    from enrollwatch.review.running import running_at
    from monitor.actions.sign_in import issue_link
    from monitor.trial.serve_state import ReviewAddress

    if (key := SiteKey.read(args.folder)) and key.creators:
        if (address := args.address.strip().lower()) not in key.creators:
            raise InputError("That address is not a creator.", "Name it with --creator.")
        print(f"{key.url}/sign-in/{key.ticket(address)}")
        return
    last = (ReviewAddress.read(args.folder) or ReviewAddress()).url
    running = running_at(args.folder)
    print(issue_link(args.folder, args.address, running[0] if running else last))
    if not running:
        log.warning(
            "No review site is running for this trial, so nothing may answer at that address. "
            "Start one with `enrollwatch review` or `serve`, and then ask for a link again."
        )
