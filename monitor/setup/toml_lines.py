"""Settings as a user would type them: as lines of trial.toml, or as flags."""

import re
from collections.abc import Mapping
from typing import Any

from monitor.config.edit import toml_line


def toml_lines(settings: Mapping[str, Any]) -> list[str]:
    return [toml_line(key, value) for key, value in settings.items()]


def edit_lines(settings: Mapping[str, Any], in_use: Mapping[str, Any]) -> list[str]:
    """How to change trial.toml from the answer `in_use` to one with these settings."""
    lines = toml_lines({key: value for key, value in settings.items() if key != "columns"})
    lines += [
        f"{line} under [sources.enrollments.columns]"
        for line in toml_lines(settings.get("columns", {}))
    ]
    for key in [key for key in in_use if key not in settings]:
        entries = f"{', '.join(in_use[key])} from " if isinstance(in_use[key], dict) else ""
        lines.append(f"delete {entries}{key}")
    return lines


def flags(settings: Mapping[str, Any]) -> str:
    typed = []
    for key, value in settings.items():
        flag = "--column" if key == "columns" else f"--{key.replace('_', '-')}"
        pairs = value.items() if isinstance(value, dict) else [("", value)]
        for name, part in pairs:
            if isinstance(part, dict):
                part = [f"{code}:{label}" for code, label in part.items()]
            text = ",".join(v or "(blank)" for v in part) if isinstance(part, list) else str(part)
            text = f"{name}={text}" if name else text.lower() if isinstance(part, bool) else text
            typed.append(
                f"{flag} {text}" if re.fullmatch(r"[\w=,.-]+", text) else f'{flag} "{text}"'
            )
    return " ".join(typed)
