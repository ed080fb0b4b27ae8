"""demo."""

from pathlib import Path

from enrollwatch.commands.shared import Args, Commands, add_command


def register(commands: Commands) -> None:
    parser = add_command(commands, "demo", _demo, json=False)
    parser.add_argument(
        "folder", type=Path, nargs="?", metavar="DIR", help="default: a new enrollwatch-demo folder"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="fixes the simulated people (default: 0)"
    )
    parser.add_argument(
        "--sites",
        action="store_true",
        help="a multi-site trial that mails no letters, from its pilot to the final report in Word",
    )


def _demo(args: Args) -> None:
    """Run a simulated trial, round by round, and say which report to open."""
    if args.sites:
        from monitor.setup.demo_sites import run_sites_demo

        word = run_sites_demo(args.folder, args.seed)
        print(f"The reports of its two board meetings are in {word.parents[1]}")
        print(f"The final report as a page: {word.with_suffix('.html')}")
        print(f"Open the board's report: {word}")
        return
    from flows.server.connect import prefect_api
    from monitor.setup.demo import URL, URL_VARIABLE, run_demo, start_demo

    folder, world = start_demo(args.folder, args.seed)
    with prefect_api():
        from flows.round import round_flow

        report = run_demo(folder, world, lambda as_of: round_flow(str(folder), as_of))
    print(f"To run more rounds on it, set {URL_VARIABLE} to {URL}")
    print(f"Open the board's report: {report}")
