"""A trial's cards on the front page, kept until the trial changes."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from markupsafe import Markup

from enrollwatch.review.identity import Identity
from monitor.base.errors import InputError, safe_error
from monitor.config.file import FILE_NAME, Config, load_config
from monitor.config.still_listed import addresses_in
from monitor.reports.jinja import render
from monitor.store import witness
from monitor.trial.folder import Trial
from monitor.trial.progress import round_progress
from monitor.trial.root import is_trial
from monitor.trial.serve_state import STATE
from monitor.views.portfolio import Curve, TrialNeed, need_of, unopened

log = logging.getLogger("enrollwatch")

# A file that is added or replaced changes its folder, and every audited act replaces the witness.
_WATCHED = (".", FILE_NAME, "trial.db", witness.FILE_NAME, STATE)
_WIDTH, _HEIGHT = 150, 44


@dataclass(frozen=True, repr=False)
class Card:
    row: TrialNeed
    html: Markup


@dataclass(frozen=True, repr=False)
class Deck:
    """One trial's cards by visitor, for one state of its files on one day.

    `visitors` are those who have had a card of this trial, from this deck or an earlier one.
    """

    name: str
    folder: Path
    config: Config
    open: Callable[[], Trial]
    stamp: tuple[object, ...]
    visitors: set[Identity]
    _cards: dict[Identity, Card] = field(default_factory=dict)

    def card(self, who: Identity) -> Card:
        if who in self._cards:
            return self._cards[who]
        self.visitors.add(who)
        try:
            trial = self.open()
            progress = round_progress(trial)
            card = _drawn(need_of(who.viewer(trial)), self.name)
        except Exception as error:
            log.warning("%s: %s", self.folder, safe_error(error))
            cause = cause_of(self.folder, error) if who.runs_trial(self.config) else None
            return _drawn(unopened(self.config.trial.name, self.folder, cause), self.name)
        if not (progress and progress.under_way):  # it could die without changing a file
            self._cards[who] = card
        return card


def unloaded_card(folder: Path, people: list[Identity]) -> Card | None:
    """Tell of a trial whose settings have never loaded: the owner why, and whom they name that."""
    cause: Exception = InputError("Its settings cannot be used.", "Tell whoever runs this site.")
    named: set[str] = set()
    with suppress(OSError):
        named = addresses_in((folder / FILE_NAME).read_bytes())
    if any(who.owner for who in people):
        try:
            load_config(folder)
        except Exception as error:
            cause = cause_of(folder, error)
    elif named.isdisjoint(who.address for who in people):
        return None
    return _drawn(unopened(folder.name, folder, cause), None)


def cause_of(folder: Path, error: Exception) -> Exception:
    """Say why a trial did not open. A drive that is not mounted may leave an empty folder."""
    if os.access(folder, os.R_OK | os.X_OK) and is_trial(folder):
        return error
    return InputError(
        "Its folder cannot be reached, so no round runs and no alert is sent.",
        "Reconnect its drive, or put it back. If it was removed on purpose, start the site again.",
    )


def _drawn(row: TrialNeed, name: str | None) -> Card:
    html = render("review/card.html", row=row, path=name and f"/trials/{name}", chart=_chart(row))
    return Card(row, Markup(html))


def file_stamp(folder: Path) -> tuple[object, ...]:
    """Return what changes whenever a trial's settings, store or drafts do. Take it first."""
    paths = [*(folder / name for name in _WATCHED), *folder.glob("mailings/*-draft.csv")]
    return tuple(map(_state, paths))


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_ctime_ns, found.st_size


def _chart(row: TrialNeed) -> dict[str, str] | None:
    """Return the SVG points of the count, which rises in steps, and of the plan."""
    if not (row.cumulative and row.as_of and row.enrolled):
        return None
    counted = [*row.cumulative, (row.as_of, row.enrolled)]
    days, counts = zip(*counted, *row.plan, strict=True)
    first, span, top = min(days), (max(days) - min(days)).days or 1, max(counts)

    def points(curve: Curve) -> str:
        places = (
            f"{(on - first).days / span * _WIDTH:.0f},{(1 - count / top) * _HEIGHT:.0f}"
            for on, count in curve
        )
        return " ".join(dict.fromkeys(places))

    steps = [
        point
        for (_, before), (on, count) in zip([(first, 0), *counted], counted, strict=False)
        for point in ((on, before), (on, count))
    ]
    box = f"-2 -2 {_WIDTH + 4} {_HEIGHT + 4}"
    return {"box": box, "enrolled": points(steps), "plan": points(row.plan)}
