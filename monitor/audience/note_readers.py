"""Telling the writer of a note who can read it."""

from monitor.audience.notes import BOARD_READS
from monitor.audience.policy import Reader, is_site_staff, may_know, role_may_know
from monitor.base.values import canonical
from monitor.config.file import Config
from monitor.findings import Alert


def note_readers(alert: Alert, change: str, writer: str, config: Config) -> str:
    """Say who can read the note that comes with this change, on the site, in mail or in chat."""
    readers = ["the statistician"]
    if role_may_know("coordinator", alert, config):
        readers.append("the trial's coordinators")
    for entry in filter(is_site_staff, Reader(config, writer.lower()).entries):
        if may_know(entry, alert, config):
            readers.append(f"the staff of {entry.site}" if entry.site else "")
            region = config.region_of(entry.site) if entry.site else entry.region
            if region and canonical(region) in map(canonical, config.readers_regions):
                readers.append(f"the coordinators of {region}")
    if change in BOARD_READS and role_may_know("dsmb", alert, config):
        readers.append("the board")
    *others, last = dict.fromkeys(filter(None, readers))
    return f"Your note can be read by {', '.join(others)}{' and ' * bool(others)}{last}."
