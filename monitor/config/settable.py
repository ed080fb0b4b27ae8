"""What a browser may set: never a path, a URL, a query, a template or a variable's name."""

import re
from typing import Any

from monitor.config.edit import Key

# By table. Each name allows all that is under it, and `*` stands for any source.
_SETTABLE = {
    "": "recipients",
    "trial": "name target start deadline closed_on closed_reason reopened_on guessed questions",
    "forecast": "plan milestones caps",
    "equity": "metric threshold high_threshold minimum subgroups",
    "alerts": "hold_board_mail",
    "board": "meetings prepare_days",
    "sources.*": "sheets other_sheets encoding last_epoch columns values where leave_out holds "
    "across count_columns period series omits fill_down sheets_are ids_restart merge_rows "
    "lost header_rows missing date_parts seen bands date_format decimal",
}
# These may name only a file that the product has itself put among the trial's uploads.
_UPLOADED = {
    "sources.*": "file dictionary dispositions",
    "equity": "population site_mix",
    "equity.nih": "planned",
}
_UPLOAD = re.compile(r"uploads/[\w-]+(\.\w+)+")


def is_settable(key: Key, value: Any) -> bool:
    if _listed(key, _UPLOADED):
        return value is None or bool(_UPLOAD.fullmatch(str(value)))
    return _listed(key, _SETTABLE)


def _listed(key: Key, allowed: dict[str, str]) -> bool:
    key = ("sources", "*", *key[2:]) if key[0] == "sources" else key
    return any(name in allowed.get(".".join(key[:n]), "").split() for n, name in enumerate(key))
