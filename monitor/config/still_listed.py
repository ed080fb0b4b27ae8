"""Who is still a recipient while trial.toml has a mistake, so that a removal holds at once."""

import re
from contextlib import suppress

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.config.file import Config
from monitor.config.recipients import Recipient

_ADDRESS = re.compile(r"""[^\s"'=,{}]+@[^\s"',{}]+""")


def addresses_in(settings: bytes) -> set[str]:
    """Return the addresses that a file names outside its comments, however faulty it is."""
    lines = settings.decode(errors="replace").lower().splitlines()
    return {a for line in lines for a in _ADDRESS.findall(line.partition("#")[0])}


def still_listed(last_good: Config, settings: Document) -> Config:
    """Return the last good settings, less the recipients whom the faulty file no longer lists.

    A file that names none of them is taken to be damaged, since somebody has to hear of it.
    """
    named = addresses_in(settings.content)
    kept = [entry for entry in last_good.recipients if entry.address in named]
    with suppress(InputError, KeyError, TypeError, ValueError):
        entries = map(Recipient.model_validate, settings.as_toml()["recipients"])
        roles = {(entry.address, entry.role, entry.place) for entry in entries}
        kept = [entry for entry in kept if (entry.address, entry.role, entry.place) in roles]
    return last_good.replace(recipients=kept) if kept else last_good
