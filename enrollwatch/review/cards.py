"""A trial's cards on the front page, kept until the trial changes."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from markupsafe import Markup

from enrollwatch.review.identity import Identity
from monitor.base.errors import safe_error
from monitor.config.file import FILE_NAME, Config
from monitor.reports.jinja import render
from monitor.store import witness
from monitor.trial.folder import Trial
from monitor.trial.progress import round_progress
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
            card = self._drawn(need_of(who.viewer(trial)))
        except Exception as error:
            log.warning("%s: %s", self.folder, safe_error(error))
            cause = error if who.runs_trial(self.config) else None
            return self._drawn(unopened(self.config.trial.name, self.folder, cause))
        if not (progress and progress.under_way):  # it could die without changing a file
            self._cards[who] = card
        return card

    def _drawn(self, row: TrialNeed) -> Card:
        html = render("review/card.html", row=row, path=f"/trials/{self.name}", chart=_chart(row))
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
