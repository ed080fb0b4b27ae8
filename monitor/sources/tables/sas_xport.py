"""SAS transport files, versions 5 and 8."""

import io

import pandas as pd

from monitor.errors import BlockedSourceError
from monitor.sources.tables.limits import check_limit

_RECORD = 80


def read_transport(name: str, content: bytes, encoding: str | None) -> pd.DataFrame:
    import pyreadstat

    # The format does not say how its text is encoded.
    for attempt in [encoding] if encoding else ["utf-8", "windows-1252"]:
        try:
            frame, _ = pyreadstat.read_xport(io.BytesIO(content), encoding=attempt)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            continue
        if len(content) % _RECORD == 0:
            check_limit(name, len(frame), "rows")
            return pd.DataFrame(frame)
    raise BlockedSourceError(
        f"{name} is a SAS transport file that is damaged or cut short.", "Export it again."
    )
