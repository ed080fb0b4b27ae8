"""Telling a file that has arrived from one that is still being written."""

import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import BlockedSourceError
from monitor.config.file import FILE_NAME, Config
from monitor.config.narrative import narrative_files

_PATIENCE_SECONDS = 1500


class Stamp(NamedTuple):
    size: int
    changed_at: float


Stamps = dict[Path, Stamp]


def input_stamps(folder: Path, config: Config) -> Stamps:
    """A stamp for each file that a round reads. One that is missing has none."""
    sources, stamps = config.sources.files, {}
    for name in (FILE_NAME, *map(str, config.documents), *narrative_files(folder), *sources):
        with suppress(OSError):
            status = (folder / name).stat()
            # A copy may keep the original's modification time, but not its change time.
            stamps[folder / name] = Stamp(status.st_size, max(status.st_ctime, status.st_mtime))
    return stamps


def last_change(stamps: Stamps) -> float:
    return max((stamp.changed_at for stamp in stamps.values()), default=0)


def open_for_writing(stamps: Stamps) -> list[Path]:
    """Finds a stalled upload, where the system shows it: on Linux, among this user's processes."""
    paths = {path.resolve(): path for path in stamps}
    found = []
    for descriptors in Path("/proc").glob("[0-9]*/fd"):
        with suppress(OSError):
            for link in descriptors.iterdir():
                with suppress(OSError):
                    if (path := paths.get(link.readlink())) and link.lstat().st_mode & stat.S_IWUSR:
                        found.append(path)
    return found


def wait_for_files(folder: Path, config: Config) -> Stamps:
    settle, give_up = config.schedule.settle_seconds, time.monotonic() + _PATIENCE_SECONDS
    stamps = input_stamps(folder, config)
    quiet = time.time() - last_change(stamps) >= settle
    while (unfinished := open_for_writing(stamps)) or not quiet:
        if time.monotonic() > give_up:
            path = unfinished[0] if unfinished else max(stamps, key=lambda p: stamps[p].changed_at)
            raise BlockedSourceError(
                f"{path} is still being written.",
                "Write each export under another name, and rename it when it is complete.",
            )
        time.sleep(max(settle, 0.5))
        before, stamps = stamps, input_stamps(folder, config)
        quiet = stamps == before
    return stamps
