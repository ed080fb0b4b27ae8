"""serve."""

import logging
import os
from contextlib import ExitStack, suppress

from enrollwatch.commands.review import add_review_options, check_folders, shared_root
from enrollwatch.commands.shared import Args, Commands, add_command, interrupt_on_signals
from monitor.base.errors import InputError

log = logging.getLogger("enrollwatch")


def register(commands: Commands) -> None:
    parser = add_command(commands, "serve", _serve, json=False)
    parser.add_argument(
        "--prefect-port",
        type=int,
        metavar="PORT",
        help="the private Prefect server's port (default: 4200, or any free one if that is taken)",
    )
    parser.add_argument(
        "--pool",
        metavar="NAME",
        help="leave the rounds to the workers of this work pool on the server at PREFECT_API_URL",
    )
    add_review_options(parser)


def _serve(args: Args) -> None:
    """Run rounds unattended: on schedule, when data changes, and on demand."""
    from enrollwatch.review.identity import Proxy
    from flows.server.connect import lasting_prefect_api
    from monitor.config.file import load_config
    from monitor.trial.serve_state import SITE_LOCK, STATE, sole_agent

    folders = list(dict.fromkeys(folder.resolve() for folder in args.folders))
    check_folders(folders, load_config)
    proxy = Proxy.of(args.user_header, args.trusted_proxy)
    if args.pool and not os.environ.get("PREFECT_API_URL"):
        raise InputError("--pool needs a shared Prefect server.", "Set PREFECT_API_URL.")
    root = shared_root(args)
    interrupt_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as running:
        for folder in folders:
            running.enter_context(sole_agent(folder))
        if root:
            running.enter_context(sole_agent(root.folder, SITE_LOCK))
        state = (root.folder if root and not folders else folders[0]) / STATE
        server = running.enter_context(lasting_prefect_api(state, args.prefect_port))
        if server:
            log.info("Starting a private Prefect server.")
        from enrollwatch.review.app import serving
        from flows.agent.deployment import request_round
        from flows.agent.loop import run_agent

        site = serving(folders, args.host, args.port, args.url, request_round, proxy, root)
        url = running.enter_context(site)
        log.info("Review site: %s", url)
        if server:
            server.wait()
            log.info("Prefect UI: %s (password: see %s)", server.address, state / "prefect.env")
        log.info("Serving. Stop with Ctrl-C.")
        run_agent(folders, server, args.pool, root.folder if root else None)
    log.info("Stopped.")
