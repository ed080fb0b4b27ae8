"""The trials that a site serves."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

from enrollwatch.review.cards import Card, Deck, file_stamp
from enrollwatch.review.identity import Identity, Proxy
from enrollwatch.review.root import Root
from enrollwatch.review.unsent import UnsentForms
from monitor.actions.sign_in import LinkRequests
from monitor.audience.policy import Reader
from monitor.base.errors import safe_error
from monitor.base.files import safe_name
from monitor.trial.folder import Trial, last_good_config, open_despite_config, remember_config
from monitor.trial.root import trials_in

T = TypeVar("T")
log = logging.getLogger("enrollwatch")


@dataclass
class Hosting:
    """`trials` is by the name that each has in a URL, and `url` is the site's own address.

    `welcome` is told of each trial that is taken in while the site runs. `last_seen` has the
    sessions that were good when last used, by trial and secret. They open nothing.
    """

    trials: dict[str, Path]
    url: str
    start_round: Callable[[Path], object]
    proxy: Proxy | None = None
    root: Root | None = None
    welcome: Callable[[str, Path], object] = lambda name, folder: None
    unsent: UnsentForms = field(default_factory=UnsentForms)
    link_requests: LinkRequests = field(default_factory=LinkRequests)
    last_seen: dict[tuple[str, str], tuple[datetime, Identity]] = field(default_factory=dict)
    _decks: dict[str, Deck] = field(default_factory=dict)
    _growing: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def of(
        cls,
        folders: list[Path],
        url: str,
        start_round: Callable[[Path], object],
        proxy: Proxy | None = None,
        root: Root | None = None,
    ) -> "Hosting":
        names = [folder.name for folder in folders]
        trials = {safe_name(f.name if names.count(f.name) == 1 else str(f)): f for f in folders}
        return cls(trials, url, start_round, proxy, root)

    def add(self, folder: Path) -> str:
        """Take a trial in, unless it is served already, and return its name."""
        with self._growing:
            names = {path: name for name, path in self.trials.items()}
            if name := names.get(place := folder.resolve()):
                return name
            name = safe_name(str(folder) if safe_name(folder.name) in self.trials else folder.name)
            self.trials = self.trials | {name: place}  # a new one, as other threads go through it
        if isolated(place, place.is_dir):  # a note would make a missing folder anew
            isolated(place, partial(self.welcome, name, place))
        return name

    def look_for_trials(self) -> None:
        if self.root:
            for folder in isolated(self.root.folder, partial(trials_in, self.root.folder)) or []:
                self.add(folder)

    def open(self, name: str) -> Trial:
        """Open a trial on its last good settings."""
        trial = open_despite_config(self.trials[name])
        # Otherwise a later typo would let back in whoever was removed since the last round.
        if not trial.config_problem:
            with suppress(OSError):
                remember_config(trial)
        return trial

    def deck(self, name: str) -> Deck | None:
        """Return a trial's last good settings and cards, if it is served and ever had settings."""
        if not (folder := self.trials.get(name)):
            return None
        files, deck = file_stamp(folder), self._decks.get(name)
        if deck and deck.stamp == (files, deck.config.schedule.today()):
            return deck
        # If the folder is out of reach, those whom it last listed may still learn that.
        config = isolated(folder, partial(last_good_config, folder)) or (deck and deck.config)
        if not config:
            return None
        stamp, visitors = (files, config.schedule.today()), deck.visitors if deck else set()
        deck = Deck(name, folder, config, partial(self.open, name), stamp, visitors)
        self._decks[name] = deck
        return deck

    def renew_cards(self) -> None:
        """Draw again the cards of trials that have changed, before their visitors come back."""
        for name, old in list(self._decks.items()):
            if old.visitors and (deck := self.deck(name)) and deck is not old:
                for who in list(deck.visitors):
                    if who.is_listed(deck.config):
                        deck.card(who)

    def cards_of_lost(self, sessions: dict[str, str]) -> list[Card]:
        """Return the cards of trials that cannot be opened, for those whose sessions they hold."""
        cards = []
        for home, secret in sessions.items():
            if (seen := self.last_seen.get((home, secret))) and (deck := self.deck(home)):
                until, who = seen
                if datetime.now(UTC) < until and who.is_listed(deck.config):
                    cards.append(deck.card(who))
        return [card for card in cards if not card.row.round]  # an unproved session sees no figure

    def listing(self, address: str) -> dict[str, Deck]:
        """Return the trials that list an address."""
        decks = filter(None, map(self.deck, self.trials))
        return {deck.name: deck for deck in decks if Reader(deck.config, address).entries}


def isolated(folder: Path, work: Callable[[], T]) -> T | None:
    """Do the work, or log why it failed: one trial must not shut people out of the others."""
    try:
        return work()
    except Exception as error:
        log.warning("%s: %s", folder, safe_error(error))
        return None
