"""start."""

import logging
import threading
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import Args, Commands, add_command, interrupt_on_signals
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from enrollwatch.review.root import SiteKey

log = logging.getLogger("enrollwatch")

# Not under Documents, which is often copied to a cloud service.
_DEFAULT_FOLDER = Path("~/enrollwatch-trials")


def register(commands: Commands) -> None:
    parser = add_command(commands, "start", _start, json=False)
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=_DEFAULT_FOLDER,
        metavar="FOLDER",
        help="a folder of trials, or one trial's (default: enrollwatch-trials in your home folder)",
    )
    parser.add_argument(
        "--port", type=int, metavar="N", help="the site's port (default: 8400, or any free one)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the link")


def _start(args: Args) -> None:
    """Set up, run and review a folder's trials in your browser, on this computer alone."""
    from enrollwatch.review.app import serving
    from enrollwatch.review.root import Root, SiteKey
    from flows.agent.direct import DirectAgent
    from monitor.trial.serve_state import SITE_LOCK, sole_agent

    root = Root.at(args.folder, owned=True)
    interrupt_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as running:
        try:
            running.enter_context(sole_agent(root.folder, SITE_LOCK))
        except InputError:
            if not (key := SiteKey.read(root.folder)) or key.creators:
                raise InputError(
                    f"{root.folder} is already being served, or is about to be.",
                    "Use the link that the other enrollwatch printed, or stop it first.",
                ) from None
            log.info("enrollwatch is already running for %s. Its link is:", root.folder)
            _show(key, args).join(10)
            return
        agent = DirectAgent(root.folder)
        site = serving([], "127.0.0.1", args.port, None, agent.start_round, root=root)
        key = root.key(running.enter_context(site))
        log.info("Your trials are in %s. This link signs you in, so keep it private:", root.folder)
        _show(key, args)
        log.info("Leave this window open while you work. Stop with Ctrl-C.")
        agent.run()
    log.info("Stopped.")


def _show(key: "SiteKey", args: Args) -> threading.Thread:
    """Other users can read a browser's arguments, so it gets a link that works once."""
    print(key.owners_link, flush=True)

    def open_browser() -> None:
        if not args.no_browser:
            webbrowser.open(f"{key.url}/enter/{key.ticket()}")

    opening = threading.Thread(target=open_browser, daemon=True)  # some wait until it is closed
    opening.start()
    return opening
