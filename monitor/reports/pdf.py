"""A report as a PDF, printed by Chromium. The page's own style numbers its pages."""

import os
import shutil
from functools import cache

from monitor.base.errors import EnrollwatchError, InputError

_VARIABLE = "ENROLLWATCH_CHROMIUM"
_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge", "msedge")
_PRINTS_MARGINS_SINCE = 131
_HINT = f"Name Chromium or Chrome in {_VARIABLE}, or run: playwright install chromium"


def find_chromium() -> str | None:
    """None leaves it to Playwright's own copy."""
    if named := os.environ.get(_VARIABLE):
        if not (path := shutil.which(named)):
            raise InputError(f"{_VARIABLE} names {named}, which is not a program.", _HINT)
        return path
    return next(filter(None, map(shutil.which, _BROWSERS)), None)


@cache
def can_print() -> bool:
    """Print an empty page, once in a process: nothing less shows that Chromium will serve."""
    try:
        to_pdf(b"", "letter")
    except Exception:
        return False
    return True


def to_pdf(page: bytes, paper: str) -> bytes:
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        raise InputError(
            "A PDF needs the pdf extra.",
            'Install "enrollwatch[pdf]", or print the report from a browser.',
        ) from None
    path = find_chromium()
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path)
        except Error:
            raise EnrollwatchError("Chromium is missing, or did not start.", _HINT) from None
        if int(browser.version.partition(".")[0]) < _PRINTS_MARGINS_SINCE:
            raise EnrollwatchError(
                f"Chromium {browser.version} cannot number the pages.",
                f"Install version {_PRINTS_MARGINS_SINCE} or later.",
            )
        tab = browser.new_page(java_script_enabled=False, offline=True)
        tab.set_content(page.decode())
        return tab.pdf(format=paper, print_background=True, tagged=True, outline=True)
