"""Finding the trials in a folder of trials."""

import os
from pathlib import Path

from monitor.config.file import FILE_NAME

# Where trials are set up, beside those that are made.
UNFINISHED = ".unfinished"


def trials_in(root: Path) -> list[Path]:
    """Return the folder itself if it is a trial, or else the trials directly under it.

    A name that starts with a full stop is left out, so a trial can be made there unseen.
    """
    if is_trial(root):
        return [root]
    return [each for each in sorted(root.iterdir()) if each.name[0] != "." and is_trial(each)]


def is_trial(folder: Path) -> bool:
    """A folder that cannot be looked into counts, so that somebody is told of it."""
    try:
        return not {FILE_NAME, "trial.db"}.isdisjoint(os.listdir(folder))  # noqa: PTH208
    except NotADirectoryError:
        return False
    except OSError:
        return os.path.lexists(folder)
